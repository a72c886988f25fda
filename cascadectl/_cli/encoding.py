"""Output where the stream cannot carry λ, such as Windows-1252."""

import codecs
import sys

_SPELLED = {"λ": "lambda", "ε": "epsilon", "σ": "sigma", "ψ": "psi", "±": "+/-", "…": "..."}
_SPELLED |= {"†": "(a)", "‡": "(b)", "×": "x", "−": "-", "–": "-"}
_HANDLER = "cascadectl-spell"


def _spell(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    missing = error.object[error.start : error.end]
    return "".join(_SPELLED.get(each) or ascii(each)[1:-1] for each in missing), error.end


def spell_out_symbols() -> None:
    codecs.register_error(_HANDLER, _spell)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors=_HANDLER)


def spelled(text: str) -> str:
    """As stdout can carry it."""
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    return text.encode(encoding, _HANDLER).decode(encoding)

"""Output where the stream cannot carry λ, such as Windows-1252."""

import codecs
import re
import sys

from cascadectl._markdown import markdown_table, paragraph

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


def shown(markdown: str) -> str:
    """The report as stdout can carry it, laid out again where spelling made it longer."""
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    blocks = []
    for block in markdown.removesuffix("\n").split("\n\n"):
        spelled = block.encode(encoding, _HANDLER).decode(encoding)
        blocks.append(block if spelled == block else _laid_out(spelled))
    return "\n\n".join(blocks) + "\n"


def _laid_out(block: str) -> str:
    if block.startswith("|"):
        header, rule, *rows = (
            [cell.strip() for cell in re.split(r"(?<!\\)\|", line)[1:-1]]
            for line in block.split("\n")
        )
        return markdown_table(header, rows, sum(cell.startswith(":") for cell in rule))
    if block.startswith("- "):
        return "\n".join(
            paragraph(item.replace("\n  ", " "), rest="  ") for item in re.split(r"\n(?=- )", block)
        )
    return block if block.startswith("#") or "`" in block else paragraph(block)

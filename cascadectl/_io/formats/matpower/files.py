"""MATPOWER's files, .m and .mat, and PYPOWER's dicts: finding the case among the variables."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from cascadectl._errors import InputError, listing
from cascadectl._io.formats.matpower import extensions, names, opf_data
from cascadectl._io.formats.matpower.convert import case_from_tables
from cascadectl._io.formats.matpower.matlab.evaluator import evaluate
from cascadectl._io.formats.matpower.matlab.mat_file import read_variables
from cascadectl._io.formats.matpower.matlab.tokens import MatlabError
from cascadectl._io.formats.matpower.table import require_known
from cascadectl._io.text import read_text
from cascadectl._network.case import Case

_VERSION_1 = ("baseMVA", "bus", "gen", "branch", "areas", "gencost")
# Among loose variables only these are tables of the case. The others may be anything.
_LOOSE = (*_VERSION_1, "version", "dcline", *extensions.FIELDS, *names.FIELDS, *opf_data.FIELDS)


def read_m(path: Path) -> Case:
    notes: list[str] = []
    text = read_text(path, notes)
    with _naming(path):
        outputs, variables, not_followed = evaluate(text)
    if len(outputs) >= 4:  # version 1 returns its tables by position
        pairs = zip(_VERSION_1, outputs, strict=False)
        fields = {name: variables[given] for name, given in pairs if given in variables}
    elif outputs:
        fields = variables.get(outputs[0], ())
        require_known(str(path), fields)
        if not isinstance(fields, dict):
            raise InputError(
                f"{path}: not a MATPOWER case: it returns '{outputs[0]}', which is not a struct "
                "with bus, gen and branch tables."
            )
    else:
        if not isinstance(variables.get("mpc"), dict):  # any of them could be the case
            for value in variables.values():
                require_known(str(path), value)
        fields = _find_case(path, variables)
    if not_followed:
        first = not_followed[0]
        notes.append(
            f"Line {listing([unknown.line for unknown in not_followed])} could not be followed "
            f"({first.cause.partition('. ')[0]}). The grid's tables do not depend on it."
        )
    return case_from_tables(str(path), fields, notes, names.headers_of(text))


def read_mat(path: Path) -> Case:
    with _naming(path):
        variables = read_variables(path)
    return case_from_tables(str(path), _find_case(path, variables), [], {})


def case_from_ppc(source: str, ppc: Mapping[str, Any]) -> Case:
    """A PYPOWER dict, whose tables may be arrays, lists or frames. It is copied, never changed."""
    fields = {name: _matrix(value) for name, value in ppc.items()}
    order = ppc.get("order")
    if isinstance(order, Mapping) and order.get("state") == "i":
        raise InputError(f"{source}: it has PYPOWER's internal numbering. Apply int2ext first.")
    return case_from_tables(source, fields, [], {})


def _matrix(value: Any) -> Any:
    try:
        matrix = np.array(value, ndmin=2)
        if matrix.dtype.kind == "O" and not any(isinstance(cell, str) for cell in matrix.flat):
            matrix = matrix.astype(float)
    except (TypeError, ValueError):
        return value
    if value is None:
        return np.zeros((0, 0))
    return matrix if matrix.dtype.kind in "biufc" else value


@contextmanager
def _naming(path: Path) -> Iterator[None]:
    try:
        yield
    except MatlabError as error:
        raise InputError(f"{path}, line {error.line}: {error}.") from None


def _find_case(path: Path, variables: Mapping[str, Any]) -> dict[str, Any]:
    structs = [n for n, value in variables.items() if isinstance(value, dict) and "bus" in value]
    if "mpc" in structs or len(structs) == 1:
        return variables["mpc" if "mpc" in structs else structs[0]]
    if structs:
        raise InputError(f"{path}: holds several cases ({listing(structs)}); name one 'mpc'.")
    return {name: value for name, value in variables.items() if name in _LOOSE}

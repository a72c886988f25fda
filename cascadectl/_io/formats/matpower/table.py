"""One of MATPOWER's tables, read by column name, with errors that name the row."""

from typing import Any

import numpy as np
from scipy import sparse

from cascadectl._arrays import Bools, Floats, Ints
from cascadectl._errors import InputError, listing
from cascadectl._io.formats.matpower.matlab.columns import COLUMNS, DC_COLUMNS
from cascadectl._io.formats.matpower.matlab.values import MAX_ELEMENTS, Unknown
from cascadectl._network.case import LARGEST

# From 0, unlike MATPOWER's.
BUS, GEN, BRANCH, DCLINE = (
    {name: number - 1 for name, number in columns.items()}
    for columns in (COLUMNS["idx_bus"], COLUMNS["idx_gen"], COLUMNS["idx_brch"], DC_COLUMNS)
)
PQ, PV, REFERENCE, ISOLATED = 1, 2, 3, 4


def matrix_of(value: Any) -> Floats | None:
    """A copy as a table of real numbers, or None if it is none."""
    if sparse.issparse(value) and value.shape[0] * value.shape[1] <= MAX_ELEMENTS:
        value = value.toarray()
    if not isinstance(value, np.ndarray) or value.ndim != 2:
        return None
    if value.dtype.kind == "c":  # which is a fault only in a column that is used
        value = np.where(value.imag == 0, value.real, np.nan)
    return value.astype(float) if value.dtype.kind in "biuf" or not value.size else None


def require_known(source: str, value: Any) -> None:
    if isinstance(value, Unknown):
        raise InputError(f"{source}, line {value.line}: {value.cause}.")


class Table:
    def __init__(
        self, source: str, name: str, value: Any, columns: dict[str, int], width: int
    ) -> None:
        self._source, self.name, self._columns = source, name, columns
        require_known(source, value)
        data = matrix_of(value)
        if data is None:
            raise InputError(f"{source}: '{name}' is not a table of real numbers.")
        if data.size and data.shape[1] < width:
            raise InputError(
                f"{source}: the {name} table has {data.shape[1]} columns; it needs {width}."
            )
        self.data: Floats = data if data.size else np.zeros((0, width))

    def __len__(self) -> int:
        return len(self.data)

    def raw(self, column: str) -> Floats:
        return self.data[:, self._columns[column]]

    def finite(self, column: str, used: Bools | bool = True) -> Floats:
        """The column, which must be finite in the rows used; the others become 0 if not."""
        usable = np.abs(self.raw(column)) <= LARGEST
        self.refuse(used & ~usable, column, "is not a usable number")
        return np.where(usable, self.raw(column), 0.0)

    def bus_rows(self, numbers: Floats, used: Bools, notes: list[str], *ends: str) -> list[Ints]:
        """The bus at each end. An unused row that names an unknown bus is put at the first."""
        known = np.ones(len(self), dtype=bool)
        for column in ends:
            found = np.isin(self.raw(column), numbers)
            self.refuse(used & ~found, column, "is not in the bus table")
            known &= found
        if not known.all():
            rows = listing((np.flatnonzero(~known) + 1).tolist())
            notes.append(f"{self.name} row {rows}: out of service, at a bus that does not exist.")
        order = np.argsort(numbers)
        places = (np.where(known, self.raw(column), numbers[0]) for column in ends)
        return [order[np.searchsorted(numbers[order], place)] for place in places]

    def fault(self, faulty: Bools, column: str, cause: str) -> str | None:
        rows = np.flatnonzero(faulty)
        if not len(rows):
            return None
        value = f"{self.raw(column)[rows[0]]:.15g}".replace("nan", "NaN")
        more = f" So too in row {listing((rows[1:] + 1).tolist())}." if len(rows) > 1 else ""
        return f"{self._source}: {self.name} row {rows[0] + 1}: {column} = {value} {cause}.{more}"

    def refuse(self, faulty: Bools, column: str, cause: str) -> None:
        if message := self.fault(faulty, column, cause):
            raise InputError(message)

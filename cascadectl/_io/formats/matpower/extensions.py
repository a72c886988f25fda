"""The tables that other tools add to a MATPOWER case. Each is read, or named in a note."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import sparse

from cascadectl._arrays import Bools, Floats, Ints
from cascadectl._errors import counted, listing
from cascadectl._io.formats.matpower import names, opf_data
from cascadectl._io.formats.matpower.matlab.values import Unknown
from cascadectl._io.formats.matpower.table import BRANCH, Table, matrix_of, require_known
from cascadectl._network.case import Placed

_EQUIPMENT = "shunt storage switch pst dcbus busdc dcbranch branchdc dcconv convdc bus3p line3p"
FIELDS = tuple(_EQUIPMENT.split())

_STANDARD = "version baseMVA bus gen branch dcline gencost areas gentype genfuel"
_RESULTS = "order x mu om mm var lin nle nli qdc nlc cost raw g dg et f success iterations"
_DCSIMSEP_WORK = "bus_i B relay event"
_HARMLESS = {
    *f"{_STANDARD} {_RESULTS} {_DCSIMSEP_WORK}".split(),
    *names.FIELDS,
    *opf_data.FIELDS,
}

# Columns from 0: dcsimsep's loads, then PowerModels' stores and switches.
_SHUNT = {"bus": 0, "P": 1, "Q": 2, "frac_Z": 4, "status": 5}
_STORAGE = {"storage_bus": 0, "ps": 1, "qs": 2, "status": 16}
_SWITCH = {"f_bus": 0, "t_bus": 1, "state": 4, "thermal_rating": 5, "status": 6}
# PowerModelsACDC's phase shifters, whose columns come with names.
_PST = {
    "f_bus": "F_BUS",
    "t_bus": "T_BUS",
    "pst_r": "BR_R",
    "pst_x": "BR_X",
    "pst_b": "BR_B",
    "rate_a": "RATE_A",
    "rate_b": "RATE_B",
    "rate_c": "RATE_C",
    "angle": "SHIFT",
    "pst_status": "BR_STATUS",
}


class Extensions:
    def __init__(
        self,
        source: str,
        fields: Mapping[str, Any],
        headers: names.Headers,
        bus: Table,
        notes: list[str],
    ) -> None:
        self._source, self._fields, self._headers = source, fields, headers
        self._bus, self._notes, self._read = bus, notes, set[str]()
        self._shunt = self._dcsimsep_loads()
        self.is_dcsimsep = self._shunt is not None
        self.stores = range(0)  # their rows among the loads, once those are read

    def loads(self, bus_live: Bools) -> list[Placed]:
        """Every load. Those of other tables are also added to the bus table, for the AC check."""
        bus = self._bus
        own = bus.finite("PD", bus_live) + bus.finite("GS", bus_live)
        loads: list[Placed] = [(np.arange(len(bus)), own)]
        if self._shunt is not None:
            loads.append(self._shunt_loads(self._shunt, own))
        if (storage := self._table("storage", _STORAGE)) is not None:
            on = storage.finite("status") > 0
            (rows,) = storage.bus_rows(bus.raw("BUS_I"), on, self._notes, "storage_bus")
            first = sum(len(at) for at, _ in loads)
            self.stores = range(first, first + len(rows))
            loads.append((rows, storage.finite("ps", on) * on))
            self._add(rows, PD=loads[-1][1], QD=on * storage.finite("qs", False))
            self._notes.append(
                f"The table storage: {counted(len(storage), 'store')} held at the power ps, "
                "which is demand where it is positive and supply where it is negative."
            )
        return loads

    def branches(self, count: int) -> Floats:
        """Phase shifters and switches, as rows to follow the branch table's `count` rows."""
        found = [np.zeros((0, 13))]
        for name, read in (("pst", self._shifters), ("switch", self._switches)):
            if (rows := read()) is not None:
                span = f"branch:{count + 1}" + f" to branch:{count + len(rows)}" * (len(rows) > 1)
                self._notes.append(f"The table {name} is read as {span}, with its settings held.")
                found.append(rows)
                count += len(rows)
        return np.vstack(found)

    def note_the_rest(self) -> None:
        rest = [
            str(name)
            for name, value in self._fields.items()
            if name not in _HARMLESS and name not in self._read and _holds_table(value)
        ]
        if rest:
            noun, verb, past = (
                ("table", "is", "was") if len(rest) == 1 else ("tables", "are", "were")
            )
            self._notes.append(
                f"The {noun} {listing(rest, 20)} {verb} not part of the model and {past} left out."
            )

    def _table(self, name: str, columns: dict[str, int]) -> Table | None:
        """The table, if it has these columns. One with other columns is some other tool's."""
        require_known(self._source, self._fields.get(name))
        data, width = matrix_of(self._fields.get(name)), max(columns.values()) + 1
        if data is None or not data.size or data.shape[1] < width:
            return None
        header = self._headers.get(name)
        if header and any(header[at : at + 1] != [column] for column, at in columns.items()):
            return None
        self._read.add(name)
        return Table(self._source, name, data, columns, width)

    def _dcsimsep_loads(self) -> Table | None:
        shunt, bus = self._table("shunt", _SHUNT), self._bus
        if shunt is None or not bus.raw("PD").any():
            return shunt
        factor = shunt.raw("status")
        if np.all(np.isin(shunt.raw("bus"), bus.raw("BUS_I")) & (factor >= 0) & (factor <= 1)):
            return shunt
        self._read.remove("shunt")
        return None

    def _shunt_loads(self, shunt: Table, own: Floats) -> Placed:
        bus, factor = self._bus, shunt.finite("status")
        shunt.refuse((factor < 0) | (factor > 1), "status", "is not between 0 and 1")
        (rows,) = shunt.bus_rows(bus.raw("BUS_I"), factor > 0, self._notes, "bus")
        power, reactive = shunt.finite("P", factor > 0) * factor, shunt.finite("Q", False) * factor
        # Its bus table is empty, or repeats these loads.
        totals = (np.bincount(rows, each, len(bus)) for each in (power, shunt.finite("P", False)))
        repeats = (own != 0) & np.any([np.isclose(own, total, 1e-5) for total in totals], axis=0)
        own[repeats] = 0.0
        for column in ("PD", "QD", "GS", "BS"):
            bus.raw(column)[repeats] = 0.0
        besides = f" The bus table's {own.sum():,.6g} MW are counted as well." * bool(own.any())
        self._notes.append(
            f"The table shunt is read as dcsimsep's loads, column 2 times column 6: "
            f"{power.sum():,.6g} MW.{besides}"
        )
        share = shunt.finite("frac_Z", False)
        self._add(rows, PD=power * (1 - share), GS=power * share)
        self._add(rows, QD=reactive * (1 - share), BS=reactive * share)
        return rows, power

    def _add(self, rows: Ints, **columns: Floats) -> None:
        for column, values in columns.items():
            np.add.at(self._bus.raw(column), rows, values)

    def _shifters(self) -> Floats | None:
        header = self._headers.get("pst", [])
        if not set(_PST) <= set(header):
            return None
        table = self._table("pst", {column: header.index(column) for column in _PST})
        if table is None:
            return None
        on = table.finite("pst_status") > 0
        given = {ours: table.raw(theirs) for theirs, ours in _PST.items()}
        checked = {"BR_X": table.finite("pst_x", on), "SHIFT": table.finite("angle", on)}
        return self._branch_rows(table, on, given | checked)

    def _switches(self) -> Floats | None:
        if (table := self._table("switch", _SWITCH)) is None:
            return None
        on = (table.finite("state") > 0) & (table.finite("status") > 0)
        ratings = dict.fromkeys(("RATE_A", "RATE_B", "RATE_C"), table.raw("thermal_rating"))
        return self._branch_rows(table, on, ratings)

    def _branch_rows(self, table: Table, on: Bools, columns: dict[str, Floats]) -> Floats:
        numbers = self._bus.raw("BUS_I")
        start, end = table.bus_rows(numbers, on, self._notes, "f_bus", "t_bus")
        rows = np.zeros((len(table), 13))
        rest: dict[str, Any] = {"F_BUS": numbers[start], "T_BUS": numbers[end], "BR_STATUS": on}
        for column, values in (columns | rest | {"ANGMIN": -360, "ANGMAX": 360}).items():
            rows[:, BRANCH[column]] = values
        return rows


def _holds_table(value: Any) -> bool:
    """Whether it could describe equipment, as text and single numbers cannot."""
    if isinstance(value, Mapping):
        return any(map(_holds_table, value.values())) or sum(map(_is_number, value.values())) > 1
    if isinstance(value, np.ndarray) and value.dtype == object:
        return any(isinstance(cell, np.ndarray) and cell.size for cell in value.flat)
    if isinstance(value, np.ndarray):
        return value.size > 1 and value.dtype.kind in "biufc"
    return sparse.issparse(value) or (isinstance(value, Unknown) and value.is_table)


def _is_number(value: Any) -> bool:
    return isinstance(value, np.ndarray) and value.size == 1

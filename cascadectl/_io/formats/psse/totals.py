"""What a file holds, summed from its own records, as a check on powerio and on the conversion."""

from collections.abc import Sequence

from cascadectl._io.formats.matpower.table import ISOLATED, PQ
from cascadectl._io.formats.psse.records import Record, Tables
from cascadectl._io.formats.psse.substations import Sections
from cascadectl._io.formats.totals import Totals

_WINDING_OUT = {4: 1, 2: 2, 3: 3}  # by a transformer's STAT


def totals_of(tables: Tables, base_mva: float, sections: Sections) -> Totals:
    buses = {record.bus("ibus"): record for record in tables["bus"]}
    standing = {bus for bus, record in buses.items() if record.lenient("ide") != ISOLATED}

    def is_live(bus: int, kind: str = "", name: str = "", ends: Sequence[int] = ()) -> bool:
        return bus in standing and not sections.is_at_dead_node(kind, bus, name or "1", ends)

    def running(table: str, kind: str = "", id_field: str = "") -> list[Record]:
        return [
            record
            for record in tables[table]
            if record.lenient("stat", 1)
            and is_live(record.bus("ibus"), kind, record.text(id_field))
        ]

    def live_ends(record: Record) -> list[bool]:
        ends = [bus for field in ("ibus", "jbus", "kbus") if (bus := record.bus(field))]
        circuit = record.text("ckt")
        return [is_live(bus, "B", circuit, ends) for bus in ends]

    def closed(table: str) -> list[Record]:
        return [each for each in tables[table] if each.lenient("stat", 1) and all(live_ends(each))]

    lines = closed("acline")
    demand = [
        *(_drawn(load, buses[load.bus("ibus")]) for load in running("load", "L", "loadid")),
        *(shunt.lenient("gl") for shunt in running("fixshunt", "F", "shntid") + running("bus")),
        *((line.lenient("gi") + line.lenient("gj")) * base_mva for line in lines),
        *(machine.lenient("pset") for machine in running("indmach")),
    ]
    supply = [
        machine.lenient("pg")
        for machine in running("generator", "M", "machid")
        if buses[machine.bus("ibus")].lenient("ide", PQ) != PQ
    ]
    sets = {record.text("rsetnam").upper(): record for record in tables["swdratset"]}
    ratings = [line.lenient("rate1") for line in lines]
    ratings += [
        sets.get(switch.text("rsetnam").upper(), switch).lenient("rate1")
        for switch in closed("sysswd")
    ]
    ratings += [
        rating
        for transformer in tables["transformer"]
        for rating in _winding_ratings(transformer, live_ends(transformer))
    ]
    # A series FACTS device is a branch unless it is off or holds its power.
    ratings += [
        0.0
        for device in closed("facts")
        if device.bus("jbus") and device.lenient("mode", 1) not in (0, 1, 5, 6)
    ]
    return Totals(sum(demand), sum(supply), len(ratings), sum(rating > 0 for rating in ratings))


def _drawn(load: Record, bus: Record) -> float:
    volts = bus.lenient("vm", 1.0)
    generated = load.lenient("dgenp") if load.lenient("dgenm") else 0.0
    return (
        load.lenient("pl") + load.lenient("ip") * volts + load.lenient("yp") * volts**2 - generated
    )


def _winding_ratings(transformer: Record, is_live: list[bool]) -> list[float]:
    """The rating of each branch in service that a transformer becomes."""
    if not (status := transformer.number("stat", 1)):
        return []
    if len(is_live) == 2:
        return [transformer.lenient("wdg1rate1")] * all(is_live)
    return [
        transformer.lenient(f"wdg{winding}rate1")
        for winding in (1, 2, 3)
        if is_live[winding - 1] and _WINDING_OUT.get(int(status)) != winding
    ]

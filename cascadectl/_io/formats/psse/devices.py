"""DC lines, FACTS devices and induction machines, at their set points."""

import math

from cascadectl._errors import InputError
from cascadectl._io.formats.builder import Branch, Builder, Load
from cascadectl._io.formats.psse.records import Element, Record, Tables
from cascadectl._io.formats.psse.substations import Sections

_AS_FIXED = "taken as fixed injections that cannot trip"


def add_devices(case: Builder, network: Element, tables: Tables, sections: Sections) -> None:
    _add_two_terminal_lines(case, network["hvdc"], sections)
    _add_vsc_lines(case, tables["vscdc"])
    _add_multi_terminal_lines(case, tables)
    _add_facts(case, tables["facts"])
    machines = [record for record in tables["indmach"] if record.number("stat", 1)]
    for record in machines:
        case.loads.append(_at(case, record, "ibus", "an induction machine", record.number("pset")))
    names = [f"at bus {record.bus('ibus')}" for record in machines]
    case.note(names, "induction machine", "taken as a fixed load of PSET, without losses")
    if tables["gne"]:
        case.notes.append(
            f"{tables['gne'][0].place}: GNE devices follow models that the file does not hold. "
            "They were left out, with any power that they draw or carry."
        )


def _at(case: Builder, record: Record, field: str, what: str, power: float) -> Load:
    return Load(what, case.row(record.bus(field), what), power)


def _add_two_terminal_lines(case: Builder, lines: list[Element], sections: Sections) -> None:
    names = []
    for number, line in enumerate(lines, 1):
        if line["in_service"]:
            names.append(line["extras"].get("psse_dc_name", f"DC{number}"))
            what = f"DC line {names[-1]}"
            start, end = (sections.row("D", line[side], names[-1]) for side in ("from", "to"))
            case.links.append((Load(what, start, line["pf"]), Load(what, end, -line["pt"])))
    case.note(names, "two-terminal DC line", f"{_AS_FIXED}: SETVL, and the loss in RDC")


def _add_vsc_lines(case: Builder, records: list[Record]) -> None:
    live = [
        record
        for record in records
        if record.number("mdc", 1) and record.number("type1") and record.number("type2")
    ]
    for record in live:
        what, types = (
            f"VSC DC line {record.text('name')}",
            [record.number(f"type{k}") for k in "12"],
        )
        if sorted(types) != [1, 2]:
            raise InputError(
                f"{record.place}: {what} needs one converter that holds its voltage (TYPE 1) and "
                "one that holds its power (TYPE 2)."
            )
        holder, setter = "12" if types[0] == 1 else "21"
        fed, kv = record.number(f"dcset{setter}"), record.number(f"dcset{holder}")
        ka = abs(fed / kv) if kv else 0.0
        kw = [
            max(
                record.number(f"aloss{k}") + record.number(f"bloss{k}") * ka * 1e3,
                record.number(f"minloss{k}"),
            )
            for k in "12"
        ]
        drawn = fed + sum(kw) / 1e3 + ka * ka * record.number("rdc")
        ends = {holder: drawn, setter: -fed}
        one, other = (_at(case, record, f"ibus{k}", what, ends[k]) for k in "12")
        case.links.append((one, other))
    names = [record.text("name") for record in live]
    case.note(names, "VSC DC line", f"{_AS_FIXED}: a positive DCSET feeds its AC bus; losses count")


def _add_multi_terminal_lines(case: Builder, tables: Tables) -> None:
    lines = [line for line in tables["ntermdc"] if line.number("mdc")]
    for line in lines:
        what = f"multi-terminal DC line {line.text('name')}"
        own = [each for each in tables["ntermdcconv"] if each.text("name") == line.text("name")]
        for sign, field in ((1, "vconv"), (-1, "vconvn")):
            pole = [each for each in own if math.copysign(1, each.number("cnvcod", 1)) == sign]
            holders = [each for each in pole if each.bus("ib") == line.bus(field)]
            if not pole:
                continue
            if not holders:
                raise InputError(f"{line.place}: {what} has no converter at its {field.upper()}.")
            # Under current control SETVL is in A, except where it sets the voltage, in kV.
            unit = abs(holders[0].number("setvl")) / 1e3 if line.number("mdc") == 2 else 1.0
            others = [each for each in pole if each is not holders[0]]
            ends = [_at(case, each, "ib", what, each.number("setvl") * unit) for each in others]
            balance = -sum(end.power_mw for end in ends)
            case.transfers += [*ends, _at(case, holders[0], "ib", what, balance)]
    names = [line.text("name") for line in lines]
    case.note(names, "multi-terminal DC line", f"{_AS_FIXED}: SETVL, without losses")


def _add_facts(case: Builder, records: list[Record]) -> None:
    """Those with no second bus give only reactive power."""
    holding, passive = [], []
    for record in records:
        if not record.number("jbus") or not (mode := record.number("mode", 1)):
            continue
        name = record.text("name")
        what, power = f"FACTS device {name}", record.number("pdes")
        ends = _at(case, record, "ibus", what, power), _at(case, record, "jbus", what, -power)
        if mode in (1, 5, 6):
            case.links.append(ends)
            holding.append(name)
        else:
            x = 0.0 if mode == 2 else record.number("set2" if mode == 3 else "linx", 0.05)
            branch = Branch(what, ends[0].bus, ends[1].bus, x, name=name)
            case.identify([name], case.add_branch(branch))
            passive += [name] * (mode not in (2, 3))
    case.note(holding, "series FACTS device", f"{_AS_FIXED}: PDES passes from end to end")
    case.note(passive, "series FACTS device", "taken as the reactance LINX, without its voltage")

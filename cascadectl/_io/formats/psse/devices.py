"""DC lines, FACTS devices and induction machines, at their set points."""

import itertools
import math
from collections.abc import Callable, Sequence

from cascadectl._errors import InputError
from cascadectl._io.formats.builder import Branch, Builder, Load
from cascadectl._io.formats.psse.records import Element, Record, Tables
from cascadectl._io.formats.psse.substations import Sections

_AS_FIXED = "taken at a set power that cannot trip"

AddLink = Callable[[str, Sequence[Load]], None]  # by its name and terminals; none if it is off


def add_devices(case: Builder, network: Element, tables: Tables, sections: Sections) -> None:
    numbers = itertools.count(1)

    def add_link(name: str, ends: Sequence[Load]) -> None:
        if labels := case.add_link(f"dcline:{next(numbers)}", name, ends):
            case.identify([f"dc:{name}"], *labels)

    _add_two_terminal_lines(case, network["hvdc"], sections, add_link)
    _add_vsc_lines(case, tables["vscdc"], add_link)
    _add_multi_terminal_lines(case, tables, add_link)
    _add_facts(case, tables["facts"], add_link)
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


def _add_two_terminal_lines(
    case: Builder, lines: list[Element], sections: Sections, add_link: AddLink
) -> None:
    names = []
    for number, line in enumerate(lines, 1):
        name, ends = line["extras"].get("psse_dc_name", f"DC{number}"), []
        if line["in_service"]:
            names.append(name)
            what = f"DC line {name}"
            start, end = (sections.row("D", line[side], name) for side in ("from", "to"))
            ends = [Load(what, start, line["pf"]), Load(what, end, -line["pt"])]
        add_link(name, ends)
    case.note(names, "two-terminal DC line", f"{_AS_FIXED}: SETVL, and the loss in RDC")


def _add_vsc_lines(case: Builder, records: list[Record], add_link: AddLink) -> None:
    names = []
    for record in records:
        if not (record.number("mdc", 1) and record.number("type1") and record.number("type2")):
            add_link(record.text("name"), [])
            continue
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
        names.append(record.text("name"))
        add_link(names[-1], [_at(case, record, f"ibus{k}", what, ends[k]) for k in "12"])
    case.note(names, "VSC DC line", f"{_AS_FIXED}: a positive DCSET feeds its AC bus; losses count")


def _add_multi_terminal_lines(case: Builder, tables: Tables, add_link: AddLink) -> None:
    for line in tables["ntermdc"]:
        terminals: list[Load] = []
        what = f"multi-terminal DC line {line.text('name')}"
        own = [each for each in tables["ntermdcconv"] if each.text("name") == line.text("name")]
        for sign, field in ((1, "vconv"), (-1, "vconvn")):
            pole = [each for each in own if math.copysign(1, each.number("cnvcod", 1)) == sign]
            holders = [each for each in pole if each.bus("ib") == line.bus(field)]
            if not (pole and line.number("mdc")):
                continue
            if not holders:
                raise InputError(f"{line.place}: {what} has no converter at its {field.upper()}.")
            # Under current control SETVL is in A, except where it sets the voltage, in kV.
            unit = abs(holders[0].number("setvl")) / 1e3 if line.number("mdc") == 2 else 1.0
            others = [each for each in pole if each is not holders[0]]
            ends = [_at(case, each, "ib", what, each.number("setvl") * unit) for each in others]
            balance = -sum(end.power_mw for end in ends)
            terminals += [*ends, _at(case, holders[0], "ib", what, balance)]
        add_link(line.text("name"), terminals)
    names = [line.text("name") for line in tables["ntermdc"] if line.number("mdc")]
    case.note(names, "multi-terminal DC line", f"{_AS_FIXED}: SETVL, without losses")


def _add_facts(case: Builder, records: list[Record], add_link: AddLink) -> None:
    """Those with no second bus give only reactive power."""
    holding, passive = [], []
    for record in records:
        if not record.number("jbus") or not (mode := record.number("mode", 1)):
            continue
        name = record.text("name")
        what, power = f"FACTS device {name}", record.number("pdes")
        ends = _at(case, record, "ibus", what, power), _at(case, record, "jbus", what, -power)
        if mode in (1, 5, 6):
            add_link(name, ends)
            holding.append(name)
        else:
            x = 0.0 if mode == 2 else record.number("set2" if mode == 3 else "linx", 0.05)
            branch = Branch(what, ends[0].bus, ends[1].bus, x, name=name)
            case.identify([name], case.add_branch(branch))
            passive += [name] * (mode not in (2, 3))
    case.note(holding, "series FACTS device", f"{_AS_FIXED}: PDES passes from end to end")
    case.note(passive, "series FACTS device", "taken as the reactance LINX, without its voltage")

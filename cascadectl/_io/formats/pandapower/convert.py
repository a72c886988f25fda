"""From a pandapower net to a Case. Power and limits come from the element tables."""

import numpy as np

from cascadectl._arrays import Bools, Floats, Ints
from cascadectl._errors import InputError, counted, listing
from cascadectl._io.formats.pandapower import labels, offers, versions
from cascadectl._io.formats.pandapower.ac import ac_of_net
from cascadectl._io.formats.pandapower.checks import check_net
from cascadectl._io.formats.pandapower.cleaning import clean, copied_net, drop_objects
from cascadectl._io.formats.pandapower.files import SavedNet
from cascadectl._io.formats.pandapower.internals import DcModel, dc_model, guarded
from cascadectl._io.formats.pandapower.power import drawn_mw, load_groups, setpoint_mw
from cascadectl._io.formats.pandapower.ratings import SIDES, note_fused_ratings, ratings_mw
from cascadectl._io.formats.pandapower.tables import Net, Table, named, numbers, says
from cascadectl._io.formats.pandapower.totals import totals_of
from cascadectl._io.formats.totals import compared
from cascadectl._network.case import Branches, Buses, Case, DcLinks, Generators, Loads


def case_from_net(source: str, given: Net | SavedNet, trafo_model: str, notes: list[str]) -> Case:
    """Its `original` is a net of its own, in the terms of the installed pandapower."""
    with guarded(source, "build its DC model"):
        net = _prepared(source, given, trafo_model, notes)
        model = dc_model(net, trafo_model)
        reader = _Reader(source, net, model, notes)
        opf_notes: list[str] = []
        parts = reader.buses(), reader.branches(), reader.generators(opf_notes), reader.loads()
        links = reader.links()
        case = Case(
            source,
            net.sn_mva,
            *parts,
            tuple(notes),
            original=net,
            opf_notes=tuple(opf_notes),
            links=links,
            ac=ac_of_net,
        )
        return compared(case, totals_of(net, model))


def _prepared(source: str, given: Net | SavedNet, trafo_model: str, notes: list[str]) -> Net:
    entries: Net = given
    version = versions.INSTALLED
    if isinstance(given, SavedNet):
        notes += given.notes
        entries, version = given.entries, versions.saved_by(source, given.entries, notes)
    net = copied_net(source, entries)
    versions.rename_columns(net, version)
    clean(source, net, notes)
    versions.restate(source, net, version, trafo_model, notes)
    check_net(source, net, notes)
    # pandapower does not save keys that start with an underscore.
    net["_trafo_model"], net["_had_controllers"] = trafo_model, bool(len(net.controller))
    drop_objects(net)
    return net


def _known(names: list[str]) -> tuple[str, ...] | None:
    return tuple(names) if any(names) else None


class _Reader:
    def __init__(self, source: str, net: Net, model: DcModel, notes: list[str]) -> None:
        self._source, self._net, self._model, self._notes = source, net, model, notes
        self._numbers = labels.bus_numbers(net)
        self._labels = [f"aux{node}" for node in range(len(model.energised))]
        self._real = np.zeros(len(self._labels), dtype=bool)
        self._nodes = {label: int(model.node_of_bus[bus]) for bus, label in self._numbers.items()}
        numbered = [(node, label) for label, node in self._nodes.items()]
        stars = zip(model.star_nodes, net.trafo3w.index, strict=True)
        for node, label in [*numbered[::-1], *((node, f"star{index}") for node, index in stars)]:
            self._labels[node], self._real[node] = label, True
        self._live = self._real & model.energised

    def _place(self, table: Table, column: str = "bus") -> tuple[Ints, Bools]:
        """Each element's node, and whether it is in service there."""
        nodes = self._model.node_of_bus[table[column].to_numpy(dtype=np.int64)]
        bus_live = self._net.bus.in_service.loc[table[column]].to_numpy(dtype=bool)
        return nodes, table.in_service.to_numpy(dtype=bool) & bus_live & self._live[nodes]

    def _summed(self, table: Table, power: Floats) -> Floats:
        nodes, live = self._place(table)
        return np.bincount(nodes[live], power[live], len(self._live)).astype(float)

    def loads(self) -> Loads:
        net, node_of_bus = self._net, self._model.node_of_bus
        self._check_net_load()
        buses = net.bus.index.to_numpy()
        groups = load_groups(net, buses[self._live[node_of_bus[buses]]])
        *fixed, start, end = [
            (node_of_bus[net[name][column].to_numpy(dtype=np.int64)[chosen]], power[chosen])
            for name, column, chosen, power in groups
        ]
        tables = np.repeat([each.name for each in groups], [each.chosen.sum() for each in groups])
        return Loads.of(fixed, (), (start, end), np.flatnonzero(tables == "storage").tolist())

    def links(self) -> DcLinks:
        table = self._net.dcline
        start, end = (self._place(table, side)[1] for side in ("from_bus", "to_bus"))
        if count := int((start & end).sum()):
            self._notes.append(f"{counted(count, 'dcline')} taken at a set power that cannot trip.")
        if (start != end).any():
            self._notes.append(
                f"{named('dcline', table, start != end)}: one end is dead, so it carries nothing. "
                "pandapower's rundcpp keeps the power of the other end."
            )
        own_labels = tuple(f"dcline:{index}" for index in table.index)
        return DcLinks(own_labels, start & end, _known(labels.names(table)))

    def _check_net_load(self) -> None:
        """Guards against a pandapower that reads its tables in another way."""
        net = self._net
        load = -self._summed(net.sgen, setpoint_mw(net.sgen))
        for name in ("motor", "load", "storage", "ward", "xward"):
            power = numbers(net[name], "ps_mw") if "ward" in name else drawn_mw(net, name)
            load += self._summed(net[name], power)
        differs = self._live & ~np.isclose(load, self._model.net_load_mw, rtol=1e-6, atol=1e-9)
        if differs.any():
            names = listing([self._labels[node] for node in np.flatnonzero(differs)])
            raise InputError(
                f"{self._source}: pandapower's load differs from the tables': {names}."
            )

    def buses(self) -> Buses:
        net, nodes = self._net, self._nodes
        aliases = {label: node for label, node in nodes.items() if self._labels[node] != label}
        self._note_buses(len(aliases))
        sources = self._summed(net.ext_grid, np.ones(len(net.ext_grid)))
        angle = self._summed(net.ext_grid, numbers(net.ext_grid, "va_degree"))
        names, places = [""] * len(self._labels), np.full((len(self._labels), 2), np.nan)
        described = zip(
            nodes.items(), labels.names(net.bus), labels.coordinates(net.bus), strict=True
        )
        for (label, node), name, place in described:
            if label not in aliases and name.removesuffix(".0") != label:
                names[node] = name
            if np.isnan(places[node, 0]):
                places[node] = place
        windings = [self._place(net.trafo3w, f"{side}_bus")[0] for side in SIDES]
        places[self._model.star_nodes] = np.mean([places[ends] for ends in windings], axis=0)
        return Buses(
            tuple(self._labels),
            self._live,
            (sources > 0) | (self._summed(net.gen, numbers(net.gen, "slack")) > 0),
            self._summed(net.gen, np.ones(len(net.gen))) > 0,
            angle / np.maximum(sources, 1.0),
            aliases,
            _known(names),
            places if np.isfinite(places).any() else None,
        )

    def _note_buses(self, fused: int) -> None:
        net, notes = self._net, self._notes
        if any(str(index) != label for index, label in self._numbers.items()):
            notes.append("Buses are numbered by net.bus.name, not by their index.")
        if "pegase" in f"{self._source} {net.name}":
            notes.append("pandapower's PEGASE bus numbers are one below MATPOWER's.")
        if fused:
            notes.append(
                f"{counted(fused, 'bus')} joined to others by closed switches; an outage "
                "of one takes out all that are joined."
            )
        note_fused_ratings(net, notes)
        wired = zip(self._nodes.items(), net.bus.in_service, strict=True)
        if dark := [label for (label, node), is_on in wired if is_on and not self._live[node]]:
            notes.append(f"Bus {listing(dark)}: no path to a slack, so left out.")

    def branches(self) -> Branches:
        model = self._model
        rows: list[int] = []
        own_labels: list[str] = []
        names: list[str] = []
        ends: list[tuple[str, str]] = []
        ratings = [np.zeros(0)]
        for name, span in model.branch_rows.items():
            if name != "xward":  # its branch is a dead end that carries no active power
                table = self._impedance_switches() if name == "switch" else self._net[name]
                rows += range(span.start, span.stop)
                more_labels, more_ends = self._branch_labels(name, table)
                own_labels, ends = own_labels + more_labels, ends + more_ends
                names += _branch_names(name, table)
                ratings.append(ratings_mw(self._source, self._net, name, table, self._notes))
        live = model.closed[rows] & self._live[model.ends[rows]].all(axis=1)
        # An end behind an open switch is still named after its bus.
        nodes = self._nodes | {self._labels[node]: node for node in model.star_nodes}
        start, end = (np.array([nodes[pair[k]] for pair in ends], dtype=np.int64) for k in (0, 1))
        values = model.reactance[rows], model.tap[rows], model.shift_deg[rows]
        if (faulty := live & ~np.isfinite(values).all(axis=0)).any():
            listed = listing([own_labels[row] for row in np.flatnonzero(faulty)])
            raise InputError(f"{self._source}: {listed}: its data give no finite reactance or tap.")
        limits = np.outer(np.concatenate(ratings), [1.0, 0.0, 0.0])
        return Branches(
            tuple(own_labels), live, start, end, *values, limits, tuple(ends), _known(names)
        )

    def _impedance_switches(self) -> Table:
        table, bus = self._net.switch, self._net.bus
        table = table[table.closed & says(table, "et", "b") & (table.z_ohm > 0)]
        live = bus.index[bus.in_service]
        return table[table.bus.isin(live) & table.element.isin(live)]

    def _branch_labels(self, name: str, table: Table) -> tuple[list[str], list[tuple[str, str]]]:
        number = self._numbers
        if name == "trafo3w":
            windings = [(index, side) for side in SIDES for index in table.index]
            pairs = [(number[table.at[i, f"{side}_bus"]], f"star{i}") for i, side in windings]
            ends = pairs[: len(table)] + [pair[::-1] for pair in pairs[len(table) :]]
            return [f"{name}:{index}:{side}" for index, side in windings], ends
        columns = {"trafo": ["hv_bus", "lv_bus"], "switch": ["bus", "element"]}
        buses = table[columns.get(name, ["from_bus", "to_bus"])].to_numpy().tolist()
        return [f"{name}:{i}" for i in table.index], [(number[a], number[b]) for a, b in buses]

    def generators(self, opf_notes: list[str]) -> Generators:
        net = self._net
        own_labels: list[str] = []
        names: list[str] = []
        columns = []
        # An ext_grid starts at its share, so the rest of the mismatch is the slack generators'.
        has_slack_gen = self._summed(net.gen, numbers(net.gen, "slack")) > 0
        for name in offers.GENERATING:
            table, is_grid = net[name], name == "ext_grid"
            bus, live = self._place(table)
            output = self._model.ext_grid_mw if is_grid else setpoint_mw(table)
            is_slack = (
                ~has_slack_gen[bus] if is_grid else (name == "gen") & (numbers(table, "slack") > 0)
            )
            own_labels += [f"{name}:{index}" for index in table.index]
            names += labels.names(table)
            columns.append((live, bus, output, *offers.limits_mw(net, name, opf_notes), is_slack))
        live, bus, output, low, high, is_slack = map(np.concatenate, zip(*columns, strict=True))
        offers.note_differences(net, opf_notes)
        costs, fault = offers.costs(net, own_labels)
        return Generators(
            tuple(own_labels), live, bus, output, low, high, costs, fault, _known(names), is_slack
        )


def _branch_names(name: str, table: Table) -> list[str]:
    names = labels.names(table)
    if name != "trafo3w":
        return names
    return [each and f"{each} {side}" for side in SIDES for each in names]

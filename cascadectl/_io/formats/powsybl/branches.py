"""Lines, transformers and boundary lines, as pypowsybl's own DC flow takes them."""

import math
from typing import Any

from cascadectl._io.formats.builder import Branch, Builder, Load
from cascadectl._io.formats.powsybl.buses import Row, Topology, name_of, rows, spellings
from cascadectl._io.formats.powsybl.ratings import Ratings


class BranchReader:
    def __init__(self, case: Builder, network: Any, topology: Topology) -> None:
        self._case, self._network, self._topology = case, network, topology
        self._ratings = Ratings(network, topology)

    def add_all(self) -> None:
        network = self._network
        for line in rows(network.get_lines(all_attributes=True)):
            self._add_line(line, line["x"], (line, "1"), (line, "2"))
        for transformer in rows(network.get_2_windings_transformers(all_attributes=True)):
            self._add_transformer(transformer)
        for transformer in rows(network.get_3_windings_transformers(all_attributes=True)):
            self._add_windings(transformer)
        halves = {row["id"]: row for row in rows(network.get_boundary_lines(all_attributes=True))}
        for tie in rows(network.get_tie_lines()):
            one, other = (halves.pop(tie[f"boundary_line{side}_id"]) for side in "12")
            label = self._add_line(tie, one["x"] + other["x"], (one, ""), (other, ""))
            for half in (one, other):
                self._case.identify([*spellings(half["id"]), half["name"]], label)
        self._add_boundaries(list(halves.values()))
        what = "with no set of limits selected: the lowest of all their sets is used"
        self._case.note(list(self._ratings.undecided.values()), "element", what)

    def _add_line(self, element: Row, ohms: float, *ends: tuple[Row, str]) -> str:
        (start, is_on), (end, is_also_on) = (self._topology.find(*end) for end in ends)
        reactance = ohms * self._case.base_mva / math.prod(self._topology.kv(*end) for end in ends)
        branch = Branch(element["id"], start, end, reactance, self._ratings.of(*ends))
        branch.in_service, branch.name = is_on and is_also_on, name_of(element)
        label = self._case.add_branch(branch)
        self._case.identify(spellings(element["id"]), label)
        return label

    def _add_transformer(self, element: Row) -> None:
        ratio = self._topology.kv(element, "1") / self._topology.kv(element, "2")
        # The impedance is on side 2.
        self._add_line(element, element["x_at_current_tap"] * ratio, (element, "1"), (element, "2"))
        branch = self._case.branches[-1]
        branch.tap, branch.shift_deg = _inverse(element["rho"] * ratio), -element["alpha"]

    def _add_windings(self, element: Row) -> None:
        case, name, kv = self._case, name_of(element), element["rated_u0"]
        star, labels = self._topology.add_beside(f"{name or element['id']} star", element, "1"), []
        for side in "123":
            bus, is_on = self._topology.find(element, side)
            reactance = element[f"x{side}_at_current_tap"] * case.base_mva / kv**2
            what = f"{element['id']}, winding {side}"
            branch = Branch(what, bus, star, reactance, self._ratings.of((element, side)), is_on)
            branch.tap = _inverse(element[f"rho{side}"] * self._topology.kv(element, side) / kv)
            branch.shift_deg, branch.name = -element[f"alpha{side}"], f"{name} winding {side}"
            labels.append(case.add_branch(branch))
        case.buses[star].in_service = any(branch.in_service for branch in case.branches[-3:])
        case.identify([*spellings(element["id"]), name], *labels)

    def _add_boundaries(self, lines: list[Row]) -> None:
        """A line whose other half is not in the model ends at a bus with the exchange there."""
        case, exchanging = self._case, []
        plants = {row["id"]: row for row in rows(self._network.get_boundary_lines_generation())}
        for line in lines:
            name, (bus, is_on) = name_of(line), self._topology.find(line)
            node = self._topology.add_beside(line["pairing_key"] or f"{line['id']} boundary", line)
            case.buses[node].in_service = is_on
            reactance = line["x"] * case.base_mva / self._topology.kv(line) ** 2
            branch = Branch(
                line["id"], bus, node, reactance, self._ratings.of((line, "")), name=name
            )
            case.identify(spellings(line["id"]), case.add_branch(branch))
            # A load and a fixed injection, since the grid beyond takes no mismatch.
            generated = plants.get(line["id"], {}).get("target_p", 0.0)
            for power in filter(None, (line["p0"], -generated)):
                case.loads.append(Load(line["id"], node, power))
            exchanging += [case.buses[node].label] * (is_on and bool(line["p0"] or generated))
        case.note(exchanging, "boundary node", "with a fixed exchange: export counts as demand")


def _inverse(ratio: float) -> float:
    return 1 / ratio if ratio else math.nan

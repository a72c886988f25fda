"""Lines, transformers and boundary lines, as pypowsybl's own DC flow takes them."""

import math
from typing import Any

from cascadectl._io.formats.builder import Branch, Builder, Load
from cascadectl._io.formats.powsybl.buses import Row, Topology, name_of, rows, spellings
from cascadectl._io.formats.powsybl.ratings import Ratings

_AGREED_MW = 1.0  # two operators round their exchange differently


class BranchReader:
    def __init__(self, case: Builder, network: Any, topology: Topology, ratings: Ratings) -> None:
        self._case, self._network, self._topology = case, network, topology
        self._ratings = ratings
        self._generated = network.get_boundary_lines_generation()["target_p"].to_dict()
        self._exchanging: list[str] = []

    def add_all(self) -> None:
        network = self._network
        for line in rows(network.get_lines(all_attributes=True)):
            self._add_line(line, line["x"], (line, "1"), (line, "2"))
        for transformer in rows(network.get_2_windings_transformers(all_attributes=True)):
            self._add_transformer(transformer)
        for transformer in rows(network.get_3_windings_transformers(all_attributes=True)):
            self._add_windings(transformer)
        self._add_boundaries()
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

    def _add_boundaries(self) -> None:
        case, network = self._case, self._network
        halves = {row["id"]: row for row in rows(network.get_boundary_lines(all_attributes=True))}
        parted, unequal = [], []
        for tie in rows(network.get_tie_lines()):
            one, other = (halves.pop(tie[f"boundary_line{side}_id"]) for side in "12")
            # UCTE's X-node has a power of its own, which pypowsybl copies to both halves. Elsewhere
            # a half's power stands for the grid beyond it, which the other half replaces.
            if network.source_format == "UCTE" and any(self._exchange(one)):
                node = self._add_boundary_node(one, other)
                parted.append((tie, self._add_half(one, node), other, node))
                continue
            label = self._add_line(tie, one["x"] + other["x"], (one, ""), (other, ""))
            for half in (one, other):
                case.identify([*spellings(half["id"]), half["name"]], label)
            mismatch = sum(self._exchange(one) + self._exchange(other))
            if case.branches[-1].in_service and abs(mismatch) > _AGREED_MW:
                unequal.append(name_of(tie) or tie["id"])
        for half in halves.values():
            self._add_half(half, self._add_boundary_node(half))
        for tie, first, other, node in parted:  # last, so that no other row's number depends on it
            case.identify([tie["id"]], first, self._add_half(other, node))
        what = "with a fixed exchange: export counts as demand"
        case.note(self._exchanging, "boundary node", what)
        what = "whose halves state exchanges that do not cancel: neither is used, as in pypowsybl"
        case.note(unequal, "tie line", what)

    def _exchange(self, half: Row) -> tuple[float, float]:
        """The load and the generation beyond a boundary line, both fixed, as MW drawn."""
        return half["p0"], -self._generated.get(half["id"], 0.0)

    def _add_boundary_node(self, *halves: Row) -> int:
        case, first = self._case, halves[0]
        node = self._topology.add_beside(first["pairing_key"] or f"{first['id']} boundary", first)
        is_on = case.buses[node].in_service = any(half["bus_id"] for half in halves)
        powers = [power for power in self._exchange(first) if power]
        case.loads += [Load(first["id"], node, power) for power in powers]
        if is_on and powers:
            self._exchanging.append(case.buses[node].label)
        return node

    def _add_half(self, half: Row, node: int) -> str:
        bus, is_on = self._topology.find(half)
        reactance = half["x"] * self._case.base_mva / self._topology.kv(half) ** 2
        branch = Branch(half["id"], bus, node, reactance, self._ratings.of((half, "")), is_on)
        branch.name = name_of(half)
        label = self._case.add_branch(branch)
        self._case.identify(spellings(half["id"]), label)
        return label


def _inverse(ratio: float) -> float:
    return 1 / ratio if ratio else math.nan

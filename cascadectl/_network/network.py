"""The wires of a case, and DC flows on them by SciPy's pivoting solver."""

from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from cascadectl._arrays import Bools, Floats, Ints
from cascadectl._errors import InputError
from cascadectl._jit import compiled
from cascadectl._network.case import Case
from cascadectl._network.waiting import interruptibly

# Stands in for zero, per unit: too small to move any flow, and it splits a loop of ties evenly.
TIE_REACTANCE = 1e-12
_SLOW_UNKNOWNS = 30_000  # from here on, a factorisation could keep Ctrl-C waiting


@dataclass(frozen=True)
class Network:
    """Rows are the case's. A branch carries (θ_from - θ_to - shift) / reactance, in MW."""

    source: str
    bus_count: int
    from_bus: Ints
    to_bus: Ints
    reactance: Floats  # radians per MW
    shift: Floats  # radians
    in_service: Bools

    @classmethod
    def of(cls, case: Case, use_taps: bool = True) -> "Network":
        branches = case.branches
        live = branches.in_service
        reactance = np.where(live, branches.reactance, 1.0)
        if use_taps:
            reactance = reactance * np.where(live, branches.tap, 1.0)
        reactance[np.abs(reactance) < TIE_REACTANCE] = TIE_REACTANCE
        return cls(
            case.source,
            len(case.buses.labels),
            branches.from_bus,
            branches.to_bus,
            reactance / case.base_mva,
            np.where(live, np.radians(branches.shift_deg), 0.0),
            live,
        )

    def incidence(self, closed: Bools) -> sparse.csr_array:
        """Buses by closed branches: +1 where a branch leaves, -1 where it arrives."""
        count = int(closed.sum())
        ends = np.concatenate([self.from_bus[closed], self.to_bus[closed]])
        entries = (np.repeat([1.0, -1.0], count), (ends, np.tile(np.arange(count), 2)))
        return sparse.csr_array(entries, shape=(self.bus_count, count))

    def islands(self, closed: Bools) -> Ints:
        """Each bus's island, numbered from 0 in order of first bus."""
        island = np.arange(self.bus_count, dtype=np.int64)
        from_bus, to_bus = (end[closed].astype(np.int64) for end in (self.from_bus, self.to_bus))
        _number_islands(from_bus, to_bus, island)
        return island

    def grounds(self, closed: Bools) -> Ints:
        """The first bus of each island."""
        return np.unique(self.islands(closed), return_index=True)[1]

    def live(self, closed: Bools, demand: Floats) -> Bools:
        """The closed branches of islands that serve any demand. The others carry no flow."""
        island = self.islands(closed)
        return closed & (np.bincount(island, demand) > 0)[island[self.from_bus]]

    def flows(
        self, closed: Bools, injection: Floats, anchors: tuple[Ints, Floats] | None = None
    ) -> Floats:
        """MW on every branch.

        `anchors` are buses held at given angles, which absorb any mismatch; every island needs
        one. The default grounds one bus an island, so each must be balanced.

        Limits from --headroom, and with them stored sweeps, rest on the last digits of these
        flows. Repeated solves of one topology belong to `DistributionFactors`.
        """
        flow = np.zeros(len(closed))
        if not closed.any():
            return flow
        if anchors is None:
            first = self.grounds(closed)
            anchors = first, np.zeros(len(first))
        free = np.ones(self.bus_count, dtype=bool)
        free[anchors[0]] = False
        incidence = self.incidence(closed)
        # Flows are unknowns beside the angles, so no reactance is ever inverted.
        unit = float(np.median(np.abs(self.reactance[closed])))
        drop = sparse.diags_array(-self.reactance[closed] / unit)
        system = sparse.block_array([[drop, incidence[free].T], [incidence[free], None]]).tocsc()
        held = (self.shift[closed] - incidence[anchors[0]].T @ anchors[1]) / unit
        wanted = np.concatenate([held, injection[free]])
        solve = partial(_refined_solution, system, wanted)
        try:
            solution = interruptibly(solve) if len(wanted) > _SLOW_UNKNOWNS else solve()
        except RuntimeError:
            raise self.singular() from None
        flow[closed] = solution[: len(held)]
        # Rounding can hide a singular system behind enormous circulating flows.
        driven = np.abs(injection).sum() + np.abs(held * unit / self.reactance[closed]).sum()
        if not np.abs(flow).max() <= 1e9 * driven:
            raise self.singular()
        return flow

    def singular(self) -> InputError:
        return InputError(
            f"{self.source}: the DC flow has no unique solution, because positive and negative "
            "reactances cancel around a loop. Check the branches with negative reactance."
        )


@compiled
def _number_islands(from_bus: Ints, to_bus: Ints, island: Ints) -> None:
    """Union-find, in which each bus points at itself or at an earlier bus of its island.

    SciPy's `connected_components` has a fixed cost that thousands of small calls would feel.
    """
    for branch in range(len(from_bus)):
        one, other = from_bus[branch], to_bus[branch]
        while island[one] != island[other]:
            if island[one] < island[other]:
                one, other = other, one
            island[one], one = island[other], island[one]
    count = 0
    for bus in range(len(island)):
        if island[bus] == bus:
            island[bus], count = count, count + 1
        else:
            island[bus] = island[island[bus]]


def _refined_solution(system: sparse.csc_array, wanted: Floats) -> Floats:
    factors = splu(system)
    solution = factors.solve(wanted)
    return solution + factors.solve(wanted - system @ solution)

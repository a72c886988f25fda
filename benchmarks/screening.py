"""Finding every pair of branch outages that overloads, against lightsim2grid.

    python benchmarks/screening.py [CASE.m ...]

Ours does all pairs, from the factorisation on. The peer's DC contingency analysis does a sample of
the pairs that split nothing, since it skips the others, and its time is scaled to all pairs.
"""

import sys
import warnings
from pathlib import Path

import numpy as np
from instances import MATPOWER_DATA
from lightsim2grid.algorithm import AlgorithmType
from lightsim2grid.contingencyAnalysis import ContingencyAnalysisCPP
from lightsim2grid.network import init_from_matpower
from measure import in_turns, show

from cascadectl._network.outage import Event
from cascadectl._network.screening.screen import Screen
from cascadectl._study.problem import prepare

CASES = "case2383wp", "case_ACTIVSg2000", "case_ACTIVSg10k"
SAMPLE = 1000


def ours(grid):
    """The number of pairs, and of outages that overload."""
    screen = Screen(grid)
    blocks = map(screen.block, range(screen.block_count))
    return np.sum([(block.pairs, len(block.loading)) for block in blocks], axis=0)


def with_lightsim(path, grid):
    """A function that finds the flows after SAMPLE pairs."""
    network, random, pairs = grid.network, np.random.default_rng(0), set()
    islands = network.islands(network.in_service).max()
    while len(pairs) < SAMPLE:
        pair = tuple(sorted(random.choice(np.flatnonzero(network.in_service), 2, replace=False)))
        if network.islands(Event(pair).apply(grid)[0]).max() == islands:
            pairs.add(pair)
    # It numbers the lines first, then the transformers.
    model = init_from_matpower(str(path))
    branches = [*model.get_lines(), *model.get_trafos()]
    number = {(branch.bus1_id, branch.bus2_id): [] for branch in branches}
    for place, branch in enumerate(branches):
        number[branch.bus1_id, branch.bus2_id].append(place)
    place = [number[ends].pop() for ends in zip(network.from_bus, network.to_bus, strict=True)]

    def solve():
        analysis = ContingencyAnalysisCPP(model)
        analysis.change_algorithm(AlgorithmType.DC_KLU)
        for pair in pairs:
            analysis.add_nk([place[row] for row in pair])
        analysis.compute(np.ones(model.total_bus(), dtype=complex), 1, 1e-8)
        if not np.nan_to_num(analysis.compute_power_flows()[:, :50]).any(axis=1).all():
            sys.exit(f"{path}: lightsim2grid left a pair unsolved.")

    return solve


def measured(path):
    grid, counts = prepare(path, {}).grid, []
    rounds = 3 if len(grid.flow_mw) < 5000 else 1
    seconds, sample = in_turns(rounds, lambda: counts.append(ours(grid)), with_lightsim(path, grid))
    pairs, found = counts[0]
    peer = sample * pairs / SAMPLE
    times = f"{seconds:.1f}", f"{peer:,.0f} ({peer / seconds:,.0f}×)"
    return [Path(path).stem, f"{pairs:,}", f"{found:,}", *times]


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    ours(prepare("case118", {"headroom": 1.3}).grid)  # loads the compiled code
    paths = sys.argv[1:] or [MATPOWER_DATA / f"{name}.m" for name in CASES]
    show(["Case", "Pairs", "Overloading", "Seconds", "lightsim2grid"], map(measured, paths))

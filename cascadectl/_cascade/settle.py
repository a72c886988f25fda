"""Solving new states eight at a time, and keeping of each only what later steps need."""

import numpy as np

from cascadectl._arrays import Records
from cascadectl._cascade.kernel import Circuit, Work, magnitude, solve_lanes
from cascadectl._cascade.lanes import WIDTH, Lanes, load, lowest_lane, pick, select, spread
from cascadectl._cascade.noise import absorb, mix
from cascadectl._cascade.step import Rules, Tables, open_tripped
from cascadectl._jit import compiled, inner


@compiled
def solve_states(
    circuit: Circuit,
    rules: Rules,
    tables: Tables,
    first: int,
    stop: int,
    work: Work,
    out: Tables,
    solved: bool,
) -> tuple[int, int]:
    """Solve states first to stop, writing their hot branches and runs from the start of `out`.

    Returns how many of each were written. A state that needs pivoting keeps served = NaN; the
    caller then puts its solution in `work` and calls again with `solved`.
    """
    hot_count = run_count = 0
    for start in range(first, stop, WIDTH):
        batch = out.states[start - first : min(start + WIDTH, stop) - first]
        failed = 0
        if not solved:
            for branch in range(len(work.closed)):
                work.closed[branch] = circuit.closed[branch]
            for lane in range(WIDTH):
                index = min(start + lane, stop - 1)
                open_tripped(rules, tables, index, work.closed, lane)
                work.run[lane] = tables.states[tables.states[index].parent].run_stop - 1
            failed = solve_lanes(circuit, work, tables.runs)
        for lane in range(len(batch)):
            batch[lane].served = np.nan if failed >> lane & 1 else work.served[0, lane]
        hot_count = _keep_hot(circuit, rules, work, batch, out.hot, hot_count)
        run_count = _keep_runs(work, batch, out.runs, run_count)
    return hot_count, run_count


@inner
def _keep_hot(
    circuit: Circuit, rules: Rules, work: Work, batch: Records, out: Records, count: int
) -> int:
    zero, one = spread(0.0), spread(1.0)
    highest = zero
    for branch in range(len(work.flow)):
        loading = magnitude(load(work.flow, branch)) * spread(circuit.inverse_limit[branch])
        highest = select(loading > highest, loading, highest)
    finals = 0
    for lane in range(len(batch)):
        batch[lane].loading = pick(highest, lane)
        finals |= int(batch[lane].final) << lane
    wanted = (1 << len(batch)) - 1
    if not rules.measured:
        wanted &= ~finals
    # Measured termination is decided by the branches that a draw can lift above the highest.
    rival = highest * spread((1.0 + rules.noise.low) / (1.0 + rules.noise.high) * (1.0 - 1e-12))
    threshold = spread(rules.hot_loading)
    threshold = select(finals & (rival > threshold), rival, threshold)
    sizes = zero
    for branch in range(len(work.flow) if wanted else 0):
        loading = magnitude(load(work.flow, branch)) * spread(circuit.inverse_limit[branch])
        sizes = sizes + select(wanted & (loading > threshold), one, zero)
    for lane in range(len(batch)):
        batch[lane].hot_start = batch[lane].hot_stop = count
        count += int(pick(sizes, lane))
    for branch in range(len(work.flow) if wanted else 0):
        loading = magnitude(load(work.flow, branch)) * spread(circuit.inverse_limit[branch])
        lanes = wanted & (loading > threshold)
        while lanes:
            lane = lowest_lane(lanes)
            hot = out[batch[lane].hot_stop]
            hot.branch, hot.row, hot.loading = (
                branch,
                circuit.pattern.row[branch],
                pick(loading, lane),
            )
            batch[lane].hot_stop += 1
            lanes &= lanes - 1
    return count


@inner
def _live_root(work: Work, bus: int) -> Lanes:
    """Dead islands need not be told apart, so neighbouring ones share a run."""
    return select(load(work.demand, bus) != spread(0.0), load(work.root, bus), spread(-1.0))


@inner
def _keep_runs(work: Work, batch: Records, out: Records, count: int) -> int:
    zero, one, none = spread(0.0), spread(1.0), spread(-2.0)
    wanted = 0
    for lane in range(len(batch)):
        wanted |= int(not batch[lane].final) << lane
    buses = len(work.root) if wanted else 0
    sizes, previous = zero, none
    for bus in range(buses):
        sizes = sizes + select(wanted & (_live_root(work, bus) != previous), one, zero)
        previous = _live_root(work, bus)
    for lane in range(len(batch)):
        state = batch[lane]
        state.run_start = state.run_stop = count
        state.shares_hash[0] = state.shares_hash[1] = 0
        count += int(pick(sizes, lane))
    previous = none
    for bus in range(buses):
        lanes = wanted & (_live_root(work, bus) != previous)
        previous = _live_root(work, bus)
        while lanes:
            lane = lowest_lane(lanes)
            state = batch[lane]
            run = out[state.run_stop]
            run.start, run.root = bus, int(work.root[bus, lane])
            run.supply, run.demand = work.supply[bus, lane], work.demand[bus, lane]
            state.run_stop += 1
            # Shares that agree to twelve digits are one state, whatever led to them.
            supply, demand = int(run.supply * 2.0**40 + 0.5), int(run.demand * 2.0**40 + 0.5)
            for half in range(2):
                named = absorb(mix(np.uint64(3 + half)), bus)
                state.shares_hash[half] += absorb(absorb(named, supply), demand)
            lanes &= lanes - 1
    return count

"""Solving new states eight at a time, and keeping of each only what later steps need."""

import numpy as np

from cascadectl._arrays import Records
from cascadectl._cascade.kernel import Circuit, WorkArrays, magnitude, solve_lanes
from cascadectl._cascade.lanes import WIDTH, Lanes, broadcast, extract, load, lowest_lane, select
from cascadectl._cascade.noise import absorb, mix
from cascadectl._cascade.step import StateTables, TripRules, open_tripped
from cascadectl._jit import compiled, inner


@compiled
def solve_states(
    circuit: Circuit,
    rules: TripRules,
    tables: StateTables,
    first: int,
    stop: int,
    work: WorkArrays,
    out: StateTables,
    solved: bool,
) -> tuple[int, int]:
    """Solve states first to stop, writing their branches at risk and runs from the start of `out`.

    Returns how many of each were written. A state that needs pivoting keeps served = NaN; the
    caller then puts its solution in `work` and calls again with `solved`.
    """
    risk_count = run_count = 0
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
        risk_count = _keep_at_risk(circuit, rules, work, batch, out.at_risk, risk_count)
        run_count = _keep_runs(work, batch, out.runs, run_count)
    return risk_count, run_count


@inner
def _loading(circuit: Circuit, work: WorkArrays, branch: int) -> Lanes:
    return magnitude(load(work.flow, branch)) * broadcast(circuit.inverse_threshold[branch])


@inner
def _keep_at_risk(
    circuit: Circuit, rules: TripRules, work: WorkArrays, batch: Records, out: Records, count: int
) -> int:
    zero, one = broadcast(0.0), broadcast(1.0)
    highest = highest_of_limit = zero
    for branch in range(len(work.flow)):
        flow = magnitude(load(work.flow, branch))
        loading = flow * broadcast(circuit.inverse_threshold[branch])
        highest = select(loading > highest, loading, highest)
        loading = flow * broadcast(circuit.inverse_limit[branch])
        highest_of_limit = select(loading > highest_of_limit, loading, highest_of_limit)
    finals = 0
    for lane in range(len(batch)):
        batch[lane].loading = extract(highest, lane)
        batch[lane].limit_loading = extract(highest_of_limit, lane)
        finals |= int(batch[lane].final) << lane
    wanted = (1 << len(batch)) - 1
    if not rules.measured:
        wanted &= ~finals
    # Under measured termination, a branch matters only if some draw makes it the most loaded.
    contender = highest * broadcast(
        (1.0 + rules.noise.low) / (1.0 + rules.noise.high) * (1.0 - 1e-12)
    )
    threshold = broadcast(rules.safe_loading)
    threshold = select(finals & (contender > threshold), contender, threshold)
    sizes = zero
    for branch in range(len(work.flow) if wanted else 0):
        loading = _loading(circuit, work, branch)
        sizes = sizes + select(wanted & (loading > threshold), one, zero)
    for lane in range(len(batch)):
        batch[lane].risk_start = batch[lane].risk_stop = count
        count += int(extract(sizes, lane))
    for branch in range(len(work.flow) if wanted else 0):
        loading = _loading(circuit, work, branch)
        lanes = wanted & (loading > threshold)
        while lanes:
            lane = lowest_lane(lanes)
            at_risk = out[batch[lane].risk_stop]
            at_risk.branch, at_risk.row = branch, circuit.pattern.row[branch]
            at_risk.loading = extract(loading, lane)
            batch[lane].risk_stop += 1
            lanes &= lanes - 1
    return count


@inner
def _live_root(work: WorkArrays, bus: int) -> Lanes:
    """Dead islands need not be told apart, so neighbouring ones share a run."""
    return select(load(work.demand, bus) != broadcast(0.0), load(work.root, bus), broadcast(-1.0))


@inner
def _keep_runs(work: WorkArrays, batch: Records, out: Records, count: int) -> int:
    zero, one, none = broadcast(0.0), broadcast(1.0), broadcast(-2.0)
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
        count += int(extract(sizes, lane))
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

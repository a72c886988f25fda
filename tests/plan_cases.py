"""Small random problems for bus control, for the package and for the reference."""

import json
from dataclasses import replace

import numpy as np
from helpers import bus, gen, line, write_case
from plan_reference import Grid, Problem

import cascadectl

NOISES = [
    ({}, 0, 0.05 / 0.95),
    ({"deterministic": True}, 0, 0),
    ({"noise": "uniform"}, -0.05, 0.05),
    ({"noise": "normal", "noise_bound": 0.1}, -0.1, 0.1),
]


def random_problem(
    seed,
    folder,
    buses=4,
    loops=3,
    steps=3,
    high_floors=False,
    far_weights=False,
    shifter_islands=False,
    trip_at=False,
):
    """(case file, options, the reference's problem, worth before the outage)."""
    random = np.random.default_rng(seed)
    ends = [(int(random.integers(k)), k) for k in range(1, buses)]
    ends = np.array(ends + [random.choice(buses, 2, replace=False) for _ in range(loops)])
    if shifter_islands:  # two or three pairs of buses, each joined by parallel lines
        buses = 4 + 2 * (seed % 3 == 0)
        ends = np.array([(0, 1), *np.arange(buses).reshape(-1, 2).repeat(2, axis=0)])
    size = len(ends)
    demand = random.uniform(10, 100, buses) * (random.random(buses) < 0.7)
    supply = random.uniform(10, 100, buses) * (random.random(buses) < 0.4)
    demand[-1], supply[0] = demand[-1] + 20, supply[0] + 20
    supply *= demand.sum() / supply.sum()
    if shifter_islands:
        demand = np.outer(random.choice([2, 30, 100], buses // 2), [0, 1]).ravel() * 1.0
        supply = np.roll(demand, -1)
    most = supply * random.uniform(1, 2, buses)
    x = random.uniform(0.05, 0.4, size)
    x[-1] *= random.choice([1, -0.1, 0], p=[0.7, 0.15, 0.15])
    degrees = random.uniform(-4, 4, size) * (random.random(size) < 0.4) * (random.random() < 0.3)
    if shifter_islands:
        x, degrees = np.abs(x) + 0.05, random.uniform(2, 6, size) * (np.arange(size) % 2)
    ramp = random.choice([0, 0.2], p=[0.7, 0.3])
    reserve, closed = np.minimum(ramp * most, most - supply), np.ones(size, bool)
    grid = Grid(ends, x / 100, np.radians(degrees), np.ones(size), supply, demand, reserve, closed)
    flow = grid.loading()
    limit = np.maximum(flow * random.uniform(1.05, 2.0, size), 2.0)
    limit[random.random(size) < 0.15] = np.inf
    limit[np.argmin(flow)] = max(1.2 * flow.min(), 2.0)
    lost = int(np.argsort(flow)[-1 - random.integers(3)])
    if shifter_islands:
        lost, limit = 0, np.maximum(flow * random.uniform(0.4, 1.6, size), 2.0)
    ratings = np.where(np.isfinite(limit), limit, 0)
    path = write_case(
        folder,
        [bus(k + 1, 3 if k == 0 else 1, demand[k]) for k in range(buses)],
        [gen(k + 1, supply[k], most=most[k]) for k in np.flatnonzero(supply)],
        [line(*(ends[j] + 1), x[j], ratings[j], shift=degrees[j]) for j in range(size)],
    )

    noise, low, high = NOISES[random.integers(len(NOISES))]
    options = {"outage": f"branch:{lost + 1}", "dispatch": "scale", "T": steps, **noise}
    draws = random.random((6 if high else 1, steps, size))
    draws = low + (high - low) * (draws if low else draws.round())
    problem = Problem(replace(grid, limit=limit).without([lost]), draws, low, high)
    if high:
        options["scenarios"] = draws
    if ramp:
        options["ramp"] = ramp
    if trip_at:
        options["trip_at"] = ratio = 1.03 if seed % 3 == 0 else 1.25
        problem = replace(problem, grid=replace(problem.grid, limit=ratio * limit), trip_at=ratio)
    if random.random() < 0.25:
        options["termination"], problem = "measured", replace(problem, measured=True)
    if random.random() < 0.3 or high_floors or far_weights:
        weight = random.choice([1, 1, 10**6] if far_weights else [1, 3, 20], buses)
        share = random.choice([0, 0.3], buses, p=[0.75, 0.25])
        if high_floors or (far_weights and seed % 2):
            share = random.choice([0, 0.9, 1], buses)
        rows = [f"{k + 1},{weight[k]},{share[k]}" for k in np.flatnonzero(demand)]
        options["priorities"] = folder / "priorities.csv"
        options["priorities"].write_text("\n".join(["bus,weight,min_share", *rows]))
        problem = replace(problem, weight=weight, floor=share * demand)
    return path, options, problem, (problem.weight * demand).sum()


def solved(case, **options):
    """The JSON of a plan, with the figure that the bound is for as `objective`."""
    solution = cascadectl.solve(case, control="bus", validate=0, jobs=1, **options)
    result = json.loads(cascadectl.render(solution, "json"))
    return result | {"objective": result[result["bound_is_for"]]}

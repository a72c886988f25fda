"""The model again, dense and unpruned, sharing no code with the package."""

from dataclasses import dataclass, replace
from functools import wraps

import numpy as np

HOLDS = 1 + 1e-9


def remembered(method):
    """Brute force reaches the same grid by many paths."""
    known = {}

    @wraps(method)
    def recall(grid, *arrays):
        key = tuple(array.tobytes() for array in (*vars(grid).values(), *arrays))
        if key not in known:
            if len(known) > 2000:
                known.clear()
            known[key] = method(grid, *arrays)
        return known[key]

    return recall


@dataclass(frozen=True)
class Grid:
    ends: np.ndarray
    x: np.ndarray  # radians per MW
    shift: np.ndarray  # radians
    limit: np.ndarray
    supply: np.ndarray
    demand: np.ndarray
    closed: np.ndarray

    def islands(self):
        reach = np.eye(len(self.supply))
        for a, b in self.ends[self.closed]:
            reach[a, b] = reach[b, a] = 1
        for _ in range(len(reach).bit_length()):
            reach = np.minimum(reach @ reach, 1)
        is_first = reach.argmax(axis=1) == np.arange(len(reach))
        return list(reach[is_first] > 0)

    @remembered
    def without(self, tripped):
        grid = replace(self, closed=self.closed & ~tripped)
        supply, demand = self.supply.copy(), self.demand.copy()
        for island in grid.islands():
            served = min(supply[island].sum(), demand[island].sum())
            for side in (supply, demand):
                side[island] *= served / side[island].sum() if served > 0 else 0
        return replace(grid, supply=supply, demand=demand)

    def only(self, island):
        return replace(self, supply=self.supply * island, demand=self.demand * island)

    def flows(self):
        flow = np.zeros(len(self.x))
        for island in self.islands():
            rows = np.flatnonzero(self.closed & island[self.ends[:, 0]])
            if self.demand[island].sum() > 0 and len(rows):
                eye = np.eye(len(island))
                incidence = (eye[self.ends[rows, 0]] - eye[self.ends[rows, 1]])[:, island][:, 1:]
                weighted = incidence / self.x[rows, None]
                power = (self.supply - self.demand)[island][1:] + weighted.T @ self.shift[rows]
                angles = np.linalg.solve(incidence.T @ weighted, power)
                flow[rows] = (incidence @ angles - self.shift[rows]) / self.x[rows]
        return flow

    @remembered
    def loading(self):
        return np.abs(self.flows()) / self.limit

    def limit_loading(self):
        return 0.0


@dataclass(frozen=True)
class Dispatchable(Grid):
    """With reserve and DC links. `limit` is where a branch trips, and `final` where it must end."""

    final: np.ndarray
    reserve: np.ndarray  # by bus
    link_ends: np.ndarray  # sender and receiver
    efficiency: np.ndarray
    sent: np.ndarray

    def limit_loading(self):
        return (self.loading() * self.limit / self.final).max()

    def flows(self):
        eye, (sender, receiver) = np.eye(len(self.supply)), self.link_ends.T
        fed = self.supply + (self.efficiency * self.sent) @ eye[receiver]
        drawn = self.demand + self.sent @ eye[sender]
        return Grid(self.ends, self.x, self.shift, self.limit, fed, drawn, self.closed).flows()

    @remembered
    def without(self, tripped):
        grid = replace(self, closed=self.closed & ~tripped)
        inside = np.array(grid.islands())
        supply, demand, spare = inside @ self.supply, inside @ self.demand, inside @ self.reserve
        leaves, enters = (inside[:, end] * 1.0 for end in self.link_ends.T)  # islands by links
        imports = enters * (1 - leaves) * self.efficiency
        exports, losses = leaves * (1 - enters), leaves * enters * (1 - self.efficiency)

        def share(part, whole):
            pairs = zip(part, whole, strict=True)
            return np.array([p / max(p, w) if p > 1e-11 else 0 for p, w in pairs])

        # A link needs a customer beyond it. A short island cuts its exports with its demand, and
        # then one with a surplus cuts its imports with its supply.
        wanted = demand
        for _ in self.sent:
            wanted = wanted + exports @ (self.sent * (wanted @ enters > 0))
        first = sent = self.sent * (wanted @ enters > 0)
        for _ in range(400):
            kept = share(supply + spare + imports @ sent, demand + (exports + losses) @ first)
            before, sent = sent, first * (kept @ leaves)
            if (before == sent).all():
                break
        first = sent
        for _ in range(400):
            used = share(kept * demand + exports @ sent, supply + (imports - losses) @ first)
            before, sent = sent, first * (used @ enters)
            if (before == sent).all():
                break
        imported = (imports - exports - losses) @ sent
        served = np.minimum(demand, supply + spare + imported)
        raised = self.reserve * (share(served - imported - supply, spare) @ inside)
        return replace(
            grid,
            supply=self.supply * (share(served - imported, supply) @ inside) + raised,
            demand=self.demand * (share(served, demand) @ inside),
            reserve=self.reserve - raised,
            sent=sent,
        )


def safe(high):
    return lambda loading, noise: (loading * (1 + high)).max()


def measured(bound):
    return lambda loading, noise: (loading * (1 + noise)).max() / (1 - bound)


def terminated(grid, scale, noise, psi):
    divisor = max(1, psi(scale * grid.loading(), noise), scale * grid.limit_loading())
    return scale * grid.demand.sum() / divisor


def play(grid, factors, noise, psi):
    """MW served, and the rows that trip at each step. `noise` is by step and branch."""
    scale, trips = 1.0, []
    for factor, draws in zip(factors, noise, strict=False):
        scale *= factor
        tripped = scale * grid.loading() * (1 + draws) > HOLDS
        trips.append(np.flatnonzero(tripped).tolist())
        grid = grid.without(tripped)
    return terminated(grid, scale, noise[len(factors)], psi), trips


def mean_served(grid, factors, noise, psi):
    return np.mean([play(grid, factors, draws, psi)[0] for draws in noise])


def candidates(loadings, scale):
    points = 1 / loadings[loadings * scale > HOLDS]
    return [scale, *sorted({round(p, 11): p for p in points}.values(), reverse=True)]


def best_shared(grids, noise, psi, step=0, scale=1.0, delay=0):
    """(mean MW, scales) over every candidate; among equals, the one that sheds latest."""
    if step == noise.shape[1] - 1:
        pairs = zip(grids, noise, strict=True)
        return np.mean([terminated(grid, scale, draws[step], psi) for grid, draws in pairs]), ()
    loadings = np.array([grid.loading() for grid in grids]) * (1 + noise[:, step])
    best = (-1.0, ())
    for point in [scale] if step < delay else candidates(loadings, scale):
        after = [g.without(point * row > HOLDS) for g, row in zip(grids, loadings, strict=True)]
        value, rest = best_shared(after, noise, psi, step + 1, point, delay)
        if value > best[0] + 1e-8:
            best = value, (point, *rest)
    return best


def best_by_island(grid, steps, scale=1.0, delay=0):
    total = 0.0
    for part in map(grid.only, grid.islands()):
        if steps == 1 or not part.demand.any():
            total += terminated(part, scale, 0, safe(0))
        else:
            loading = part.loading()
            total += max(
                best_by_island(part.without(point * loading > HOLDS), steps - 1, point, delay - 1)
                for point in ([scale] if delay > 0 else candidates(loading, scale))
            )
    return total

"""Plans again, dense and from their JSON alone, sharing no code with the package."""

import itertools
from dataclasses import dataclass, field, replace

import numpy as np
from scipy.optimize import linprog

HOLDS = 1 + 1e-9


@dataclass(frozen=True)
class Grid:
    """Bus k is named k + 1, and branch j 'branch:j + 1'."""

    ends: np.ndarray
    x: np.ndarray  # radians per MW; may be zero or negative
    shift: np.ndarray
    limit: np.ndarray
    supply: np.ndarray
    demand: np.ndarray
    reserve: np.ndarray
    closed: np.ndarray

    def islands(self):
        label = np.arange(len(self.supply))
        for a, b in self.ends[self.closed]:
            label[label == label[a]] = label[b]
        return np.unique(label)[:, None] == label

    def without(self, rows=()):
        closed = self.closed.copy()
        closed[list(rows)] = False
        grid = replace(self, closed=closed, supply=self.supply.copy(), demand=self.demand.copy())
        for island in grid.islands():
            served = min(self.supply[island].sum(), self.demand[island].sum())
            for side in (grid.supply, grid.demand):
                side[island] *= served / side[island].sum() if served > 0 else 0
        return grid

    def factors(self):
        """Flows for a MW at each bus, and last for the shifters."""
        rows, buses = np.flatnonzero(self.closed), len(self.supply)
        free = np.setdiff1d(np.arange(buses), self.islands().argmax(axis=1))
        incidence = (np.eye(buses)[self.ends[rows, 0]] - np.eye(buses)[self.ends[rows, 1]])[:, free]
        nothing = np.zeros((len(free), len(free)))
        system = np.block([[-np.diag(self.x[rows]), incidence], [incidence.T, nothing]])
        causes = np.zeros((len(system), buses + 1))
        causes[len(rows) + np.arange(len(free)), free] = 1
        causes[: len(rows), -1] = self.shift[rows]
        factors = np.zeros((len(self.x), buses + 1))
        factors[rows] = np.linalg.solve(system, causes)[: len(rows)]
        return factors

    def loading(self):
        live = sum(island * self.demand[island].sum() for island in self.islands()) > 0
        flow = self.factors() @ np.r_[self.supply - self.demand, 1]
        return np.abs(flow) * live[self.ends[:, 0]] / self.limit

    def acted(self, step):
        supply, demand = step["lambda"] * self.supply, step["lambda"] * self.demand
        reserve, shift = self.reserve.copy(), step["lambda"] * step["shift"] * self.shift
        for bus, level in step["demand_mw"].items():
            demand[int(bus) - 1] = min(demand[int(bus) - 1], level)
        for bus, level in step["supply_mw"].items():
            row = int(bus) - 1
            level = min(level, supply[row] + reserve[row])
            reserve[row] -= max(0, level - supply[row])
            supply[row] = level
        grid = replace(self, supply=supply, demand=demand, reserve=reserve, shift=shift)
        return grid.without(int(name.partition(":")[2]) - 1 for name in step["open"])


@dataclass(frozen=True)
class Problem:
    grid: Grid  # after the outage
    draws: np.ndarray  # by scenario, step and branch
    low: float
    high: float
    measured: bool = False
    weight: np.ndarray | float = 1.0
    floor: np.ndarray = field(default_factory=lambda: np.zeros(1))
    trip_at: float = 1.0  # the grid's `limit` is the trip threshold, this many times the rating

    @property
    def margin(self):
        return 1 - max(self.high, -self.low) if self.measured else 1

    def play(self, schedule, draws):
        """Demand served at each bus, and the (step, branch name) of each trip."""
        grid, trips = self.grid, []
        for number, (step, noise) in enumerate(zip(schedule, draws[:-1], strict=True), 1):
            grid = grid.acted(step)
            rows = np.flatnonzero(grid.loading() * (1 + noise) > HOLDS)
            trips += [(number, f"branch:{row + 1}") for row in rows]
            grid = grid.without(rows)
        noise = draws[-1] if self.measured else self.high
        over = grid.loading() * np.maximum((1 + noise) / self.margin, self.trip_at)
        return grid.demand / max(1, over.max()), trips

    def worth(self, schedule):
        """The mean, or -1 if some scenario misses a floor."""
        served = np.array([self.play(schedule, draws)[0] for draws in self.draws])
        return (
            (served * self.weight).sum(axis=1).mean() if (served >= self.floor - 1e-7).all() else -1
        )

    def outcome(self, schedule):
        """MW below the floors in the worst scenario, and the mean worth."""
        served = np.array([self.play(schedule, draws)[0] for draws in self.draws])
        short = (self.floor - served).clip(0).sum(axis=1).max()
        return short, (served * self.weight).sum(axis=1).mean()

    def best_for(self, gone, trips, short=0.0):
        """(worth, schedule) by one LP, or None. `gone` are the branches lost by each step and by
        the end, and `trips` the sign of each (step, branch) that is to trip. The floors may be
        missed by `short` MW in all; if that is None, they are missed by as little as can be."""
        grid, steps, buses = self.grid, len(gone) - 1, len(self.grid.supply)
        width = 4 * buses + 1  # for each step: demand, supply, MW raised, MW short, shifters

        def at(step, demand=0, supply=0, raised=0, missed=0, shift=0, rows=buses):
            out = np.zeros((rows, steps, width))
            parts = np.split(out[:, step], buses * np.arange(1, 5), axis=1)
            for part, value in zip(parts, (demand, supply, raised, missed, shift), strict=True):
                part += value
            return out.reshape(rows, -1)

        eye, less, equal = np.eye(buses), [], []
        for step in range(steps):
            for now, before, start in (
                (at(step, demand=eye), at(step - 1, demand=eye), grid.demand),
                (at(step, supply=eye, raised=-eye), at(step - 1, supply=eye), grid.supply),
                (at(step, shift=1), at(step - 1, shift=1), np.ones(buses)),
            ):
                less.append((now - before, 0 * start) if step else (now, start))
        less.append((sum(at(step, raised=eye) for step in range(steps)), grid.reserve))
        less.append((at(-1, demand=-eye, missed=-eye), -self.floor * np.ones(buses)))
        if short is not None:
            less.append((at(-1, missed=1, rows=1), [short]))
        for step, lost in enumerate(gone):
            part, acting = grid.without(lost), min(step, steps - 1)
            factors, islands = part.factors(), 1.0 * part.islands()
            equal.append(at(acting, -islands, islands, rows=len(islands)))
            by_bus, shifted = factors[:, :-1], factors[:, -1:]
            flow = (
                at(acting, -by_bus, by_bus, shift=shifted, rows=len(factors)) / grid.limit[:, None]
            )
            final = min(self.margin / (1 + self.high), 1 / self.trip_at)
            most = (final if step == steps else 1 / (1 + self.high)) * (1 - 1e-7)
            for row in np.flatnonzero(part.closed):
                if sign := trips.get((step, row)):
                    less.append((-sign * flow[[row]], [-(1 + 1e-5) / (1 + self.low)]))
                else:
                    less.append((np.array([flow[row], -flow[row]]), [most, most]))
        matrix, bounds = (np.concatenate(column) for column in zip(*less, strict=True))
        equal, cost = np.concatenate(equal), -at(-1, demand=self.weight, rows=1)[0]
        if short is None:
            cost = at(-1, missed=1, rows=1)[0]
        result = linprog(cost, matrix, bounds, equal, np.zeros(len(equal)))
        if not result.success:
            return None
        schedule, shift, lost = [], 1, set()
        for step, values in enumerate(result.x.clip(0).reshape(steps, width)):
            opened = set(gone[step]) - lost - {row for when, row in trips if when < step}
            levels = [dict(enumerate(part, 1)) for part in values[: 2 * buses].reshape(2, -1)]
            names = [f"branch:{row + 1}" for row in opened]
            schedule.append(plan_step(1, min(1, values[-1] / (shift or 1)), *levels, names))
            shift, lost = values[-1], set(gone[step])
        return -result.fun, schedule

    def enumerated(self, may_trip, may_open):
        """The most that replay gives over every choice of branches, steps and signs."""
        steps, best = self.draws.shape[1] - 1, -1
        rows = np.flatnonzero(self.grid.closed).tolist()
        sizes = range(1 + (len(rows) if may_trip else may_open))
        sets = [lost for size in sizes for lost in itertools.combinations(rows, size)]
        # No way of losing some branches serves more than opening them all at once.
        hopes = [(self.best_for([lost, lost], {}) or [-1])[0] for lost in sets]
        ways = list(itertools.product(range(steps), [0] * bool(may_open) + [1, -1] * may_trip))
        for hope, lost in sorted(
            zip(hopes, sets, strict=True), key=lambda pair: -round(pair[0], 6)
        ):
            for choice in self._possible(lost, ways, may_open) if hope > best + 1e-5 else ():
                gone = [
                    [row for row, (when, sign) in choice if when + abs(sign) <= step]
                    for step in range(steps + 1)
                ]
                trips = {(when, row): sign for row, (when, sign) in choice if sign}
                if found := self.best_for(gone, trips):
                    best = max(best, self.worth(found[1]))
                if hope <= best + 1e-5:
                    break
        return best

    def best_schedules(self, may_trip, may_open, short):
        """Those that miss the floors least, and those worth most within `short`: for each set of
        islands blacked out, and each branch that is opened or trips at the first step."""
        steps, islands = self.draws.shape[1] - 1, self.grid.islands()
        ways = [([], [], {})]
        for row in np.flatnonzero(self.grid.closed).tolist():
            ways += [([row], [row], {})] * bool(may_open)
            ways += [([], [row], {(0, row): sign}) for sign in (1, -1)] * may_trip
        for kept in itertools.product([1, 0], repeat=len(islands) * self.grid.shift.any()):
            lit = np.array(kept) @ islands if kept else np.ones(len(self.grid.demand))
            grid = replace(
                self.grid,
                demand=self.grid.demand * lit,
                supply=self.grid.supply * lit,
                shift=self.grid.shift * lit[self.grid.ends[:, 0]],
            )
            for first, later, trips in ways if lit.all() else ways[:1]:
                for most in (short, None)[: 1 + bool(self.floor.any())]:
                    if found := replace(self, grid=grid).best_for(
                        [first] + [later] * steps, trips, most
                    ):
                        yield found[1]

    def _possible(self, lost, ways, may_open):
        for choice in itertools.product(ways, repeat=len(lost)):
            if sum(sign == 0 for _, sign in choice) <= may_open:
                yield list(zip(lost, choice, strict=True))


def plan_step(factor=1, shift=1, demand=(), supply=(), opened=()):
    levels = {"demand_mw": dict(demand), "supply_mw": dict(supply)}
    return {"lambda": factor, "shift": shift, **levels, "open": list(opened)}

"""Between a plan's names and the case's rows."""

from collections.abc import Callable, Iterable, Mapping
from functools import partial

from cascadectl._errors import InputError
from cascadectl._io.user_files.element_cells import branch_rows, bus_row, link_row
from cascadectl._network.element_names import ElementNames
from cascadectl._network.grid import Grid
from cascadectl._network.state import IDLE, Act, Action, acted
from cascadectl._plan import Plan, PlanStep
from cascadectl._study.problem import Problem

# Most steps of a sweep's plans are idle, and need no names.
IDLE_STEP = PlanStep()


def to_steps(grid: Grid, actions: Iterable[Action]) -> list[PlanStep]:
    buses, branches = grid.case.buses.labels, grid.case.branches.labels

    def named(levels: Mapping[int, float], labels: tuple[str, ...] = buses) -> dict[str, float]:
        return {labels[row]: float(levels[row]) for row in sorted(levels)}

    return [
        PlanStep()
        if action == IDLE
        else PlanStep(
            float(action.factor),
            float(action.shift),
            named(action.demand_mw),
            named(action.supply_mw),
            tuple(branches[row] for row in action.opened),
            named(action.link_mw, grid.case.links.labels),
        )
        for action in actions
    ]


def _by_row(
    problem: Problem,
    where: str,
    levels: Mapping[str, float],
    find: Callable[[ElementNames, str, str], int],
) -> dict[int, float]:
    grid, rows = problem.grid, dict[int, float]()
    for name, level in levels.items():
        if (row := find(problem.elements, where, name)) in rows:
            twice = f"bus {grid.bus_name(row)}" if find is bus_row else grid.link_name(row)
            raise InputError(f"{where}: {twice} is named twice.")
        rows[row] = level
    return rows


def set_points(problem: Problem, plan: Plan) -> dict[int, float]:
    """The voltages of step 1, by bus row."""
    return _by_row(problem, f"{plan._where}, step 1", plan[0].voltage_pu, bus_row)


def action_count(problem: Problem, plan: Plan) -> int:
    voltages = len(plan[0].voltage_pu) if problem.is_ac else 0
    return voltages + sum(action.count for action in to_actions(problem, plan))


def to_actions(problem: Problem, plan: Plan) -> tuple[Action, ...]:
    names, by_row = problem.elements, partial(_by_row, problem)

    def action(where: str, step: PlanStep) -> Action:
        opened = tuple(row for name in step.open for row in branch_rows(names, where, name))
        levels = by_row(where, step.demand_mw, bus_row), by_row(where, step.supply_mw, bus_row)
        return Action(
            step.factor, step.shift, *levels, opened, by_row(where, step.link_mw, link_row)
        )

    return tuple(
        IDLE if step == IDLE_STEP else action(f"{plan._where}, step {t}", step)
        for t, step in enumerate(plan, 1)
    )


def fixed_act(problem: Problem, plan: Plan) -> Act:
    """The same steps, whatever state they find."""
    actions = to_actions(problem, plan)
    return lambda step, state: acted(problem.grid, state, actions[step - 1])

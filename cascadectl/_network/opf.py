"""The cheapest dispatch within ratings and generator limits: a DC optimal power flow."""

import time
from dataclasses import replace

import numpy as np
from scipy import sparse

from cascadectl._arrays import Floats, Ints
from cascadectl._errors import CascadectlError, InputError
from cascadectl._network.balance import balanced_without_plants, given_dispatch, scale_dispatch
from cascadectl._network.case import Case, Constraints
from cascadectl._network.costs import cost_curves, note_unbounded
from cascadectl._network.dispatch import Dispatch
from cascadectl._network.highs import Status
from cascadectl._network.network import Network
from cascadectl._network.opf_program import Offers, Program

# HiGHS may overstep a limit by its tolerance, and a branch over its limit trips.
_SOLVER_ROOM = 1e-6


def optimal_dispatch(
    case: Case, network: Network, rating_mw: Floats, margin: float, seconds: float, notes: list[str]
) -> Dispatch:
    deadline = time.monotonic() + seconds
    island = network.islands(network.in_service)
    given = given_dispatch(case, notes)
    given, has_plant = balanced_without_plants(case, island, given, notes)
    movable = case.generators.in_service & has_plant[case.generators.bus]
    idle = replace(given, output_mw=np.where(movable, 0.0, given.output_mw))
    rows = np.flatnonzero(movable)
    if not len(rows):
        return idle
    _note_assumptions(case, island, notes)
    curves = cost_curves(case, rows, idle, rating_mw, notes)
    least, most = (np.array([curve.output[end] for curve in curves]) for end in (0, -1))
    _check_capacity(case, island, rows, least, most, idle)
    owner = np.repeat(rows, [len(curve.price) for curve in curves])
    widths = np.concatenate([np.diff(curve.output) for curve in curves])
    prices = np.concatenate([curve.price for curve in curves])
    base = replace(idle, output_mw=idle.output_mw + np.bincount(rows, least, len(movable)))
    fed = has_plant | np.isin(island, island[idle.fed() > 0])
    offers = Offers(case.generators.bus[owner], widths, prices)
    closed = network.in_service & fed[network.from_bus]
    # A grid that was sized for its dispatch has no room to spare, and is solved again without.
    for room in (_SOLVER_ROOM, margin) if margin < _SOLVER_ROOM else (margin,):
        limit_mw = rating_mw * (1.0 - room)
        program = Program(network, closed, limit_mw, base.generation() - base.load_mw, offers)
        status, output, added = _solve(program, case, island, base.output_mw, owner, deadline)
        if status is not Status.INFEASIBLE:
            break
    if status is Status.INFEASIBLE:
        raise _infeasible(case, margin, added)
    if status is not Status.OPTIMAL:
        raise _unsolved(case, status, program.status_text, seconds)
    notes += [f"The case's {name} restrict the optimal power flow." for name in added]
    note_unbounded(case, rows, curves, output, notes)
    # Scaling removes the solver's rounding.
    return scale_dispatch(case, network, replace(idle, output_mw=output), notes)


def _solve(
    program: Program, case: Case, island: Ints, least_mw: Floats, owner: Ints, deadline: float
) -> tuple[Status, Floats, list[str]]:
    """How it ended, each generator's output, and the kinds of further constraints it needed."""
    # The case's further constraints seldom bind, so each kind is added once it is broken.
    waiting = [_on_program_angles(each, case, island) for each in case.constraints]
    output, added = least_mw, list[str]()
    while (status := program.solve(deadline)) is Status.OPTIMAL:
        taken, angles = program.solution()
        output = least_mw + np.bincount(owner, taken, len(least_mw))
        broken = [at for at, each in enumerate(waiting) if _is_broken(each, np.r_[angles, output])]
        if not broken:
            break
        constraints = waiting.pop(broken[0])
        on_angles, on_outputs = (constraints.matrix[:, part] for part in _columns(case))
        offset = on_outputs @ least_mw
        low, high = constraints.low - offset, constraints.high - offset
        program.constrain(on_outputs[:, owner], on_angles, low, high)
        added.append(constraints.name)
    return status, output, added


def _columns(case: Case) -> tuple[slice, slice]:
    buses = len(case.buses.labels)
    return slice(buses), slice(buses, None)


def _on_program_angles(constraints: Constraints, case: Case, island: Ints) -> Constraints:
    """The case's angles are the programme's, turned so that each reference has its given angle."""
    order = np.argsort(~case.buses.is_reference, kind="stable")
    reference = order[np.unique(island[order], return_index=True)[1]][island]
    on_angles, on_outputs = (constraints.matrix[:, part] for part in _columns(case))
    turn = sparse.eye_array(len(island), format="csr")[reference]
    offset = on_angles @ np.radians(np.nan_to_num(case.buses.angle_deg[reference]))
    matrix = sparse.hstack([on_angles - on_angles @ turn, on_outputs], format="csr")
    return Constraints(
        constraints.name, matrix, constraints.low - offset, constraints.high - offset
    )


def _is_broken(constraints: Constraints, point: Floats) -> bool:
    value = constraints.matrix @ point
    return bool(np.any((value < constraints.low - 1e-9) | (value > constraints.high + 1e-9)))


def _note_assumptions(case: Case, island: Ints, notes: list[str]) -> None:
    notes += case.opf_notes
    if case.loads.power_mw[case.loads.is_transfer].any():
        notes.append("The optimal power flow holds DC links at their given power.")
    if np.bincount(island, case.buses.is_reference).max() > 1:
        notes.append(
            "An island has several reference buses; the optimal power flow does not hold the "
            "angles between them."
        )


def _infeasible(case: Case, margin: float, constraints: list[str]) -> InputError:
    remedy = "Lower --opf-margin, or use" if margin else "Use"
    further = f" and meets the case's {' and '.join(constraints)}" if constraints else ""
    return InputError(
        f"{case.source}: the optimal power flow is infeasible: no dispatch keeps every branch "
        f"within {1 - margin:.0%} of its rating{further}. {remedy} another --rating, or "
        "--dispatch scale with --headroom."
    )


def _unsolved(case: Case, status: Status, highs_says: str, seconds: float) -> CascadectlError:
    if status is Status.STOPPED:
        cause, remedy = f"it was not solved in {seconds:g} s", "a longer --time-limit for a search"
    else:
        cause, remedy = f"HiGHS gave up on it ({highs_says})", "another --opf-margin"
    return CascadectlError(
        f"{case.source}: the optimal power flow may have a solution, but {cause}. "
        f"Use --dispatch slack or scale, or give {remedy}."
    )


def _check_capacity(
    case: Case, island: Ints, rows: Ints, least: Floats, most: Floats, idle: Dispatch
) -> None:
    needed = np.bincount(island, idle.load_mw - idle.generation())
    home = island[case.generators.bus[rows]]
    low, high = np.bincount(home, least, len(needed)), np.bincount(home, most, len(needed))
    for short in np.flatnonzero((needed < low - 1e-6) | (needed > high + 1e-6)):
        raise InputError(
            f"{case.source}: the optimal power flow is infeasible: the island of bus "
            f"{case.buses.labels[int(np.argmax(island == short))]} needs {needed[short]:,.1f} MW, "
            f"and its generators can give {low[short]:,.1f} to {high[short]:,.1f} MW."
        )

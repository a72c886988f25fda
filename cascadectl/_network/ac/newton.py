"""Newton's method with reactive limits. It factors a Jacobian only when the last one stalls."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from scipy.sparse.linalg import splu

from cascadectl._arrays import Floats, Ints
from cascadectl._network.ac.equations import Equations

# Mismatches, per unit. The rough one is enough to see which reactive limits bind.
_EXACT, _ROUGH = 1e-8, 1e-4
_ROUNDING = 1e-14  # of a bus's own admittance, which is huge beside a tie
_PAST_LIMIT, _PAST_SETPOINT = 1e-7, 1e-9
_MOST_FACTORISATIONS = 25
_MOST_SECANT_STEPS = 20
_MOST_CHANGED_ROWS = 40  # beyond this, factoring anew is quicker
_MOST_LIMIT_ROUNDS = 60
_STEP_LENGTHS = (1.0, 0.5, 0.25, 0.1, 0.03)

Inverse = Callable[[Floats], Floats]


class NoConvergence(Exception):
    """The method ran as it should and found no solution. There may be none."""


class SolverError(Exception):
    """The method broke down, which says nothing about the grid."""


class Factors:
    """The LU factors of the Jacobian at one point."""

    def __init__(self, equations: Equations, unknowns: Floats) -> None:
        self.equations, self.unknowns = equations, unknowns
        jacobian = equations.jacobian(unknowns).tocsc()
        try:
            # The pattern is nearly symmetric, and too sparse to gain from supernodes.
            self.lu = splu(jacobian, "MMD_AT_PLUS_A", 0.01, relax=1, panel_size=1)
        except (RuntimeError, MemoryError) as error:
            if "singular" in str(error):  # as at the nose of the voltage curve
                raise NoConvergence from None
            raise SolverError(f"the sparse solver failed ({error!r})") from None

    def inverse_for(self, equations: Equations) -> Inverse | None:
        """Solves with the Jacobian of equations that differ in a few rows (Woodbury's identity)."""
        rows = equations.rows_unlike(self.equations)
        if len(rows) > _MOST_CHANGED_ROWS:
            return None
        if not len(rows):
            return self.lu.solve
        units = np.zeros((len(self.unknowns), len(rows)), order="F")
        units[rows, np.arange(len(rows))] = 1.0
        responses, changed = self.lu.solve(units), equations.jacobian(self.unknowns, rows).tocsr()
        try:
            coupling = np.linalg.inv(changed @ responses)
        except np.linalg.LinAlgError:
            return None

        def solve(wanted: Floats) -> Floats:
            plain: Floats = self.lu.solve(wanted)
            return plain - responses.dot(coupling.dot(changed @ plain - wanted[rows]))

        return solve


@dataclass
class Solution:
    equations: Equations  # with the reactive limits that bind
    unknowns: Floats
    factors: Factors | None  # the last that were used, for a warm start
    inverse: Inverse | None = None  # from those factors, for these equations

    def exact_factors(self) -> Factors:
        if self.factors is None or self.factors.unknowns is not self.unknowns:
            self.factors = Factors(self.equations, self.unknowns)
        return self.factors


def solve(equations: Equations, start: Floats, factors: Factors | None = None) -> Solution:
    """Raises `NoConvergence` or `SolverError`. `factors` may be those of similar equations."""
    with np.errstate(all="ignore"):  # a step that overflows is refused like any bad one
        rough = _converged(Solution(equations, start, factors), _ROUGH)
        try:
            return _within_limits(rough, gradually=False)
        except (NoConvergence, SolverError):
            # Limits that are applied together can overshoot a solution that exists.
            return _within_limits(rough, gradually=True)


def _within_limits(solution: Solution, gradually: bool) -> Solution:
    """Switch buses from PV to PQ and back until none wants to."""
    is_exact, seen = False, set[bytes]()
    for _ in range(_MOST_LIMIT_ROUNDS):
        at_limit = _limits_reached(solution, gradually)
        if not np.array_equal(at_limit, solution.equations.at_limit):
            if at_limit.tobytes() in seen and is_exact:
                break
            is_exact |= at_limit.tobytes() in seen  # rough mismatches may be what turns it back
            seen.add(at_limit.tobytes())
            switched = replace(solution.equations, at_limit=at_limit)
            solution = Solution(switched, solution.unknowns, solution.factors)
        elif is_exact:
            return replace(solution, inverse=None)
        else:
            is_exact = True
            seen.clear()
        solution = _converged(solution, _EXACT if is_exact else _ROUGH)
    raise SolverError("plants keep switching between their set-points and their reactive limits")


def _limits_reached(solution: Solution, gradually: bool) -> Ints:
    equations, unknowns = solution.equations, solution.unknowns
    reactive, (low, high) = equations.added_power(unknowns).imag, equations.reactive_range.T
    excess = np.where(equations.holding, np.maximum(reactive - high, low - reactive), 0.0)
    noise = _PAST_LIMIT + _ROUNDING * equations.self_admittance
    reached = (excess > noise) & (excess >= 0.7 * excess.max() * gradually)
    # At its upper limit a plant cannot raise the voltage. If that is too high, it can lower it.
    overshoot = equations.at_limit * (equations.magnitudes(unknowns) - equations.setpoint)
    at_limit = np.where(overshoot > _PAST_SETPOINT, 0, equations.at_limit)
    at_limit = np.where(reached, np.where(reactive > high, 1, -1), at_limit)
    if gradually and reached.any() and at_limit[~np.isnan(equations.setpoint)].all():
        # The last plant gives up its voltage, so those that pulled against it take over.
        at_limit[~reached & (at_limit == -at_limit[excess.argmax()])] = 0
    return at_limit


def _converged(start: Solution, tolerance: float) -> Solution:
    equations, unknowns, factors = start.equations, start.unknowns.copy(), start.factors
    equations.magnitudes(unknowns)[equations.holding] = equations.setpoint[equations.holding]
    stiffness = np.concatenate([*[equations.self_admittance] * 2, np.zeros(len(equations.anchors))])
    allowed = tolerance + _ROUNDING * stiffness
    mismatch = equations.mismatch(unknowns)
    inverse = start.inverse or (factors.inverse_for(equations) if factors else None)
    for _ in range(_MOST_FACTORISATIONS):
        if inverse:
            unknowns, mismatch = _secant_steps(equations, unknowns, mismatch, inverse, allowed)
        if (np.abs(mismatch) <= allowed).all():
            return Solution(equations, unknowns, factors, inverse)
        if not np.isfinite(mismatch).all():
            raise SolverError("its equations overflow")
        factors = Factors(equations, unknowns)
        inverse = factors.lu.solve
        unknowns, mismatch = _damped_step(equations, unknowns, inverse(-mismatch), inverse)
    raise NoConvergence


def _damped_step(
    equations: Equations, unknowns: Floats, step: Floats, inverse: Inverse
) -> tuple[Floats, Floats]:
    """The longest part of Newton's step after which the next would be shorter.

    This is Deuflhard's natural monotonicity test. Unlike the mismatch, it is not swamped by the
    buses beside very short branches.
    """
    for length in _STEP_LENGTHS:
        moved = unknowns + length * step
        mismatch = equations.mismatch(moved)
        is_nearer = _size(equations, inverse(mismatch)) <= _size(equations, step) + _ROUNDING
        if is_nearer and equations.magnitudes(moved).min() > 0:
            return moved, mismatch
    raise NoConvergence


def _size(equations: Equations, step: Floats) -> float:
    """Of the angles and voltages alone: the slacks' power is in other units."""
    return float(np.linalg.norm(step[: 2 * equations.size]))


def _secant_steps(
    equations: Equations, unknowns: Floats, mismatch: Floats, inverse: Inverse, allowed: Floats
) -> tuple[Floats, Floats]:
    """Broyden's method, for as long as it gains quickly. It needs no new factorisation."""
    steps: list[Floats] = []
    plain = inverse(-mismatch)
    while len(steps) < _MOST_SECANT_STEPS and not (np.abs(mismatch) <= allowed).all():
        step = plain.copy()
        for earlier, later in pairwise(steps):
            step += later * (earlier.dot(step) / earlier.dot(earlier))
        if steps:
            step /= 1.0 - steps[-1].dot(step) / steps[-1].dot(steps[-1])
        moved = unknowns + step
        left = equations.mismatch(moved)
        following = inverse(-left)
        gains = _size(equations, following) < 0.7 * _size(equations, plain)
        if not (gains and equations.magnitudes(moved).min() > 0):
            break
        unknowns, mismatch, plain = moved, left, following
        steps.append(step)
    return unknowns, mismatch

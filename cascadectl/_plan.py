"""A plan: which buses to cut and which branches to open at each step."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, Self


@dataclass(frozen=True)
class PlanStep:
    """The factors apply first, then the rest. Buses go by the case's own numbers, as text."""

    factor: float = 1.0  # λ, on all supply, demand and shifter angles
    shift: float = 1.0  # on the shifter angles alone
    demand_mw: Mapping[str, float] = field(default_factory=dict)  # the most each may draw
    supply_mw: Mapping[str, float] = field(default_factory=dict)  # or, with a ramp, its new level
    open: tuple[str, ...] = ()
    link_mw: Mapping[str, float] = field(default_factory=dict)  # the most a DC link may take in
    voltage_pu: Mapping[str, float] = field(default_factory=dict)  # set-points, in AC plans only


class Plan(tuple[PlanStep, ...]):
    """Steps 1 to T - 1. Under a delay these are scenario 0's, and `plans` holds every state's."""

    plans: tuple["StatePlan", ...]
    _settings: Mapping[str, Any]  # those it was made under, and cannot be played without
    _where: str  # for messages
    _by_state: dict[bytes, dict[bytes, "Plan"]]  # `plans` by their states, for each outage played

    def __new__(
        cls,
        steps: Iterable[PlanStep] = (),
        plans: Iterable["StatePlan"] = (),
        _settings: Mapping[str, Any] | None = None,
        _where: str = "The plan",
    ) -> Self:
        plan = super().__new__(cls, steps)
        plan.plans, plan._settings, plan._where = tuple(plans), _settings or {}, _where
        plan._by_state = {}
        return plan


@dataclass(frozen=True)
class StatePlan:
    """The plan for one of the states that an operator who acts late may find."""

    trips: tuple[tuple[str, ...], ...]  # that lead there, by step
    schedule: Plan
    share: float  # of the scenarios
    scenarios: tuple[int, ...] = field(repr=False)
    yield_: float
    upper_bound: float


@dataclass(frozen=True)
class BindingLimit:
    """A rating that forces shedding."""

    branch: str
    limit_mw: float
    served_per_mw: float  # MW, or weighted MW under priorities, for each extra MW of the rating


@dataclass(frozen=True)
class Shortfall:
    """A bus that ends below its `min_share`."""

    bus: str
    floor_mw: float
    short_mw: float

"""What a plan may do, and what the search for one returns."""

from dataclasses import dataclass, field

from cascadectl._arrays import Floats
from cascadectl._cascade.grid_state import Action


@dataclass(frozen=True)
class PlanRules:
    no_trips: bool = False
    open: int = 0  # the most branches opened on purpose
    weight: Floats | None = None  # by bus: the worth of a MW, at least 0
    floor_mw: Floats | None = None  # by bus: demand that is cut only if nothing else helps


@dataclass(frozen=True)
class FoundPlan:
    """Worth is in weighted MW, or in plain MW without weights."""

    actions: tuple[Action, ...]  # one for each step from the first to T - 1
    bound: float  # on the worth of every plan that falls no further short of the floors
    proved: bool
    let_trip: list[tuple[int, int]] = field(default_factory=list)  # step and branch row
    # Branch row, and the worth gained for each extra MW of its rating; highest first.
    binding: list[tuple[int, float]] = field(default_factory=list)
    short_mw: dict[int, float] = field(default_factory=dict)  # by bus row, below its floor
    certain: bool = True  # every draw gives the same trips and the same yield
    worth: float = 0.0  # from replay; the mean over the scenarios unless `certain`

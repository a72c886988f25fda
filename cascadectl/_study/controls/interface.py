"""What a kind of control must do: find a schedule, and play one."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

from cascadectl._cascade import stepwise
from cascadectl._cascade.history import History
from cascadectl._control.budget import Budget
from cascadectl._network.state import Act
from cascadectl._plan import BindingLimit, Shortfall
from cascadectl._schedule import GridSchedule
from cascadectl._study.ac.security import AcSecurity, BindingVoltage
from cascadectl._study.playing import Played
from cascadectl._study.problem import Problem

Record = dict[str, Any]
Held = TypeVar("Held")  # a schedule of this kind, as users hold it


@dataclass(frozen=True)
class Found(Generic[Held]):
    schedule: Held
    bound: float  # on the worth under priorities, else on the yield
    proved: bool
    limits: tuple[BindingLimit, ...] = ()
    shortfalls: tuple[Shortfall, ...] = ()
    unproved: str | None = None  # `stopped_by`, where something other than the gap bars a proof
    is_contradicted: bool = False  # a bound behind `bound`, or that on the shortfall, is passed
    voltage_limits: tuple[BindingVoltage, ...] = ()
    nearest: AcSecurity | None = None  # to a secure state, where none was found


class Kind(ABC, Generic[Held]):
    name: str  # as --control takes it
    is_by_island = False  # then each island terminates alone, and there is no noise to test under
    is_beyond_paper = False  # then it is compared with the optimal λ
    tolerance = 1e-8  # by which replay may fall short of a bound that is proved
    unproved = "rounding"  # `stopped_by` of a search that ends by itself without a proof

    # Finding

    @abstractmethod
    def find(self, problem: Problem, budget: Budget) -> Found[Held]:
        """The best schedule within the budget, and a bound on all of them."""

    @abstractmethod
    def rounded(self, problem: Problem, schedule: Held) -> Held:
        """For people to read: in as few digits as keep its trips and its yield."""

    # Acting

    @abstractmethod
    def act(self, problem: Problem, schedule: Held) -> Act:
        """For one cascade, whose steps come in order."""

    @abstractmethod
    def play(
        self, problem: Problem, schedule: Held, task: str = "Replaying", tally: bool = False
    ) -> Played:
        """Through the problem's scenarios. `tally` asks for the count of trips by branch."""

    def follow(self, problem: Problem, schedule: Held, scenario: int = 0) -> History:
        act = self.act(problem, schedule)
        return stepwise.follow(problem.model, scenario, act, problem.start, self.is_by_island)

    def inspect(self, problem: Problem, schedule: Held) -> None:
        """Note what a schedule that a user gave asks for in vain."""

    @abstractmethod
    def records(self, problem: Problem, schedule: Held, played: Played) -> list[Record]:
        """What the schedule does, step by step: the rows of schedule.csv."""

    def factors(self, schedule: Held) -> GridSchedule | None:
        """The schedule as one λ a step, if it is that."""
        return None

    def from_factors(self, problem: Problem, factors: GridSchedule) -> Held | None:
        """One λ a step as a schedule of this kind, if the problem allows any such."""
        return None

    def carried_out(
        self, problem: Problem, schedule: Held, history: History
    ) -> tuple[Held, list[Record]]:
        """The steps that one cascade was given, and what they changed at named elements."""
        return schedule, []


Control = Kind[Any]

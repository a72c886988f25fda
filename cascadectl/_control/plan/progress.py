"""The best plan and the bound so far, and when to stop."""

from cascadectl._control.budget import Budget
from cascadectl._control.plan.problem import PlanProblem
from cascadectl._network.highs import Stop, Work


class Progress:
    """`loss` is the best plan's, and `least_loss` the bound, both as the programmes count them."""

    def __init__(self, problem: PlanProblem, budget: Budget, is_shown: bool = True) -> None:
        self.problem, self.budget, self.work = problem, budget, Work()
        budget.watch(self.work)
        self.loss, self.least_loss = float("inf"), 0.0
        self._is_shown = is_shown and problem.worth > 0
        self._whole = problem.rules.worth(problem.model.grid.dispatch.demand())

    @property
    def is_proved(self) -> bool:
        return self.loss - self.least_loss <= self.problem.tolerance

    def note(self, loss: float = float("inf"), least_loss: float = 0.0) -> None:
        self.loss, self.least_loss = min(self.loss, loss), max(self.least_loss, least_loss)
        if self._is_shown:
            unit, worth = self.problem.levers.worth_unit, self.problem.worth
            best, bound = (max(0.0, worth - unit * each) for each in (self.loss, self.least_loss))
            self.budget.show(best / self._whole, bound / self._whole)

    def spending(self, cost: float) -> Stop:
        """Stops at a proof, at the user's limits, or after this much more work."""
        end = self.work.cost + cost
        return lambda: self.is_proved or self.work.cost >= end or self.budget.exhausted()

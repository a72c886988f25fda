"""The best plan and the bound so far, and when to stop."""

import time

from cascadectl._control.budget import Budget
from cascadectl._control.by_bus.setting import Setting
from cascadectl._control.by_bus.solver import Stop, Work

# A plan is proved if the bound is within this share of the worth at stake.
_PROOF = 3e-7


class Progress:
    """Both are losses, as the programmes count them."""

    def __init__(self, setting: Setting, budget: Budget) -> None:
        self.setting, self.budget, self.work = setting, budget, Work()
        budget.watch(self.work)
        self.loss, self.least_loss = float("inf"), 0.0

    @property
    def tolerance(self) -> float:
        setting = self.setting
        return _PROOF * max(setting.worth / setting.levers.worth_unit, self.loss)

    @property
    def is_proved(self) -> bool:
        return self.loss - self.least_loss <= self.tolerance

    def note(self, loss: float = float("inf"), least_loss: float = 0.0) -> None:
        self.loss, self.least_loss = min(self.loss, loss), max(self.least_loss, least_loss)
        if (whole := self.setting.whole_worth) > 0:
            unit, worth = self.setting.levers.worth_unit, self.setting.worth
            best, bound = (max(0.0, worth - unit * each) for each in (self.loss, self.least_loss))
            # While floors are missed the penalty hides both, and no gap is known.
            self.budget.show(best / whole, (max(best, bound) if best else worth) / whole)

    def spending(self, cost: float) -> Stop:
        """Stops at a proof, at the user's limits, or after this much more work."""
        end = self.work.cost + cost
        return lambda: self.is_proved or self.work.cost >= end or self.budget.exhausted()

    def overtime(self, seconds: float) -> Stop:
        """For what a result needs: stops only this long after the time limit or Ctrl-C is seen."""
        budget, end = self.budget, None

        def stop() -> bool:
            nonlocal end
            if end is None and (budget.interrupt.is_set() or budget.elapsed >= budget.seconds):
                end = time.monotonic() + seconds
            return end is not None and time.monotonic() >= end and budget.exhausted()

        return stop

"""Sharing the work between the local search for trips and openings and the two tighter bounds."""

from cascadectl._arrays import Ints
from cascadectl._control.plan.bounds import critical
from cascadectl._control.plan.bounds.measured import highest_final_mw
from cascadectl._control.plan.bounds.transport import Transport
from cascadectl._control.plan.bounds.tree import BranchAndBound
from cascadectl._control.plan.local_search import LocalSearch
from cascadectl._control.plan.problem import PlanProblem
from cascadectl._control.plan.programmes.multistage import MultistageProgram, StagedPlan
from cascadectl._control.plan.progress import Progress
from cascadectl._control.plan.switching import Switching
from cascadectl._network.highs import Stop

# Rough seconds of work: for a grid of up to 200 branches, and the most for any grid.
_ALLOWANCE, _MOST_ALLOWANCE = 2.1, 25.0
# Beyond this many branches a node takes too long for the tree to move the bound.
_LARGEST_TREE = 1000
# A phase ends after this share of the allowance without closing a fiftieth of the gap.
_TREE_PATIENCE, _PERTURBATION_PATIENCE, _PROGRESS = 0.2, 0.25, 0.02


class Exploration:
    def __init__(
        self, program: MultistageProgram, start: StagedPlan, scenarios: Ints, progress: Progress
    ) -> None:
        self.program, self.start, self.progress = program, start, progress
        self.problem, self.work = program.problem, progress.work
        self.risk = critical.TripRisk(self.problem, scenarios)
        self.branches = int(self.problem.live.sum())
        self.allowance = min(_ALLOWANCE * max(1.0, self.branches / 200), _MOST_ALLOWANCE)

    @property
    def _noticeable(self) -> float:
        """Half of the last digit of a yield as it is shown."""
        return 5e-5 * self.problem.stake

    def run(self, transport: Transport) -> StagedPlan:
        """`transport` has the capacities of the scenario with the lowest last draw."""
        problem, starts = self.problem, [self.start]
        if problem.rules.open and not problem.rules.no_trips:
            # Each alone first, so that allowing both never gives less.
            alone = problem.under(True, problem.rules.open), problem.under(False, 0)
            starts = [self._search(each, starts, transport) for each in alone]
        return self._search(problem, starts, transport)

    def _search(
        self, problem: PlanProblem, starts: list[StagedPlan], transport: Transport
    ) -> StagedPlan:
        progress, program = self.progress, MultistageProgram(problem, self.program.solver)
        best = min(starts, key=lambda plan: plan.loss)
        search = LocalSearch(program, best, lambda plan: progress.note(plan.loss))
        stop, least = progress.spending(self.allowance), progress.least_loss
        for start in starts:
            search.descend(start, _either(stop, progress.spending(self.allowance / 2)))
        if critical.applies(problem) and not stop():
            branches = critical.CriticalBranches(program, transport, self.risk)
            found = branches.least_loss(self._known(search), progress.spending(self.allowance / 4))
            least = self._bounded(problem, least, found)
        if self.branches <= _LARGEST_TREE and not stop():
            final_mw = highest_final_mw(problem)
            tree = BranchAndBound(problem, self.work, final_mw, self.risk, self._known(search))
            for share, restarts in ((0.3, 3), (0.25, 1)):
                hints = self._grow(tree, _either(stop, progress.spending(share * self.allowance)))
                search.restart(hints, restarts, stop)
                tree.known = self._known(search)
                least = self._bounded(problem, least, tree.least_loss)
        self._perturb(search, least, stop)
        return search.best

    def _known(self, search: LocalSearch) -> float:
        return search.best.loss - self.problem.tolerance / 2

    def _bounded(self, problem: PlanProblem, old: float, new: float) -> float:
        """A bound under narrower rules only tells that search when to stop."""
        if problem is self.problem:
            self.progress.note(least_loss=new)
        return max(old, new)

    def _grow(self, tree: BranchAndBound, stop: Stop) -> list[Switching]:
        mark, since, hints = tree.least_loss, self.work.cost, []
        while self.work.cost - since < _TREE_PATIENCE * self.allowance and tree.step(stop):
            self._bounded(tree.problem, mark, tree.least_loss)
            hints.append(tree.hint())
            if tree.least_loss > mark + _PROGRESS * (tree.known - mark):
                mark, since = tree.least_loss, self.work.cost
        return hints

    def _perturb(self, search: LocalSearch, least: float, stop: Stop) -> None:
        mark, since = search.best.loss, self.work.cost
        while self.work.cost - since < _PERTURBATION_PATIENCE * self.allowance:
            before = self.work.power_flows
            if stop() or self._known(search) <= least:
                return
            search.perturb(stop)
            if self.work.power_flows == before:  # it found nothing new to try
                return
            if mark - search.best.loss > max(_PROGRESS * (mark - least), self._noticeable):
                mark, since = search.best.loss, self.work.cost


def _either(one: Stop, other: Stop) -> Stop:
    return lambda: one() or other()

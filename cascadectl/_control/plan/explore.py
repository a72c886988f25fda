"""How the work is shared between better trips and openings and a tighter bound."""

from cascadectl._arrays import Ints
from cascadectl._control.plan import vital
from cascadectl._control.plan.bound import BranchAndBound
from cascadectl._control.plan.improve import LocalSearch
from cascadectl._control.plan.measured import luckiest_mw
from cascadectl._control.plan.progress import Progress
from cascadectl._control.plan.setting import Setting
from cascadectl._control.plan.staged import Staged, StagedProgram
from cascadectl._control.plan.switching import Switching
from cascadectl._control.plan.transport import Transport
from cascadectl._network.highs import Stop

# Rough seconds of work: for a grid of up to 200 branches, and the most for any grid.
_EFFORT, _MOST_EFFORT = 2.1, 25.0
# Beyond this many branches a node takes too long for the tree to move the bound.
_LARGEST_TREE = 1000
# A phase ends after this share of the effort without closing a fiftieth of the gap.
_TREE_PATIENCE, _KICK_PATIENCE, _PROGRESS = 0.2, 0.25, 0.02


class Exploration:
    def __init__(
        self, program: StagedProgram, hold: Staged, scenarios: Ints, progress: Progress
    ) -> None:
        self.program, self.hold, self.progress = program, hold, progress
        self.setting, self.work = program.setting, progress.work
        self.risks = vital.Risks(self.setting, scenarios)
        self.branches = int(self.setting.live.sum())
        self.effort = min(_EFFORT * max(1.0, self.branches / 200), _MOST_EFFORT)

    @property
    def _noticeable(self) -> float:
        """Half of the last digit of a yield as it is shown."""
        return 5e-5 * self.setting.stake

    def run(self, transport: Transport) -> Staged:
        """`transport` has the capacities of the luckiest scenario."""
        setting, starts = self.setting, [self.hold]
        if setting.rules.open and not setting.rules.no_trips:
            # Each alone first, so that allowing both never gives less.
            alone = setting.under(True, setting.rules.open), setting.under(False, 0)
            starts = [self._search(each, starts, transport) for each in alone]
        return self._search(setting, starts, transport)

    def _search(self, setting: Setting, starts: list[Staged], transport: Transport) -> Staged:
        progress, program = self.progress, StagedProgram(setting, self.program.solver)
        best = min(starts, key=lambda plan: plan.loss)
        search = LocalSearch(program, best, lambda plan: progress.note(plan.loss))
        stop, least = progress.spending(self.effort), progress.least_loss
        for start in starts:
            search.descend(start, _either(stop, progress.spending(self.effort / 2)))
        if vital.applies(setting) and not stop():
            branches = vital.VitalBranches(program, transport, self.risks)
            found = branches.least_loss(self._known(search), progress.spending(self.effort / 4))
            least = self._bounded(setting, least, found)
        if self.branches <= _LARGEST_TREE and not stop():
            final_mw = luckiest_mw(setting)
            tree = BranchAndBound(setting, self.work, final_mw, self.risks, self._known(search))
            for share, restarts in ((0.3, 3), (0.25, 1)):
                hints = self._grow(tree, _either(stop, progress.spending(share * self.effort)))
                search.restart(hints, restarts, stop)
                tree.known = self._known(search)
                least = self._bounded(setting, least, tree.least_loss)
        self._kick(search, least, stop)
        return search.best

    def _known(self, search: LocalSearch) -> float:
        return search.best.loss - self.setting.tolerance / 2

    def _bounded(self, setting: Setting, old: float, new: float) -> float:
        """A bound under narrower rules only tells that search when to stop."""
        if setting is self.setting:
            self.progress.note(least_loss=new)
        return max(old, new)

    def _grow(self, tree: BranchAndBound, stop: Stop) -> list[Switching]:
        mark, since, hints = tree.least_loss, self.work.cost, []
        while self.work.cost - since < _TREE_PATIENCE * self.effort and tree.step(stop):
            self._bounded(tree.setting, mark, tree.least_loss)
            hints.append(tree.hint())
            if tree.least_loss > mark + _PROGRESS * (tree.known - mark):
                mark, since = tree.least_loss, self.work.cost
        return hints

    def _kick(self, search: LocalSearch, least: float, stop: Stop) -> None:
        mark, since = search.best.loss, self.work.cost
        while self.work.cost - since < _KICK_PATIENCE * self.effort:
            before = self.work.power_flows
            if stop() or self._known(search) <= least:
                return
            search.kick(stop)
            if self.work.power_flows == before:  # it found nothing new to try
                return
            if mark - search.best.loss > max(_PROGRESS * (mark - least), self._noticeable):
                mark, since = search.best.loss, self.work.cost


def _either(one: Stop, other: Stop) -> Stop:
    return lambda: one() or other()

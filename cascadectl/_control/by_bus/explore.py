"""How the work is shared between better trips and openings and a tighter bound."""

from cascadectl._arrays import Ints
from cascadectl._control.by_bus.bound import BranchAndBound
from cascadectl._control.by_bus.improve import LocalSearch
from cascadectl._control.by_bus.measured import luckiest_mw
from cascadectl._control.by_bus.progress import Progress
from cascadectl._control.by_bus.staged import Staged, StagedProgram

# Rough seconds of work for a grid of 200 branches, and the most for any grid.
_EFFORT, _MOST_EFFORT = 1.5, 25.0
# Beyond this many branches a node takes too long for the bound to move.
_LARGEST_TREE = 1000


def explore(program: StagedProgram, start: Staged, scenarios: Ints, progress: Progress) -> Staged:
    setting = program.setting
    branches = int(setting.live.sum())
    effort = min(_EFFORT * max(1.0, branches / 200), _MOST_EFFORT)
    search = LocalSearch(program, start, lambda plan: progress.note(plan.loss))
    stop = progress.spending(effort)
    search.descend(stop)
    for _ in range(5):
        search.kick(stop)
    if branches <= _LARGEST_TREE and not progress.is_proved:
        stop, work = progress.spending(effort), progress.work
        known = progress.loss - progress.tolerance / 2
        tree = BranchAndBound(setting, work, luckiest_mw(setting), scenarios, known)
        mark, since = progress.least_loss, work.cost
        while work.cost - since < effort / 3 and tree.step(stop):
            progress.note(least_loss=tree.least_loss)
            if tree.least_loss > mark + 0.02 * (known - mark):
                mark, since = tree.least_loss, work.cost
    return search.best

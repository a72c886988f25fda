"""The branches that the tables and the map both show."""

from cascadectl._study.screen.result import BranchCount, ScreenData

_SHOWN = 10


def rows_by_label(screen: ScreenData) -> dict[str, int]:
    return {label: row for row, label in enumerate(screen._problem.grid.case.branches.labels)}


def starting_most(screen: ScreenData) -> list[BranchCount]:
    return [each for each in screen.branches if each.outages][:_SHOWN]


def tripping_first(screen: ScreenData) -> list[BranchCount]:
    tripping = (each for each in screen.branches if each.first_trips)
    return sorted(tripping, key=lambda each: -each.first_trips)[:_SHOWN]

"""The map and the HTML page of a result that has a schedule."""

from pathlib import Path

from cascadectl._cascade.history import History
from cascadectl._report.blocks import (
    Block,
    Picture,
)
from cascadectl._report.phrases import policy_name
from cascadectl._study.detail import Detail


def map_of(detail: Detail) -> Picture:
    from cascadectl._report.map.figure import map_picture

    return map_picture(detail.problem.grid, detail.problem.event, _panels(detail))


def map_page(detail: Detail, blocks: list[Block]) -> str:
    from cascadectl._report.html import html_report

    problem = detail.problem
    title = f"{Path(problem.title).name}: outage of {problem.event.describe(problem.grid)}"
    return html_report(title, blocks, problem.grid, problem.event, _panels(detail))


def _panels(detail: Detail) -> dict[str, History]:
    cascades = dict(detail.cascades)
    if (security := detail.played.security) and not security.secure:
        del cascades["schedule"]  # its panel would show the demand as served
    return {policy_name(detail.problem, name): each for name, each in cascades.items()}

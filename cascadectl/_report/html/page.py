"""The page: the report's blocks and its live map."""

import base64
import hashlib
import json
from collections.abc import Mapping, Sequence
from importlib.resources import files
from itertools import takewhile

from cascadectl._cascade.history import History
from cascadectl._network.grid import Grid
from cascadectl._network.outage import Event
from cascadectl._report.blocks import (
    Block,
    Heading,
    Picture,
)
from cascadectl._report.html.elements import element, elements, inline

GENERATOR = '<meta name="generator" content="cascadectl">'


def html_report(
    title: str,
    blocks: Sequence[Block],
    grid: Grid | None = None,
    event: Event | None = None,
    panels: Mapping[str, History] | None = None,
) -> str:
    """The map goes before the first section.

    A picture named "map" stands in for the live map where scripts are off, as in mail programs.
    """
    maps = [block for block in blocks if isinstance(block, Picture) and block.name == "map"]
    mapped, blocks = "".join(map(element, maps)), [each for each in blocks if each not in maps]
    head = list(takewhile(lambda block: not isinstance(block, Heading) or block.level == 1, blocks))
    sections = blocks[len(head) :]
    if not (head and isinstance(head[0], Heading)):
        head.insert(0, Heading(title, 1))
    policy, scripts = "default-src 'none'; img-src data:; style-src 'unsafe-inline'", ""
    if grid is not None and panels:
        code = _asset("labels.js") + _asset("map.js")
        mapped += '<svg width="0" height="0"></svg>'
        digest = base64.b64encode(hashlib.sha256(code.encode()).digest()).decode()
        policy += f"; script-src 'sha256-{digest}'"
        scripts = f"{_data_block(grid, event or Event(), panels)}\n<script>{code}</script>"
    parts = [
        '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">',
        GENERATOR,
        f'<meta http-equiv="Content-Security-Policy" content="{policy}">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f'<title>{inline(title)}</title>\n<link rel="icon" href="data:,">',
        f"<style>\n{_asset('report.css')}</style>\n</head>\n<body>",
        f"<header>\n{elements(head)}</header>",
        f'<section id="map">{mapped}</section>' * bool(mapped or scripts),
        f"<main>\n{elements(sections)}</main>",
        scripts,
        "</body>\n</html>\n",
    ]
    return "\n".join(filter(None, parts))


def _data_block(grid: Grid, event: Event, panels: Mapping[str, History]) -> str:
    from cascadectl._report.html.map_data import map_data

    text = json.dumps(map_data(grid, event, panels), separators=(",", ":"), allow_nan=False)
    # Without a "<", no name can end the element or start a comment in it.
    text = text.replace("<", "\\u003c")
    return f'<script type="application/json" id="map-data">{text}</script>'


def _asset(name: str) -> str:
    return files(__package__).joinpath(name).read_text(encoding="utf-8")

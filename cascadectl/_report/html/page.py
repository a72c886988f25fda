"""The page: the report's markdown, its pictures and its map."""

import base64
import hashlib
import json
from collections.abc import Mapping, Sequence
from html import escape
from importlib.resources import files

from cascadectl._cascade.history import History
from cascadectl._markdown import printable
from cascadectl._network.grid import Grid
from cascadectl._network.outage import Event
from cascadectl._report.document import Picture

GENERATOR = '<meta name="generator" content="cascadectl">'


def html_report(
    title: str,
    markdown_blocks: Sequence[str],
    pictures: Sequence[Picture],
    grid: Grid | None = None,
    event: Event | None = None,
    panels: Mapping[str, History] | None = None,
) -> str:
    """`title` is plain text. The map goes before the first section, and the plots at the end.

    A picture named "map" stands in for the live map where scripts are off, as in mail programs.
    """
    title = escape(printable(title))
    head, mark, sections = _rendered(markdown_blocks).partition("<h2>")
    if not head.startswith("<h1>"):
        head = f"<h1>{title}</h1>\n{head}"
    mapped = "".join(_figure(each) for each in pictures if each.name == "map")
    plots = "".join(_figure(each) for each in pictures if each.name != "map")
    policy, scripts = "default-src 'none'; img-src data:; style-src 'unsafe-inline'", ""
    if grid is not None and panels:
        code, mapped = _asset("map.js"), f'{mapped}<svg width="0" height="0"></svg>'
        digest = base64.b64encode(hashlib.sha256(code.encode()).digest()).decode()
        policy += f"; script-src 'sha256-{digest}'"
        scripts = f"{_data_block(grid, event or Event(), panels)}\n<script>{code}</script>"
    parts = [
        '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">',
        GENERATOR,
        f'<meta http-equiv="Content-Security-Policy" content="{policy}">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f'<title>{title}</title>\n<link rel="icon" href="data:,">',
        f"<style>\n{_asset('report.css')}</style>\n</head>\n<body>",
        f"<header>\n{head}</header>",
        f'<section id="map">{mapped}</section>' * bool(mapped or scripts),
        f"<main>\n{mark}{sections}</main>",
        f'<section id="plots"><h2>Plots</h2>\n<div>{plots}</div></section>' * bool(plots),
        scripts,
        "</body>\n</html>\n",
    ]
    return "\n".join(filter(None, parts))


def _rendered(blocks: Sequence[str]) -> str:
    """With no way for the text to bring in markup, a link or a picture of its own."""
    from markdown_it import MarkdownIt

    markdown = MarkdownIt("commonmark", {"html": False}).enable("table")
    return markdown.disable(["link", "image", "autolink", "reference"]).render("\n\n".join(blocks))


def _figure(picture: Picture) -> str:
    source = f"data:image/png;base64,{base64.b64encode(picture.png).decode()}"
    return f'<img src="{source}" alt="{escape(printable(picture.caption))}">\n'


def _data_block(grid: Grid, event: Event, panels: Mapping[str, History]) -> str:
    from cascadectl._report.html.map_data import map_data

    text = json.dumps(map_data(grid, event, panels), separators=(",", ":"), allow_nan=False)
    # Without a "<", no name can end the element or start a comment in it.
    text = text.replace("<", "\\u003c")
    return f'<script type="application/json" id="map-data">{text}</script>'


def _asset(name: str) -> str:
    return files(__package__).joinpath(name).read_text(encoding="utf-8")

"""Blocks as HTML elements. All text is escaped, so no name can bring in markup."""

import base64
from collections.abc import Iterable
from html import escape
from itertools import groupby

from cascadectl._report.blocks import (
    Block,
    Bullets,
    Code,
    Command,
    Heading,
    Paragraph,
    Picture,
    Strong,
    Summary,
    Table,
)
from cascadectl._report.text import printable


def elements(blocks: Iterable[Block]) -> str:
    """Pictures that follow one another share a grid."""
    parts = []
    for are_pictures, run in groupby(blocks, lambda block: isinstance(block, Picture)):
        html = "\n".join(map(element, run))
        parts.append(f'<div class="plots">{html}</div>' if are_pictures else html)
    return "\n".join(parts)


def element(block: Block) -> str:
    match block:
        case Heading():
            return f"<h{block.level}>{inline(block.text)}</h{block.level}>"
        case Paragraph():
            return f"<p>{''.join(map(inline, block.parts))}</p>"
        case Bullets():
            items = "".join(f"<li>{inline(item)}</li>\n" for item in block.items)
            return f"<ul>\n{items}</ul>"
        case Summary():
            items = "".join(f"<li>{''.join(map(inline, line))}</li>\n" for line in block.lines)
            return f'<ul class="lead">\n{items}</ul>'
        case Table():
            head = _row("th", block.header, block.text_columns)
            body = "".join(_row("td", row, block.text_columns) for row in block.rows)
            return f"<table>\n<thead>{head}</thead>\n<tbody>\n{body}</tbody>\n</table>"
        case Command():
            return f"<p>{inline(block.purpose)}: {inline(Code(block.line))}</p>"
        case Picture():
            source = f"data:image/png;base64,{base64.b64encode(block.png).decode()}"
            return f'<img src="{source}" alt="{inline(block.caption)}">'


def inline(part: str) -> str:
    text = escape(printable(part))
    if isinstance(part, Code):
        return f"<code>{text}</code>"
    return f"<strong>{text}</strong>" if isinstance(part, Strong) else text


def _row(tag: str, cells: list[str], text_columns: int) -> str:
    html = "".join(
        f'<{tag} class="{"name" if index < text_columns else "figure"}">{inline(cell)}</{tag}>'
        for index, cell in enumerate(cells)
    )
    return f"<tr>{html}</tr>\n"

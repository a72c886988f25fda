"""Blocks as markdown, in which names from a case stay text and every table stays whole."""

import re
import textwrap
from collections.abc import Callable, Iterable
from dataclasses import dataclass

from tabulate import tabulate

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

WIDTH = 80


@dataclass(frozen=True)
class Markdown:
    width: int = WIDTH  # of paragraphs
    # Replaces the symbols that the output cannot carry, before anything is measured.
    spell: Callable[[str], str] = str

    def render(self, blocks: Iterable[Block]) -> str:
        return "\n\n".join(map(self.block, blocks)) + "\n"

    def block(self, block: Block) -> str:
        match block:
            case Heading():
                return f"{'#' * block.level} {self.escaped(block.text)}"
            case Paragraph():
                return wrapped("".join(map(self.inline, block.parts)), self.width)
            case Bullets():
                items = map(self.escaped, block.items)
                return "\n".join(wrapped(item, self.width, "- ", "  ") for item in items)
            case Summary():
                lines = ("".join(map(self.inline, parts)) for parts in block.lines)
                return "\n".join(map(self.summary_line, lines))
            case Table():
                return self.table(block)
            case Command():
                return f"{self.escaped(block.purpose)}: {self.inline(Code(block.line))}"
            case Picture():
                return f"![{self.escaped(block.caption)}]({block.name}.png)"

    def summary_line(self, text: str) -> str:
        """Never broken, so that the head of a file holds the whole summary."""
        return f"- {text}"

    def table(self, table: Table) -> str:
        cells = [list(map(self.escaped, row)) for row in (table.header, *table.rows)]
        align = ["left" if k < table.text_columns else "right" for k in range(len(table.header))]
        # The header goes in as a row, since tabulate would pad it by two more spaces.
        text = tabulate(cells, (), "pipe", disable_numparse=True, colalign=align)
        rule, header, *body = text.split("\n")
        return "\n".join([header, rule, *body])

    def inline(self, part: str) -> str:
        if isinstance(part, Code):
            fence = "`" * (1 + part.count("`"))
            return f"{fence}{self.spell(printable(part))}{fence}"
        return f"**{self.escaped(part)}**" if isinstance(part, Strong) else self.escaped(part)

    def escaped(self, text: str) -> str:
        text = re.sub(r"([\\`*|\[\]~$]|(?<![^\W_])_|_(?![^\W_]))", r"\\\1", printable(text))
        return self.spell(text.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;"))


def wrapped(text: str, width: int = WIDTH, first: str = "", rest: str = "") -> str:
    """Broken only between words. `first` and `rest` begin the lines."""
    return textwrap.fill(
        text,
        width,
        initial_indent=first,
        subsequent_indent=rest,
        break_long_words=False,
        break_on_hyphens=False,
    )

"""Blocks on a terminal: markdown whose tables fit the window."""

from dataclasses import dataclass

from cascadectl._report.blocks import Table
from cascadectl._report.markdown import WIDTH, Markdown, wrapped

_BORDER = len(" | ")
_SHORTEST_NAME = 12


@dataclass(frozen=True)
class Terminal(Markdown):
    columns: int = WIDTH  # of the window

    def summary_line(self, text: str) -> str:
        return wrapped(text, self.columns, "- ", "  ")

    def table(self, table: Table) -> str:
        """A table that is too wide goes on in another, which repeats the first column."""
        columns = [list(column) for column in zip(table.header, *table.rows, strict=True)]
        widths = list(map(self._width, columns))
        # A name is cut only if its column could not otherwise stand in any of the parts.
        for index in range(table.text_columns):
            beside = widths[0] if index else max(widths[table.text_columns :], default=0)
            room = max(self.columns - 1 - beside - _BORDER, _SHORTEST_NAME)
            columns[index] = [self._cut(cell, room) for cell in columns[index]]
            widths[index] = self._width(columns[index])
        parts = [[0]]
        for index in range(1, len(columns)):
            is_full = 1 + sum(widths[k] for k in (*parts[-1], index)) > self.columns
            if is_full and len(parts[-1]) > 1:
                parts.append([0])
            parts[-1].append(index)
        texts = []
        for part in parts:
            header, *rows = zip(*(columns[k] for k in part), strict=True)
            texts.append(
                super().table(Table(header, rows, sum(k < table.text_columns for k in part)))
            )
        return "\n\n".join(texts)

    def _width(self, column: list[str]) -> int:
        return max(len(self.escaped(cell)) for cell in column) + _BORDER

    def _cut(self, name: str, room: int) -> str:
        shown, length = name, min(len(name), room)
        while len(self.escaped(shown)) > room:
            length -= 1
            shown = f"{name[:length]}…"
        return shown

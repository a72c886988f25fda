"""Splitting MATLAB text into tokens."""

import re
from typing import NamedTuple

import numpy as np

from cascadectl._arrays import Floats, Records


class MatlabError(Exception):
    """A statement that cannot be read. The caller adds the file's name."""

    def __init__(self, cause: str, line: int = 0) -> None:
        super().__init__(cause)
        self.line = line


class Unsupported(MatlabError):
    """It may be good MATLAB, but it is not followed here."""


class Token(NamedTuple):
    kind: str  # "number", "name", "text", "newline", "eof", or the operator itself
    text: str
    start: int
    line: int
    spaced: bool  # white space comes before it, which separates the elements of a matrix


_SKIPPED = re.compile(r"(?:[ \t\f\v]++|\.\.\.[^\n]*+\n?|[%#][^\n]*+)*+")
_TOKEN = re.compile(
    r"(?P<number>(?:[0-9]++(?:\.(?![*/^']|\.\.)[0-9]*+)?|\.[0-9]++)(?:[eEdD][-+]?[0-9]++)?)"
    r"|(?P<name>[A-Za-z][A-Za-z0-9_]*+)"
    r"|(?P<newline>\n)"
    r"|(?P<operator>\.[*/^']|[=~!<>]=|&&|\|\||[-+*/^<>=~!&|:;,.()\[\]{}'@\\])"
)
_TEXT = re.compile(r"""'(?:[^'\n]++|'')*+'|"(?:[^"\n]++|"")*+\"""")
_ENDS_A_VALUE = {"number", "name", "text", ")", "]", "}", "'", ".'"}
_BLOCK_ROWS = 4096
_BLOCK_MARK = re.compile(r"[ \t]*+[%#]([{}])[ \t]*+")
_ROW_END = r"(?:;(?:[ \t]*+(?:[%#][^\n]*+)?\n)?|(?:[%#][^\n]*+)?\n)"
_NUMBER_ROW = re.compile(r"([-+0-9.eE \t,InfNa]*+)" + _ROW_END)
_TEXT_ROW = re.compile(r"[ \t]*+'([^'\n]*+)'[ \t]*+" + _ROW_END)


class Tokens:
    """A cursor over the text; `current` is the token not yet consumed."""

    def __init__(self, text: str) -> None:
        self.text = _without_block_comments(text) + "\n"
        self._resume(0, 1)

    def take(self) -> Token:
        taken = self.current
        self._scan(taken.kind in _ENDS_A_VALUE)
        return taken

    def next_character(self) -> str:
        return self.text[self._position : self._position + 1]

    def plain_rows(self, of_text: bool = False) -> list[tuple[int, Records]]:
        """From the start of a row, consume the rows that hold literals only.

        Nearly all of a large case is such rows, and tokens would be far slower. Returns blocks of
        numbers, or columns of cells, with their first lines.
        """
        start = position = self.current.start
        line, size, blocks = self.current.line, 1, list[tuple[int, Records]]()
        while size and (rows := self._match_rows(position, size, of_text)):
            cells = [row[1] for row in rows if of_text or row[1].strip()]
            try:
                if of_text:
                    blocks.append((line, np.array(cells, dtype=object)[:, None]))
                elif cells:
                    first = next(row for row in rows if row[1].strip())
                    first_line = line + self.text.count("\n", position, first.start())
                    blocks.append((first_line, _numbers(cells, first_line)))
            except ValueError:  # an expression or a change of width: close in on it
                size = len(rows) // 2
                continue
            line += self.text.count("\n", position, rows[-1].end())
            position, size = rows[-1].end(), min(2 * size, _BLOCK_ROWS)
        if position != start:
            self._resume(position, line)
        return blocks

    def _match_rows(self, position: int, most: int, of_text: bool) -> list[re.Match[str]]:
        match, rows = (_TEXT_ROW if of_text else _NUMBER_ROW).match, list[re.Match[str]]()
        while len(rows) < most and (found := match(self.text, position)):
            rows.append(found)
            position = found.end()
        return rows

    def _resume(self, position: int, line: int) -> None:
        self._position, self._line = position, line
        self._scan(False)

    def _scan(self, after_value: bool) -> None:
        text, before = self.text, self._position
        skipped = _SKIPPED.match(text, before)
        start = skipped.end() if skipped else before
        self._line += text.count("\n", before, start)
        spaced = start > before
        if start == len(text):
            kind, word = "eof", ""
        elif text[start] == '"' or (text[start] == "'" and (spaced or not after_value)):
            if not (found := _TEXT.match(text, start)):
                raise MatlabError("a quote is opened and never closed", self._line)
            kind, word = "text", found[0]
        elif found := _TOKEN.match(text, start):
            word = found[0]
            kind = word.replace("!", "~") if found.lastgroup == "operator" else str(found.lastgroup)
        else:
            raise MatlabError(f"unexpected character {text[start]!r}", self._line)
        self.current = Token(kind, word, start, self._line, spaced)
        self._position = start + len(word)
        self._line += kind == "newline"


def _numbers(rows: list[str], line: int) -> Floats:
    for row in (row for row in rows if "," in row):
        if fault := _comma_fault(row):
            raise MatlabError(fault, line) if len(rows) == 1 else ValueError(fault)
    return np.loadtxt([row.replace(",", " ") for row in rows], ndmin=2)


def _comma_fault(row: str) -> str | None:
    if re.search(r"(?:^|,)[ \t]*+,", row):
        return "a comma has no number before it"
    if re.search(r"[0-9],[0-9]", row) and len(re.findall(r"[0-9][ \t]++(?=[-0-9])", row)) > 4:
        return "this row seems to use decimal commas; write 0.5, not 0,5"
    return None


def _without_block_comments(text: str) -> str:
    if "%{" not in text and "#{" not in text:
        return text
    lines = text.split("\n")
    opened: list[int] = []
    for index, line in enumerate(lines):
        mark = _BLOCK_MARK.fullmatch(line)
        if mark and mark[1] == "{":
            opened.append(index + 1)
        if opened:
            lines[index] = "%"
            if mark and mark[1] == "}":
                opened.pop()
    if opened:
        raise MatlabError("a block comment is opened and never closed", opened[0])
    return "\n".join(lines)

"""The records that are read here rather than by powerio, alike for .raw and .rawx."""

import itertools
import math
import re
from collections import defaultdict
from dataclasses import dataclass
from typing import Any

from cascadectl._errors import InputError

_FIELD = re.compile(r"""\s*(?:'((?:[^']|'')*)'|"([^"]*)"|([^\s,/]+)|(?=,)|(/.*))\s*,?""")
# Most lines have only commas between their fields, and none within one.
_PLAIN_FIELD = r"""\s*+(?:[^\s,/'"]++|'[^',]*+')\s*+"""
_PLAIN = re.compile(rf"{_PLAIN_FIELD}(?:,{_PLAIN_FIELD})*+")
END = re.compile(r"\s*0[\s,]*(/.*|END OF .*)?", re.IGNORECASE)  # the line that ends a section


def fields(line: str) -> list[str]:
    """A line's fields, separated by commas or spaces, up to the slash that starts a comment."""
    if _PLAIN.fullmatch(line):  # the same result, several times as fast
        return list(map(str.strip, line.replace("'", "").split(",")))
    return [
        (single or double or bare).strip()
        for single, double, bare, comment in _FIELD.findall(line)
        if not comment
    ]


def is_quoted(line: str, index: int) -> bool:
    field = next(itertools.islice(_FIELD.finditer(line), index, None), None)
    return field is not None and field.lastindex in (1, 2)


@dataclass(slots=True)
class Record:
    place: str  # for messages
    values: dict[str, Any]  # by the names that .rawx gives the fields

    def number(self, name: str, default: float = 0.0) -> float:
        if math.isnan(value := self.lenient(name, default)):
            raise InputError(
                f"{self.place}: {name.upper()}, '{self.values[name]}', is not a usable number."
            )
        return value

    def lenient(self, name: str, default: float = 0.0) -> float:
        """Like `number`, but NaN in place of an error."""
        if (value := self.values.get(name)) is None or value == "":
            return default
        try:
            number = float(str(value))
        except ValueError:
            return math.nan
        return number if math.isfinite(number) else math.nan

    def bus(self, name: str) -> int:
        return abs(int(self.number(name)))  # a minus sign marks the metered end

    def text(self, name: str) -> str:
        return str(self.values.get(name) or "").strip()


Tables = defaultdict[str, list[Record]]
Element = dict[str, Any]  # a row of one of powerio's tables

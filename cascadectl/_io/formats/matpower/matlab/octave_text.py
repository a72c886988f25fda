"""The text format that Octave's `save` writes by default."""

import math

import numpy as np
from scipy import sparse

from cascadectl._arrays import Floats
from cascadectl._io.formats.matpower.matlab.parser import MAX_NESTING
from cascadectl._io.formats.matpower.matlab.tokens import MatlabError
from cascadectl._io.formats.matpower.matlab.values import (
    OPAQUE,
    Unknown,
    Value,
    check_size,
    operate,
)

_NAME = b"# name:"


def is_octave_text(data: bytes) -> bool:
    return data.removeprefix(b"\xef\xbb\xbf").startswith((b"# Created by Octave", _NAME))


def read_octave_text(data: bytes) -> dict[str, Value]:
    if data.partition(b"\n")[0].endswith(b"\r"):
        data = data.replace(b"\r\n", b"\n")
    reader, variables = _Reader(data.removeprefix(b"\xef\xbb\xbf")), {}
    try:
        while reader.finds_variable():
            name, variables[name] = reader.variable(0)
    except MatlabError as error:
        raise MatlabError(str(error), reader.line) from None
    except (ValueError, KeyError, IndexError, OverflowError):
        raise MatlabError("this variable is damaged or cut short", reader.line) from None
    return variables


class _Reader:
    """Works on bytes, since Octave counts the length of text in them."""

    def __init__(self, data: bytes) -> None:
        self._data, self._position, self._start = data, 0, 0
        self.line = 1  # of the variable begun last

    def finds_variable(self) -> bool:
        self._numbers_text()
        while self._position < len(self._data) and not self._data.startswith(_NAME, self._position):
            self._take_line()
            self._numbers_text()
        return self._position < len(self._data)

    def variable(self, depth: int) -> tuple[str, Value]:
        if depth > MAX_NESTING:
            raise MatlabError(f"nested more than {MAX_NESTING} deep")
        if not self.finds_variable():
            raise ValueError
        self.line += self._data.count(b"\n", self._start, self._position)
        self._start = self._position
        name, kind = self._key("name"), self._key("type").removeprefix("global ")
        return name, self._value(kind, depth + 1)

    def _value(self, kind: str, depth: int) -> Value:
        if kind.endswith("string"):
            return self._text()
        if kind.endswith("struct"):
            shape = self._shape() if self._at("ndims") else (1, 1)
            fields = dict(self.variable(depth) for _ in range(int(self._key("length"))))
            if kind == "scalar struct":
                return fields
            return (
                {name: cell[0, 0] for name, cell in fields.items()} if shape == (1, 1) else fields
            )
        if kind == "cell":
            shape = self._shape()
            cells = [self.variable(depth)[1] for _ in range(math.prod(shape))]
            return np.fromiter(cells, object, len(cells)).reshape(shape, order="F")
        if kind.endswith("range"):
            self._take_line()
            start, stop, step = self._numbers()[:3]
            return operate(":", [np.array([[part]]) for part in (start, step, stop)])
        if kind.endswith(("matrix", "scalar", "bool")) and "permutation" not in kind:
            return self._matrix(kind)
        return self._other(kind, depth)

    def _matrix(self, kind: str) -> Value:
        if kind.startswith("sparse"):
            count, sides = int(self._key("nnz")), self._sides()
            check_size(sum(sides))
            entries = self._numbers().reshape(count, 4 if "complex" in kind else 3)
            places = tuple(entries[:, :2].T.astype(np.int64) - 1)
            return sparse.csc_array((_entries(entries[:, 2:].ravel(), kind), places), sides)
        by_columns = self._at("ndims")
        shape = self._shape() if kind.endswith("matrix") else (1, 1)
        entries = _entries(self._numbers(), kind)
        if "diagonal" in kind:
            return sparse.diags_array(entries, shape=shape)
        return entries.reshape(shape, order="F" if by_columns else "C")

    def _other(self, kind: str, depth: int) -> Unknown:
        """Pass over a function handle or an object, and the variables that it holds."""
        unknown = Unknown(f"a value of the type '{kind[:30]}' is not supported", self.line)
        while self._position < len(self._data) and not self._at("name"):
            if self._at("length"):
                for _ in range(int(self._key("length"))):
                    self.variable(depth)
                break
            self._take_line()
        return unknown

    def _text(self) -> Value:
        if self._at("ndims"):
            self._position += math.prod(self._shape())
            return OPAQUE
        rows = []
        for _ in range(int(self._key("elements"))):
            length = int(self._key("length"))
            end = self._position + max(length, 0)
            rows.append(_decoded(self._data[self._position : end]))
            self._position = end + 1
        return tuple(rows) if len(rows) > 1 else "".join(rows)

    def _shape(self) -> tuple[int, ...]:
        if self._at("ndims"):
            self._take_line()
            shape = tuple(map(int, self._take_line().split()))
        else:
            shape = self._sides()
        if min(shape) < 0:
            raise ValueError
        check_size(*shape)
        return shape

    def _sides(self) -> tuple[int, int]:
        return int(self._key("rows")), int(self._key("columns"))

    def _at(self, key: str) -> bool:
        return self._data.startswith(f"# {key}:".encode(), self._position)

    def _key(self, key: str) -> str:
        if not self._at(key):
            raise ValueError
        return self._take_line().partition(b":")[2].strip().decode(errors="replace")

    def _take_line(self) -> bytes:
        return self._take_until(b"\n", 1)

    def _numbers_text(self) -> bytes:
        return self._take_until(b"#", 0)

    def _take_until(self, mark: bytes, skipped: int) -> bytes:
        start, end = self._position, self._data.find(mark, self._position)
        end = len(self._data) if end < 0 else end
        self._position = end + skipped
        return self._data[start:end]

    def _numbers(self) -> Floats:
        text = self._numbers_text().translate(bytes.maketrans(b"(,)", b"   "))
        return np.array(text.replace(b"NA", b"NaN").split(), dtype=float)


def _decoded(text: bytes) -> str:
    try:
        return text.decode()
    except UnicodeDecodeError:  # older versions on Windows keep its code page
        return text.decode("cp1252", errors="replace")


def _entries(numbers: Floats, kind: str) -> Value:
    return np.ascontiguousarray(numbers).view(complex) if "complex" in kind else numbers

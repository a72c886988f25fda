"""The tree that the parser builds and the evaluator walks."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Literal:
    value: Any


@dataclass(frozen=True)
class Name:
    name: str


@dataclass(frozen=True)
class Field:
    owner: "Expression"
    name: "Expression"  # text


@dataclass(frozen=True)
class Apply:
    """Indexing or a call, which look alike."""

    target: "Expression"
    arguments: tuple["Expression", ...]
    braces: bool = False


@dataclass(frozen=True)
class Operation:
    symbol: str
    operands: tuple["Expression", ...]


@dataclass(frozen=True)
class Matrix:
    rows: tuple[tuple[int, list["Expression"]], ...]  # each with its line
    is_cell: bool


@dataclass(frozen=True)
class Cells:
    """Whole rows of a cell array."""

    value: Any


@dataclass(frozen=True)
class Foreign:
    """What can be parsed but has no value here, such as a function handle."""

    cause: str
    parts: tuple["Expression", ...] = ()


Expression = Literal | Name | Field | Apply | Operation | Matrix | Cells | Foreign


def path_of(target: Expression) -> list[str]:
    """A target's variable and fields, as far as they are spelled out."""
    chain = [target]
    while isinstance(part := chain[0], Field | Apply):
        chain.insert(0, part.owner if isinstance(part, Field) else part.target)
    path = []
    for part in chain:
        match part:
            case Name(name) | Field(_, Literal(str(name))):
                path.append(name)
            case _:
                break
    return path


def names_in(node: Expression) -> Iterator[str]:
    waiting = [node]
    while waiting:
        match waiting.pop():
            case Name(name):
                yield name
            case Field(owner, field):
                waiting += [owner, field]
            case Apply(target, arguments):
                waiting += [target, *arguments]
            case Operation(_, parts) | Foreign(_, parts):
                waiting += parts
            case Matrix(rows):
                waiting += [cell for _, row in rows for cell in row]


@dataclass(frozen=True)
class Assign:
    line: int
    targets: tuple[Expression, ...]  # none for a bare expression
    value: Expression


@dataclass(frozen=True)
class If:
    line: int
    branches: tuple[tuple[Expression, list["Statement"]], ...]


@dataclass(frozen=True)
class For:
    line: int
    variable: str
    values: Expression
    body: list["Statement"]


@dataclass(frozen=True)
class Return:
    line: int


@dataclass(frozen=True)
class Clear:
    line: int
    names: tuple[str, ...]  # none for all


Statement = Assign | If | For | Return | Clear


@dataclass(frozen=True)
class Program:
    outputs: tuple[str, ...]  # none for a script
    body: list[Statement]

"""The tree that the parser builds and the evaluator walks."""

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
    name: str


@dataclass(frozen=True)
class Apply:
    """Indexing or a call, which look alike."""

    target: "Expression"
    arguments: tuple["Expression", ...]


@dataclass(frozen=True)
class Operation:
    symbol: str
    operands: tuple["Expression", ...]


@dataclass(frozen=True)
class Matrix:
    rows: tuple[tuple[int, list["Expression"]], ...]  # each with its line
    is_cell: bool


Expression = Literal | Name | Field | Apply | Operation | Matrix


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


Statement = Assign | If | For | Return


@dataclass(frozen=True)
class Program:
    outputs: tuple[str, ...]  # none for a script
    body: list[Statement]

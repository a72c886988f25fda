"""Applying a file's statements in order.

What a statement that cannot be followed would set becomes Unknown, and so does all that is computed
from it. So such a statement stops a file only if the case needs it, and is never merely skipped.
"""

from typing import NamedTuple

import numpy as np

from cascadectl._io.formats.matpower.matlab import indexing, syntax, values
from cascadectl._io.formats.matpower.matlab.columns import COLUMNS
from cascadectl._io.formats.matpower.matlab.functions import DISPLAYS, FUNCTIONS, number
from cascadectl._io.formats.matpower.matlab.parser import parse
from cascadectl._io.formats.matpower.matlab.syntax import Expression, Statement
from cascadectl._io.formats.matpower.matlab.tokens import MatlabError, Unsupported
from cascadectl._io.formats.matpower.matlab.values import Unknown, Value

# In elements touched: some seconds, and far more than converting a continent's units takes.
_WORK_LIMIT = 300_000_000
_WORK_PER_NODE = 200
_WORK_PER_CELL = 20
_WORK_PER_FAULT = 50_000
_ONE_CELL = "braces are supported only for one cell of a cell array"
# These run code, so they could change any variable.
_RUN_CODE = "eval evalc evalin assignin feval builtin str2num str2func run source system unix dos"


class Evaluated(NamedTuple):
    outputs: tuple[str, ...]  # the names that the file returns
    variables: dict[str, Value]  # at its end
    not_followed: list[Unknown]


def evaluate(text: str) -> Evaluated:
    program = parse(text)
    machine = _Evaluator(_WORK_LIMIT + 100 * len(text))
    with np.errstate(all="ignore"):
        machine.run(program.body)
    return Evaluated(program.outputs, machine.variables, list(machine.not_followed.values()))


class _Evaluator:
    def __init__(self, work: int) -> None:
        self.variables: dict[str, Value] = {}
        self.not_followed: dict[int, Unknown] = {}  # by line
        self._work_left = work
        self._ends: list[int] = []

    def run(self, body: list[Statement]) -> bool:
        """Returns whether the file returned."""
        for statement in body:
            try:
                if self._execute(statement):
                    return True
            except MatlabError as error:
                error.line = error.line or statement.line
                raise
            except RecursionError:
                raise MatlabError("this statement is nested too deeply", statement.line) from None
        return False

    def _execute(self, statement: Statement) -> bool:
        match statement:
            case syntax.Return():
                return True
            case syntax.If(_, branches):
                for condition, body in branches:
                    if self._holds(condition):
                        return self.run(body)
            case syntax.For(_, variable, source, body):
                matrix = values.array(self._copy(self._value(source)))
                if not matrix.size:
                    self.variables[variable] = matrix
                    return False
                for column in matrix.T:
                    self.variables[variable] = self._copy(column[:, None])
                    if self.run(body):
                        return True
            case syntax.Clear(_, names):
                for name in names or list(self.variables):
                    self.variables.pop(name, None)
            case syntax.Assign(_, targets, source):
                try:
                    self._assignment(targets, source)
                except MatlabError as error:
                    self._put_off(statement, error)
        return False

    def _put_off(self, statement: syntax.Assign, error: MatlabError) -> None:
        """Mark what a failed statement sets as Unknown, or raise if it may do more than that."""
        targets, source = statement.targets, statement.value
        self._ends.clear()
        names = [name for part in (*targets, source) for name in syntax.names_in(part)]
        self._work_left -= _WORK_PER_FAULT + _WORK_PER_NODE * len(names)
        self._spend(None)
        for name in names:
            if name in _RUN_CODE.split() and name not in self.variables:
                raise _no_such_function(name)
        paths = [syntax.path_of(target) for target in targets]
        only_fields = bool(paths) and all(len(path) > 1 for path in paths)
        if not all(paths) or not (only_fields or isinstance(error, Unsupported)):
            raise error
        if not targets and self._callee(source) not in DISPLAYS:
            raise error
        is_table = isinstance(source, syntax.Matrix) and bool(source.rows)
        unknown = Unknown(str(error), error.line or statement.line, is_table)
        self.not_followed.setdefault(unknown.line, unknown)
        for *owners, last in paths:
            struct = self.variables
            for name in owners:
                if not isinstance(struct.setdefault(name, {}), dict):
                    last = name
                    break
                struct = struct[name]
            struct[last] = unknown

    def _callee(self, source: Expression) -> str:
        """The function that the expression is a call of, if any."""
        callee = source.target if isinstance(source, syntax.Apply) else source
        name = callee.name if isinstance(callee, syntax.Name) else ""
        return "" if name in self.variables else name

    def _assignment(self, targets: tuple[Expression, ...], source: Expression) -> None:
        name = self._callee(source)
        if isinstance(source, syntax.Apply) and source.arguments and name != "size":
            name = ""
        if name == "define_constants" and not targets:
            for columns in COLUMNS.values():
                self.variables |= {key: self._copy(number(n)) for key, n in columns.items()}
        elif len(targets) == 1 and source == syntax.Matrix((), False):
            self._assign(targets[0], np.zeros((0, 0)), deleting=True)
        else:
            if name in COLUMNS:
                results = [number(column) for column in COLUMNS[name].values()]
            elif name == "size" and len(targets) == 2:
                results = [number(side) for side in self._value(source).ravel()]
            else:
                results = [self._value(source)]
            if len(targets) > len(results):
                raise Unsupported("more results are asked for than this gives")
            for target, result in zip(targets, results, strict=False):
                self._assign(target, result)

    def _assign(self, target: Expression, value: Value, deleting: bool = False) -> None:
        if not isinstance(target, syntax.Apply):
            value = self._copy(value)
            owner, name = self._slot(target)
            owner[name] = value
            return
        owner, name = self._slot(target.target)
        if target.braces:
            value, deleting = values.in_cell(self._copy(value)), False
        if name not in owner and (deleting or "end" in syntax.names_in(target)):
            raise MatlabError(f"'{name}' does not exist yet")
        kind = value.dtype if isinstance(value, np.ndarray) else float
        old = values.known(owner.get(name, np.zeros((0, 0), kind)))
        if values.is_cell(value) and values.shape_of(old) == (0, 0):
            old = np.zeros((0, 0), object)
        if not values.is_cell(old):
            value = values.array(value)
        elif not values.is_cell(value):
            value = values.in_cell(self._copy(value))
        indices, matrix = self._indices(old, target.arguments), values.array_or_cell(old)
        if target.braces and not indexing.is_one_place(indices):
            raise Unsupported(_ONE_CELL)
        if deleting:
            owner[name] = self._spend(indexing.delete(matrix, indices))
        else:
            new = owner[name] = indexing.put(matrix, indices, value)
            if new is not old or len(indices) == 1 or any(i is indexing.ALL for i in indices):
                self._spend(new, 0.1)

    def _slot(self, target: Expression) -> tuple[dict[str, Value], str]:
        if isinstance(target, syntax.Name):
            return self.variables, target.name
        if not isinstance(target, syntax.Field):
            raise Unsupported("this kind of assignment is not supported")
        owner, name = self._slot(target.owner)
        if isinstance(owner.get(name), np.ndarray) and owner[name].shape == (0, 0):
            del owner[name]
        if not isinstance(values.known(owner.setdefault(name, {})), dict):
            raise MatlabError(f"'{name}' is not a struct")
        return owner[name], self._field_name(target)

    def _field_name(self, field: syntax.Field) -> str:
        if not isinstance(name := self._value(field.name), str):
            raise Unsupported("this field's name is not known")
        return name

    def _spend(self, value: Value, share: float = 1.0) -> Value:
        size = len(value) if isinstance(value, str) else getattr(value, "size", 0)
        share *= _WORK_PER_CELL if values.is_cell(value) else 1
        self._work_left -= _WORK_PER_NODE + int(share * size)
        if self._work_left < 0:
            raise MatlabError("the file computes far more than a case needs")
        return value

    def _copy(self, value: Value) -> Value:
        if isinstance(self._spend(value), dict):
            return {name: self._copy(field) for name, field in value.items()}
        return value.copy() if isinstance(value, np.ndarray) else value

    def _value(self, node: Expression) -> Value:
        self._spend(None)
        match node:
            case syntax.Literal(value) | syntax.Cells(value):
                return value
            case syntax.Name("end") if self._ends:
                return number(self._ends[-1])
            case syntax.Foreign(cause):
                raise Unsupported(cause)
            case syntax.Name(name) if name in self.variables:
                return values.known(self.variables[name])
            case syntax.Name(name):
                return self._call(name, ())
            case syntax.Field(owner):
                struct, name = self._value(owner), self._field_name(node)
                if not isinstance(struct, dict) or name not in struct:
                    raise MatlabError(f"there is no field '{name}'")
                return values.known(struct[name])
            case syntax.Apply(syntax.Name(name), arguments, False) if name not in self.variables:
                return self._call(name, arguments)
            case syntax.Apply(target, arguments, braces):
                whole = values.array_or_cell(self._value(target))
                part = self._spend(indexing.take(whole, self._indices(whole, arguments)))
                if braces and not (values.is_cell(part) and part.size == 1):
                    raise Unsupported(_ONE_CELL)
                return part[0, 0] if braces else part
            case syntax.Operation("&&" | "||" as symbol, (left, right)):
                first = self._is_true_number(left)
                return number(first if first == (symbol == "||") else self._is_true_number(right))
            case syntax.Operation(symbol, operands):
                return self._spend(values.operate(symbol, [self._value(x) for x in operands]))
            case syntax.Matrix(rows, is_cell):
                element = self._cell if is_cell else self._value
                parts = [(line, [element(part) for part in row]) for line, row in rows]
                if is_cell and not parts:
                    return np.zeros((0, 0), object)
                return self._spend(values.concatenate(parts))

    def _holds(self, condition: Expression) -> bool:
        """The condition of an `if`, in which | and & short-circuit on a scalar."""
        match condition:
            case syntax.Operation("|" | "&" as symbol, (left, right)):
                first = self._value(left)
                if values.array(first).size == 1:
                    decided = values.is_true(first) == (symbol == "|")
                    return symbol == "|" if decided else self._holds(right)
                if not first.size:
                    raise Unsupported(f"'{symbol}' on an empty matrix is not supported after 'if'")
        return values.is_true(self._value(condition))

    def _is_true_number(self, node: Expression) -> bool:
        """For && and ||, where MATLAB takes no matrix."""
        return values.is_true(number(values.scalar(self._value(node))))

    def _cell(self, node: Expression) -> Value:
        value = self._value(node)
        if values.is_cell(value) and not value.size:  # Octave drops it, and MATLAB nests it
            raise Unsupported("an empty cell array inside braces is not supported")
        return value if isinstance(node, syntax.Cells) else values.in_cell(self._copy(value))

    def _indices(self, matrix: Value, arguments: tuple[Expression, ...]) -> list[Value]:
        shape = values.shape_of(matrix)
        indices = []
        for place, argument in enumerate(arguments):
            self._ends.append(shape[0] * shape[1] if len(arguments) == 1 else shape[min(place, 1)])
            whole = isinstance(argument, syntax.Name) and argument.name == ":"
            indices.append(indexing.ALL if whole else self._spend(self._value(argument)))
            self._ends.pop()
        return indices

    def _call(self, name: str, arguments: tuple[Expression, ...]) -> Value:
        if name not in FUNCTIONS:
            raise _no_such_function(name)
        given = [self._spend(self._value(argument)) for argument in arguments]
        try:
            return self._spend(FUNCTIONS[name](*given))
        except TypeError:
            raise Unsupported(f"'{name}' is not supported with these arguments") from None


def _no_such_function(name: str) -> Unsupported:
    return Unsupported(
        f"'{name}' is not a variable or a supported function. A case file is never run, "
        "so apply it in MATLAB or Octave and write the result out with savecase"
    )

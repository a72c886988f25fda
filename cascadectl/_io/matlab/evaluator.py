"""Applying a file's statements in order. Whatever is not understood is refused, never skipped."""

import numpy as np

from cascadectl._io.matlab import indexing, syntax, values
from cascadectl._io.matlab.columns import COLUMNS
from cascadectl._io.matlab.functions import FUNCTIONS, number
from cascadectl._io.matlab.parser import parse
from cascadectl._io.matlab.syntax import Expression, Statement
from cascadectl._io.matlab.tokens import MatlabError
from cascadectl._io.matlab.values import OPAQUE, Value

# In elements touched: some seconds, and far more than converting a continent's units takes.
_WORK_LIMIT = 300_000_000
_WORK_PER_NODE = 200


def evaluate(text: str) -> tuple[tuple[str, ...], dict[str, Value]]:
    """The names a file returns, and its variables at the end."""
    program = parse(text)
    machine = _Evaluator(_WORK_LIMIT + 100 * len(text))
    with np.errstate(all="ignore"):
        machine.run(program.body)
    return program.outputs, machine.variables


class _Evaluator:
    def __init__(self, work: int) -> None:
        self.variables: dict[str, Value] = {}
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
                    if values.is_true(self._value(condition)):
                        return self.run(body)
            case syntax.For(_, variable, source, body):
                for column in values.array(self._copy(self._value(source))).T:
                    self.variables[variable] = self._copy(column[:, None])
                    if self.run(body):
                        return True
            case syntax.Assign(_, targets, source):
                self._assignment(targets, source)
        return False

    def _assignment(self, targets: tuple[Expression, ...], source: Expression) -> None:
        callee = source.target if isinstance(source, syntax.Apply) else source
        name = callee.name if isinstance(callee, syntax.Name) else ""
        name = "" if name in self.variables else name
        if isinstance(source, syntax.Apply) and source.arguments and name != "size":
            name = ""
        if name == "define_constants" and not targets:
            for columns in COLUMNS.values():
                self.variables |= {key: self._copy(number(n)) for key, n in columns.items()}
        elif name == "clear" and not targets:
            self.variables.clear()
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
                raise MatlabError("more results are asked for than this gives")
            for target, result in zip(targets, results, strict=False):
                self._assign(target, result)

    def _assign(self, target: Expression, value: Value, deleting: bool = False) -> None:
        if not isinstance(target, syntax.Apply):
            value = self._copy(value)
            owner, name = self._slot(target)
            owner[name] = value
            return
        owner, name = self._slot(target.target)
        old = owner.get(name, np.zeros((0, 0)))
        indices = self._indices(old, target.arguments)
        if old is OPAQUE or not isinstance(value, np.ndarray):
            owner[name] = OPAQUE
        elif deleting:
            owner[name] = self._spend(indexing.delete(values.array(old), indices))
        else:
            new = owner[name] = indexing.put(values.array(old), indices, value)
            if new is not old or len(indices) == 1 or any(i is indexing.ALL for i in indices):
                self._spend(new, 0.1)

    def _slot(self, target: Expression) -> tuple[dict[str, Value], str]:
        if isinstance(target, syntax.Name):
            return self.variables, target.name
        if not isinstance(target, syntax.Field):
            raise MatlabError("this kind of assignment is not supported")
        owner, name = self._slot(target.owner)
        if not isinstance(owner.setdefault(name, {}), dict):
            raise MatlabError(f"'{name}' is not a struct")
        return owner[name], target.name

    def _spend(self, value: Value, share: float = 1.0) -> Value:
        self._work_left -= _WORK_PER_NODE + int(share * getattr(value, "size", 0))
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
            case syntax.Literal(value):
                return value
            case syntax.Name("end") if self._ends:
                return number(self._ends[-1])
            case syntax.Name(name):
                return self.variables[name] if name in self.variables else self._call(name, ())
            case syntax.Field(owner, name):
                struct = self._value(owner)
                if not isinstance(struct, dict) or name not in struct:
                    raise MatlabError(f"there is no field '{name}'")
                return struct[name]
            case syntax.Apply(syntax.Name(name), arguments) if name not in self.variables:
                return self._call(name, arguments)
            case syntax.Apply(target, arguments):
                matrix = self._value(target)
                indices = self._indices(matrix, arguments)
                if matrix is OPAQUE:
                    return OPAQUE
                return self._spend(indexing.take(values.array(matrix), indices))
            case syntax.Operation("&&" | "||" as symbol, (left, right)):
                first = values.is_true(self._value(left))
                decided = first == (symbol == "||")
                return number(first if decided else values.is_true(self._value(right)))
            case syntax.Operation(symbol, operands):
                return self._spend(values.operate(symbol, [self._value(x) for x in operands]))
            case syntax.Matrix(rows, is_cell):
                cells = [(line, [self._value(cell) for cell in row]) for line, row in rows]
                return OPAQUE if is_cell else self._spend(values.concatenate(cells))

    def _indices(self, matrix: Value, arguments: tuple[Expression, ...]) -> list[Value]:
        shape = matrix.shape if isinstance(matrix, np.ndarray) else (1, 1)
        indices = []
        for place, argument in enumerate(arguments):
            self._ends.append(shape[0] * shape[1] if len(arguments) == 1 else shape[min(place, 1)])
            whole = isinstance(argument, syntax.Name) and argument.name == ":"
            indices.append(indexing.ALL if whole else self._spend(self._value(argument)))
            self._ends.pop()
        return indices

    def _call(self, name: str, arguments: tuple[Expression, ...]) -> Value:
        if name not in FUNCTIONS:
            raise MatlabError(
                f"'{name}' is not a variable or a supported function. A case file is never run, "
                "so apply it in MATLAB or Octave and write the result out with savecase"
            )
        given = [self._spend(self._value(argument)) for argument in arguments]
        try:
            return self._spend(FUNCTIONS[name](*given))
        except TypeError:
            raise MatlabError(f"'{name}' is not supported with these arguments") from None

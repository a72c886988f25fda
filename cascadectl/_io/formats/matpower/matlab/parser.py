"""From tokens to a syntax tree."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from cascadectl._io.formats.matpower.matlab import syntax
from cascadectl._io.formats.matpower.matlab.functions import BUILT_IN
from cascadectl._io.formats.matpower.matlab.syntax import Expression, Statement
from cascadectl._io.formats.matpower.matlab.tokens import MatlabError, Tokens

MAX_NESTING = 40

_LEVELS = ("||", "&&", "|", "&", "< <= > >= == ~=", ":", "+ -", "* / .* ./ \\")
_PRECEDENCE = {symbol: level for level, row in enumerate(_LEVELS) for symbol in row.split()}
_PREFIXES = {"-": "negate", "+": "keep", "~": "not"}
_SEPARATORS = {"newline", ";", ","}
_ENDS = {"end", "endif", "endfor", "endfunction"}
_CLOSERS = {*_ENDS, "else", "elseif", "function"}
_UNSUPPORTED = {"while", "switch", "try", "global", "persistent", "parfor", "break", "continue"}
_COMMANDS = {"format", "warning", "close", "more"}  # their bare words only affect the display


def parse(text: str) -> syntax.Program:
    return _Parser(Tokens(text)).program()


class _Parser:
    def __init__(self, tokens: Tokens) -> None:
        self._tokens = tokens
        self._in_matrix = False
        self._depth = 0

    def program(self) -> syntax.Program:
        self._skip_separators()
        is_function = self._at_word("function")
        outputs = self._header()[0] if is_function else ()
        body = self._block()
        while self._kind != "eof":
            if is_function and self._at_word(*_ENDS):
                self._tokens.take()
                self._skip_separators()
                continue
            if not self._at_word("function"):
                raise self._unexpected()
            # A local function matters only if it is called, which the evaluator refuses.
            line, is_function = self._tokens.current.line, True
            if (name := self._header()[1]) in BUILT_IN:
                raise MatlabError(f"the file redefines '{name}'", line)
            self._block()
        return syntax.Program(outputs, body)

    @property
    def _kind(self) -> str:
        return self._tokens.current.kind

    def _at_word(self, *words: str) -> bool:
        return self._kind == "name" and self._tokens.current.text in words

    def _accept(self, kind: str) -> bool:
        found = self._kind == kind
        if found:
            self._tokens.take()
        return found

    def _expect(self, kind: str) -> str:
        if self._kind != kind:
            raise self._unexpected()
        return self._tokens.take().text

    def _unexpected(self) -> MatlabError:
        token = self._tokens.current
        ends = {"eof": "end of file", "newline": "end of line"}
        return MatlabError(f"unexpected {ends.get(token.kind, repr(token.text[:30]))}", token.line)

    def _doubled(self) -> MatlabError:
        cause = (
            f"'{self._kind * 2}' changes a variable in Octave but not in MATLAB; put a space in it"
        )
        return MatlabError(cause, self._tokens.current.line)

    def _skip_separators(self) -> None:
        while self._kind in _SEPARATORS:
            self._tokens.take()

    @contextmanager
    def _nested(self, in_matrix: bool) -> Iterator[None]:
        if self._depth == MAX_NESTING:
            raise MatlabError(f"nested more than {MAX_NESTING} deep", self._tokens.current.line)
        outer, self._in_matrix = self._in_matrix, in_matrix
        self._depth += 1
        yield
        self._in_matrix, self._depth = outer, self._depth - 1

    def _header(self) -> tuple[tuple[str, ...], str]:
        """The outputs and the name of a function. Its parameters stay undefined."""
        self._tokens.take()
        outputs: tuple[str, ...] = ()
        names: list[str] = []
        while self._kind not in ("newline", ";", "(", "eof"):
            token = self._tokens.take()
            if token.kind == "=":
                outputs, names = tuple(names), []
            elif token.kind == "name":
                names.append(token.text)
        if self._accept("("):
            while self._kind in ("name", ",", "~"):
                self._tokens.take()
            self._expect(")")
        return outputs, names[0] if names else ""

    def _block(self) -> list[Statement]:
        body: list[Statement] = []
        with self._nested(False):
            self._skip_separators()
            while self._kind != "eof" and not self._at_word(*_CLOSERS):
                body += self._statement()
                if self._kind not in _SEPARATORS and not self._at_word(*_CLOSERS):
                    raise self._unexpected()
                self._skip_separators()
        return body

    def _statement(self) -> list[Statement]:
        first = self._tokens.current
        if self._at_word(*_UNSUPPORTED):
            raise MatlabError(f"'{first.text}' statements are not supported", first.line)
        if self._at_word("if", "for"):
            statement = self._if(first.line) if first.text == "if" else self._for(first.line)
            if not self._at_word(*_ENDS):
                raise MatlabError(f"this '{first.text}' has no 'end'", first.line)
            self._tokens.take()
            return [statement]
        if self._at_word("return"):
            self._tokens.take()
            return [syntax.Return(first.line)]
        left = self._expression()
        if left == syntax.Name("clear") and self._kind != "=":
            words = self._words()
            return [syntax.Clear(first.line, () if words in (("all",), ("variables",)) else words)]
        if isinstance(left, syntax.Name) and left.name in _COMMANDS and self._words():
            return []
        if not self._accept("="):
            return [syntax.Assign(first.line, (), left)]
        several = isinstance(left, syntax.Matrix) and len(left.rows) == 1
        targets = tuple(left.rows[0][1]) if isinstance(left, syntax.Matrix) and several else (left,)
        return [syntax.Assign(first.line, targets, self._expression())]

    def _words(self) -> tuple[str, ...]:
        words = []
        while self._kind == "name":
            words.append(self._tokens.take().text)
        return tuple(words)

    def _if(self, line: int) -> syntax.If:
        branches: list[tuple[Expression, list[Statement]]] = []
        while not branches or self._at_word("elseif"):
            self._tokens.take()
            branches.append((self._expression(), self._block()))
        if self._at_word("else"):
            self._tokens.take()
            branches.append((syntax.Literal(np.ones((1, 1))), self._block()))
        return syntax.If(line, tuple(branches))

    def _for(self, line: int) -> syntax.For:
        self._tokens.take()
        variable = self._expect("name")
        self._expect("=")
        return syntax.For(line, variable, self._expression(), self._block())

    def _expression(self, lowest: int = 0) -> Expression:
        left = self._unary()
        while (level := _PRECEDENCE.get(symbol := self._kind, -1)) >= lowest:
            signed = symbol in "+-" and self._tokens.current.spaced
            if self._in_matrix and signed and not self._tokens.next_character().isspace():
                break  # [1 -2] has two elements, [1 - 2] and [1-2] have one
            self._tokens.take()
            if symbol in "+-" and self._kind == symbol and not self._tokens.current.spaced:
                raise self._doubled()
            operands = [left, self._expression(level + 1)]
            if symbol == ":" and self._accept(":"):
                operands.append(self._expression(level + 1))
            left = syntax.Operation(symbol, tuple(operands))
        return left

    def _unary(self, is_exponent: bool = False) -> Expression:
        if self._kind in _PREFIXES:
            if self._kind != "~" and self._tokens.next_character() == self._kind:
                raise self._doubled()
            symbol = _PREFIXES[self._tokens.take().kind]
            if symbol == "not" and self._in_matrix and self._kind in (",", "]"):
                return syntax.Name("~")
            with self._nested(self._in_matrix):
                return syntax.Operation(symbol, (self._unary(is_exponent),))
        value = self._reference()
        while not is_exponent and self._kind in ("^", ".^", "'", ".'"):
            symbol = self._tokens.take().kind
            if symbol.endswith("^"):
                value = syntax.Operation(symbol, (value, self._unary(True)))
            else:
                value = syntax.Operation("transpose", (value,))
        return value

    def _reference(self) -> Expression:
        value = self._primary()
        while isinstance(value, syntax.Name | syntax.Field | syntax.Apply):
            if self._in_matrix and self._tokens.current.spaced:
                break
            if self._accept("."):
                name = (
                    self._primary() if self._kind == "(" else syntax.Literal(self._expect("name"))
                )
                value = syntax.Field(value, name)
            elif (opener := self._kind) in ("(", "{"):
                value = syntax.Apply(value, self._arguments(), opener == "{")
            else:
                break
        return value

    def _arguments(self) -> tuple[Expression, ...]:
        closer = ")" if self._tokens.take().kind == "(" else "}"
        arguments: list[Expression] = []
        with self._nested(False):
            while not self._accept(closer):
                if arguments:
                    self._expect(",")
                arguments.append(syntax.Name(":") if self._accept(":") else self._expression())
        return tuple(arguments)

    def _primary(self) -> Expression:
        if self._accept("@"):
            return self._handle()
        if self._kind not in ("number", "text", "name", "(", "[", "{"):
            raise self._unexpected()
        token = self._tokens.take()
        if token.kind == "number":
            if self._kind in ("name", "number") and not self._tokens.current.spaced:
                word = token.text + self._tokens.current.text
                cause = f"'{word[:30]}' is not a real number"
                if self._tokens.take().text in ("i", "j"):
                    return syntax.Foreign(cause)
                raise MatlabError(cause, token.line)
            return syntax.Literal(np.array([[float(token.text.lower().replace("d", "e"))]]))
        if token.kind == "text":
            return syntax.Literal(token.text[1:-1].replace(token.text[0] * 2, token.text[0]))
        if token.kind == "name":
            return syntax.Name(token.text)
        with self._nested(token.kind != "("):
            if token.kind != "(":
                return self._matrix(token.kind == "{", token.line)
            value = self._expression()
            self._expect(")")
            return value

    def _handle(self) -> syntax.Foreign:
        with self._nested(self._in_matrix):
            if self._kind == "(":
                self._arguments()
            return syntax.Foreign("a function handle is not supported", (self._expression(),))

    def _matrix(self, is_cell: bool, line: int) -> syntax.Matrix:
        closer, kind = ("}", syntax.Cells) if is_cell else ("]", syntax.Literal)
        rows: list[tuple[int, list[Expression]]] = []
        while True:
            plain = self._tokens.plain_rows(is_cell)
            rows += [(first, [kind(block)]) for first, block in plain]
            start = self._tokens.current.line
            cells: list[Expression] = []
            while self._kind not in ("newline", ";", closer):
                if self._kind == "eof" or (self._kind == "=" and start > line):
                    raise MatlabError(f"this table is never closed with '{closer}'", line)
                cells.append(self._expression())
                self._accept(",")
            if cells:
                rows.append((start, cells))
            if self._tokens.take().kind == closer:
                return syntax.Matrix(tuple(rows), is_cell)

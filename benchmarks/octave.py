"""The .m evaluator against Octave, on generated statements. Needs `octave-cli` on the PATH.

    python benchmarks/octave.py [PROGRAMS [SEED]]

The evaluator may refuse a program. It must never give another value, class or shape than Octave,
nor a value where Octave raises an error.
"""

import random
import subprocess
import sys
import tempfile
from collections import Counter
from pathlib import Path

import numpy as np
from scipy import sparse

from cascadectl._io.formats.matpower.matlab.evaluator import evaluate
from cascadectl._io.formats.matpower.matlab.tokens import MatlabError
from cascadectl._io.formats.matpower.matlab.values import Unknown

START = (
    "m = [1 2 3; 4 5 6]; r = [3 1 2]; c = [2; 0; 1]; k = 2; e = []; z = zeros(0, 3); "
    "b = [true false true]; q = [2 0; -1 0.5]; s.f = [7 8; 9 1]; s.g = 1; n = {'a', 'b', 'a'};\n"
)
VARIABLES = "m r c k e z b q s.f s.g"
NUMBERS = "0 1 1 2 2 3 0.1 0.3 .5 2.5 1e1 90 180 true false Inf NaN pi"
BINARY = "+ - + - * .* / ./ ^ .^ < <= > >= == ~= & | && || :"
UNARY = (
    "abs sqrt exp log log2 log10 sin cos tan asin acos atan sinh tanh floor ceil sign fix round "
    "sind cosd tand isinf isnan isfinite real double logical full deg2rad sum any all max min size "
    "numel length isempty find find zeros ones true"
)
PAIRED = "mod rem atan2 hypot max min sum any all size ismember repmat zeros ones"
INDICES = ": : 1 2 3 4 end end+1 1:2 2:end 1:0 [] [1;2] [2,1] true false r b b' e m>2 c>5 r>5"
SPECIAL = [
    "isfield(s, {'f', 'h'})",
    "isfield(s, n)",
    "isfield(k, 'f')",
    "strcmp(n, 'a')",
    "numel('abc')",
    "s.('f')",
    "full(sparse([1 2 1], [1 3 1], r, 2, 3))",
    "size(sparse(2, 3))",
    "size([n; n]')",
    "0:0.1:0.3",
    "1:-0.3:0.1",
    "zeros(1, 0)",
    "zeros(0, 1)",
]
# Prints each result as: is it a mask, rows, columns, values.
DRIVER = """
warning('off', 'all');
function report(text)
  try
    evalc(text);
    if ~isreal(x) || ischar(x) || ndims(x) > 2 || numel(x) > 1e5, error('other'); end
    printf('%d %d %d%s\\n', islogical(x), rows(x), columns(x), sprintf(' %.17g', full(double(x))));
  catch
    printf('error\\n');
  end
end
for text = strsplit(fileread('programs.txt'), char(12)), report(text{1}); end
"""


class Writer(random.Random):
    def program(self):
        name = self.word(VARIABLES)
        value, other = self.expression(3), self.expression(1)
        return self.choice(
            [
                f"x = {value};",
                f"x = {value};",
                f"x = {self.expression(1)};",
                f"{name}({self.indices()}) = {other}; x = {name};",
                f"{name}({self.indices()}) = {other}; x = {name};",
                f"{name}({self.indices()}) = []; x = {name};",
                f"x({self.indices()}) = {other};",
                f"x = 0; if {self.expression(2)}\n x = 1; end",
                f"x = 0; for j = {other}\n x = x + 1; end",
                f"for x = {other}\n end",
                f"n({self.indices()}) = {self.choice(['[]', '{1}', 'n'])}; x = size(n);",
                f"n{{{self.word(INDICES)}}} = {other}; x = [size(n), numel(n{{end}})];",
            ]
        )

    def expression(self, depth):
        if not depth:
            return self.word(self.choice([VARIABLES, NUMBERS]))

        def part():
            return self.expression(self.randrange(depth))

        def gap():
            return self.choice(["", " "])

        return self.choice(
            [
                lambda: f"{part()}{gap()}{self.word(BINARY)}{gap()}{part()}",
                lambda: f"{part()} {self.word(BINARY)} {part()}",
                lambda: f"({part()})",
                lambda: f"{self.choice(['-', '+', '~', '-', '++', '--'])}{part()}",
                lambda: f"{part()}'",
                lambda: f"[{part()}{self.choice([' ', ', ', '; '])}{part()}]",
                lambda: f"{self.word(VARIABLES)}({self.indices()})",
                lambda: f"{self.word(UNARY)}({part()})",
                lambda: f"{self.word(PAIRED)}({part()}, {part()})",
                lambda: self.choice(SPECIAL),
            ]
        )()

    def indices(self):
        return ", ".join(self.word(INDICES) for _ in range(self.randint(1, 2)))

    def word(self, words):
        return self.choice(words.split())


def octave_results(programs):
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "programs.txt").write_text("\f".join(START + text for text in programs))
        Path(folder, "driver.m").write_text(DRIVER)
        command = ["octave-cli", "--quiet", "--norc", "driver.m"]
        lines = subprocess.run(command, cwd=folder, capture_output=True, text=True).stdout
    for line in lines.splitlines():
        if line == "error":
            yield None
        else:
            is_mask, rows, columns, *values = map(float, line.replace("NA", "NaN").split())
            matrix = np.reshape(values, (int(rows), int(columns)), order="F")
            yield matrix.astype(bool if is_mask else float)


def our_result(program):
    try:
        _, variables, not_followed = evaluate(START + program)
    except MatlabError:
        return None
    value = variables.get("x")
    if not_followed or isinstance(value, Unknown):
        return None
    return value.toarray() if sparse.issparse(value) else value


def verdict(ours, theirs):
    if theirs is None:
        return "too large to compare" if ours.size > 1e5 else "only Octave refuses"
    same = (ours.shape, ours.dtype) == (theirs.shape, theirs.dtype)
    return "agree" if same and np.allclose(ours, theirs, 1e-12, 1e-13, equal_nan=True) else "differ"


def main(count=20_000, seed=0):
    writer, tally = Writer(seed), Counter()
    programs = sorted({writer.program() for _ in range(count)}, key=lambda text: (len(text), text))
    # Only what we accept goes to Octave, which would loop to Inf if asked.
    accepted = {text: ours for text in programs if (ours := our_result(text)) is not None}
    tally["refused"] = len(programs) - len(accepted)
    for (program, ours), theirs in zip(accepted.items(), octave_results(accepted), strict=True):
        tally[found := verdict(ours, theirs)] += 1
        if found in ("differ", "only Octave refuses") and tally[found] <= 40:
            shown = (x if x is None else (x.shape, x.ravel()[:4].tolist()) for x in (ours, theirs))
            print(f"{program!r}: ours {next(shown)}, Octave's {next(shown)}")
    print(f"{len(programs)} programs:", ", ".join(f"{n} {what}" for what, n in tally.most_common()))
    sys.exit(bool(tally["differ"] + tally["only Octave refuses"]))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))

"""The MATLAB that case files use: what is read, and what is refused."""

import gzip
import random

import numpy as np
import pytest
import scipy.io
from helpers import ROOT, TRIANGLE, TRIANGLE_FLOWS, case_text, run
from pytest import approx

import cascadectl
from cascadectl._io.formats.matpower.files import read_mat
from cascadectl._io.formats.matpower.matlab.evaluator import evaluate

OCTAVE_TEXT = ROOT / "tests" / "octave_text.mat"  # TRIANGLE and one value of each type, by 7.3
CLEAN = case_text(*TRIANGLE)
NEXT_LINE = CLEAN.count("\n") + 1
KILOWATTS = CLEAN.replace("\t60\t", "\t60000\t").replace("\t30\t", "\t30000\t")
SPARE = "\t1\t3\t0\t0.5\t0\t9\t0\t0\t0\t0\t1;\n"
WITH_SPARE = CLEAN.removesuffix("];\n") + SPARE + "];\n"
SAME = {
    "commas": CLEAN.replace("\n\t", "\n").replace("\t", ", "),
    "one line": CLEAN.replace(";\n\t", "; "),
    "no semicolons": CLEAN.replace(";", ""),
    "continuation": CLEAN.replace("\t60\t", " ... the load ] ;\n 60 "),
    "comments": CLEAN.replace(";\n", "; % it's ] 100%\n# mpc.baseMVA = 0;\n"),
    "nested blocks": CLEAN.removesuffix("];\n") + f"%{{\n %{{\n%}}\n{SPARE}%}}\n];",
    "struct name": CLEAN.replace("mpc", "grid_1") + "end\nfunction helper\nx = 1;\nend",
    "script": CLEAN.partition("\n")[2],
    "version 1": CLEAN.replace("mpc.", "").replace("mpc", "[baseMVA, bus, gen, branch]"),
    "arithmetic": CLEAN.replace("\t60\t", "\t(2^3 - 2) * 1d1\t").replace("\t500\t", "\tInf\t"),
    "cells": CLEAN + "mpc.names = {'a; ]', \"b % c\"; 'it''s', {1}};\nmpc.x.y = [1 2]';",
    "more columns": case_text(TRIANGLE[0], TRIANGLE[1], [[*row, 7, 8] for row in TRIANGLE[2]]),
    "constants": KILOWATTS + "define_constants\nmpc.bus(:, [PD QD]) = mpc.bus(:, [PD, QD]) / 1e3;",
    "idx_bus": KILOWATTS + "[~, ~, ~, ~, I, T, ...\n P] = idx_bus;\n"
    "k = find(mpc.bus(:, P) > 0); mpc.bus(k, P) = mpc.bus(k, P) .* 10^-3;",
    "loop": KILOWATTS + "for k = 2:size(mpc.bus, 1), mpc.bus(k, 3) = mpc.bus(k, 3) / 1000; end",
    "switched off": WITH_SPARE + "mpc.branch(end, 11) = 0;",
    "deleted": WITH_SPARE + "mpc.branch(4, :) = [];",
    "if": WITH_SPARE + "fix = 0;\nif fix\n unknown(mpc)\nelseif ~fix\n mpc.branch(4,11) = 0;\nend",
    "return": CLEAN + "disp('read');\nreturn;\nmpc.bus(2, 3) = 0;",
    "mask": KILOWATTS + "k = mpc.bus(:, 3) > 0; k(1) = 1; mpc.bus(k, 3) = mpc.bus(k, 3) / 1e3;",
    "empty selection": CLEAN + "new = mpc.branch(mpc.branch(:, 6) > 500, :); new(:, 11) = 1;\n"
    "mpc.branch = [mpc.branch; new];",
    "sparse": CLEAN + "mpc.A = sparse([1; 1], [4; 5], [1; 1], 1, 9e6); mpc.bus = sparse(mpc.bus);",
    "toggle": CLEAN + "mpc = toggle_dcline(mpc, 'on');",
    "named field": KILOWATTS + "f = 'bus'; mpc.(f)(:, 3) = mpc.(f)(:, 3) / 1e3; clear f",
    "copy": CLEAN + "other = mpc; other.bus(2, 3) = 0; t = mpc.bus; t(3, 3) = 0;",
}
REFUSED = {
    "mpc = scale_load(2, mpc);": "'scale_load' is not a variable",
    "system('touch x');": "'system' is not a variable",
    "disp(eval('mpc.bus(2, 3) = 0'))": "'eval' is not a variable",
    "run other.m": "unexpected 'other'",
    "while true, end": "'while' statements",
    "mpc.bus(2, 3) = mpc.bus(9, 3);": "index 9 is past the end",
    "mpc.bus(0, 3) = 1;": "not a positive whole number",
    "mpc.bus(:, 3) = [1 2];": "cannot assign",
    "mpc.bus(2, 3) = sqrt(-1);": "not a real number",
    "mpc.bus(2, 3) = 2i;": "not a real number",
    "mpc.bus(2, 3) += 1;": "unexpected '='",
    "x = zeros(1e6);": "more than 50,000,000 elements",
    "for a = 1:1e4, x = ones(3000); end": "computes far more",
    "x = " + "(" * 100 + "1" + ")" * 100: "nested more than 40 deep",
    "x = 1" + "+1" * 5000: "nested too deeply",
    "x = [1 2; 3];": "this row has 1 columns",
    "x = [1 2": "never closed",
    "x = 'abc": "never closed",
    "%{\nx = 1": "never closed",
    "x = [1 2 3 4 5 6 0,5;];": "decimal commas",
    "k = 2; mpc.bus(2, 3) = ++k;": "'++' changes a variable in Octave",
    "k = 2; mpc.bus(2, 3) = k-- + 1;": "'--' changes a variable in Octave",
    "k = rand(1);\nif k > 2, mpc.bus(2, 3) = 0; end": "'rand' is not a variable",
    "k = rand(1);\nt.a = [1 k];\nmpc.gen(:, 2) = t.a(1);": "'rand' is not a variable",
    "mpc.dcline = my_links();": "'my_links' is not a variable",
    "mpc.shunt = my_loads();": "'my_loads' is not a variable",
    "mpc(2).bus = 1;": "not supported",
    "my_script": "'my_script' is not a variable",
    "mpc.log = upper(evalc('mpc.bus(2, 3) = 0'));": "'evalc' is not a variable",
    "mpc.bus(2, 3) = sum([], 1);": "along a dimension",
    "x = 2++1;": "'++' changes a variable in Octave",
    "x(true, :) = [1; 2];": "cannot assign",
    "mpc.bus(2, 3) = tand(7^90);": "a million degrees",
    "x = ~NaN;": "neither true nor false",
    "x(end + 1) = 1;": "'x' does not exist yet",
    "s = 'ab'; for k = 1:99, s = [s s]; end": "more than 50,000,000 elements",
    "for a = 1:1e6, mpc.x = ones(9000); end": "computes far more",
    "function y = sqrt(x)": "redefines 'sqrt'",
}


def flows(path):
    return [branch.flow_mw for branch in cascadectl.flow(path).branches]


@pytest.mark.parametrize("name", SAME)
def test_other_ways_to_write_the_same_grid(name, tmp_path):
    (tmp_path / "a.m").write_text(SAME[name])
    assert flows(tmp_path / "a.m") == approx(TRIANGLE_FLOWS)


@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
def test_encodings_and_line_ends(encoding, ending, tmp_path):
    (tmp_path / "a.m").write_bytes(f"% é …\n{CLEAN}".replace("\n", ending).encode(encoding))
    assert flows(tmp_path / "a.m") == approx(TRIANGLE_FLOWS)
    assert bool(cascadectl.flow(tmp_path / "a.m").notes) == (encoding == "cp1252")


@pytest.mark.parametrize("statement", REFUSED, ids=lambda text: text[:24])
def test_what_is_not_understood_is_refused_with_its_line(statement, tmp_path):
    (tmp_path / "a.m").write_text(CLEAN + statement)
    message = run("flow", tmp_path / "a.m", code=2).stderr
    assert f"a.m, line {NEXT_LINE}: " in message
    assert REFUSED[statement] in message


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("[1 -2;]", [[1, -2]]),
        ("[1 - 2;]", [[-1]]),
        ("[1-2, 3 +4]", [[-1, 3, 4]]),
        ("[1 (2) pi*0]", [[1, 2, 0]]),
        ("[-2^2 2^-1 2^3^2]", [[-4, 0.5, 64]]),
        ("[1 2]' * [3 4]", [[3, 4], [6, 8]]),
        ("1./[2 4]", [[0.5, 0.25]]),
        ("1:2:6 + 1", [[1, 3, 5, 7]]),
        ("round([0.5 -2.5])", [[1, -3]]),
        ("[1 2; 3 4]; x = x(3)", [[2]]),
        ("[1 2; 3 4]; x(x > 2) = 0", [[1, 2], [0, 0]]),
        ("[1 2]; x(end + 1, :) = [3; 4]", [[1, 2], [3, 4]]),
        ("[1; 2]; x(4) = 9", [[1], [2], [0], [9]]),
        ("sum([1 2; 3 4])", [[4, 6]]),
        ("1 < 2 && ~0 || unknown", [[1]]),
        # The rest are Octave 7.3's values; see benchmarks/octave.py.
        ("[mod(0.3, 0.1), rem(0.9, 0.3), mod(-1, 3), rem(-1, 3)]", [[0, 0, 2, -1]]),
        ("[sind(180), cosd(90), round(0.49999999999999994)]", [[0, 0, 0]]),
        ("isfield(struct('a', 1), {'b', 'a'})", [[False, True]]),
        ("[true false]; x(2) = 5; y = [7 8]; x = y(x)", [[7, 8]]),
        ("[7 8]; x = x(max([true false], false))", [[7]]),
        ("0:0.1:0.3; x = x(end) == 0.3", [[True]]),
        ("numel(0:1:2.99999999999)", [[3]]),
        ("0; if 1 | [], x = 1; end", [[1]]),
        ("[size(find(0)), size([zeros(0, 3); zeros(0, 3)])]", [[0, 0, 0, 3]]),
        ("size(max(zeros(3, 0)))", [[1, 0]]),
        ("zeros(0, 3); x(:, 5) = 1; x = size(x)", [[0, 5]]),
        ("[]; x(:, 2) = [1 2]", [[0, 1], [0, 2]]),
        ("full(sparse([1 1], [2 2], [3 4]))", [[0, 7]]),
        ("[1 2]; c = {x}; x(1) = 5; x = c{1}", [[1, 2]]),
    ],
)
def test_expressions_mean_what_they_do_in_matlab(text, value):
    assert evaluate(f"x = {text}")[1]["x"].tolist() == value


@pytest.mark.parametrize(
    "statement",
    [
        "mpc.created = datestr(now);",
        "mpc.gencost = [2 0 0 2 1 0; 2 0 0 3 1 1 0];",
        "mpc.z = 1 + 2i; mpc.w = 2 * mpc.z;",
        "mpc.f = @(x) x.^2; mpc.g = {@sin, 1};",
        "mpc.owner(2).name = 'b';",
        "[folder, ~] = fileparts(mfilename('fullpath'));",
        "fprintf('%s', mfilename);",
    ],
)
def test_what_the_grid_does_not_depend_on_only_gets_a_note(statement, tmp_path):
    (tmp_path / "a.m").write_text(CLEAN + statement)
    result = cascadectl.flow(tmp_path / "a.m")
    assert [branch.flow_mw for branch in result.branches] == approx(TRIANGLE_FLOWS)
    assert f"Line {NEXT_LINE} could not be followed" in result.notes[0]


@pytest.mark.parametrize("pack", [bytes, gzip.compress, lambda data: data.replace(b"\n", b"\r\n")])
def test_what_octave_saves_by_default(pack, tmp_path):
    (tmp_path / "a.mat").write_bytes(pack(OCTAVE_TEXT.read_bytes()))
    assert flows(tmp_path / "a.mat") == approx(TRIANGLE_FLOWS)
    case = read_mat(tmp_path / "a.mat")
    assert case.buses.names == ("Øst", "# name: bus", "it's")
    assert case.constraints[0].matrix.toarray().tolist() == [[0, 0, 0, 0.01]]


def test_an_octave_file_cut_anywhere_is_whole_or_refused(tmp_path):
    data, refused = OCTAVE_TEXT.read_bytes(), 0
    for size in range(0, len(data), 7):
        (tmp_path / "a.mat").write_bytes(data[:size])
        try:
            assert read_mat(tmp_path / "a.mat").branches.in_service.tolist() == [True] * 3
        except cascadectl.InputError as error:
            refused += "a.mat" in str(error)
    assert refused > len(data) / 8


@pytest.mark.parametrize("as_struct", [True, False])
def test_mat_files(as_struct, tmp_path):
    tables = dict(zip(("bus", "gen", "branch"), map(np.array, TRIANGLE), strict=True), baseMVA=100)
    scipy.io.savemat(
        tmp_path / "a.mat", {"x": tables} if as_struct else tables, do_compression=True
    )
    assert flows(tmp_path / "a.mat") == approx(TRIANGLE_FLOWS)


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("a.mat", b"MATLAB 7.3 MAT-file" + bytes(600), "'-v7'"),
        ("a.mat", b"rubbish" * 40, "not a readable MAT-file"),
        ("a.m", b"function t = changes\nt = [1 2];", "not a MATPOWER case"),
        ("a.m", b"", "not a MATPOWER case"),
        ("a.m", bytes(range(256)), "binary"),
        ("a.p", b"", "to_json"),
        ("a.xyz", b"", "not a known format"),
    ],
)
def test_files_that_are_no_case(name, content, cause, tmp_path):
    (tmp_path / name).write_bytes(content)
    message = run("flow", tmp_path / name, code=2).stderr
    assert name in message and cause in message


def test_a_file_past_the_size_limit_is_refused_unread(tmp_path):
    with (tmp_path / "a.m").open("wb") as file:
        file.truncate(2**30)
    assert "limit of 512 MiB" in run("flow", tmp_path / "a.m", code=2).stderr


@pytest.mark.filterwarnings("error")
def test_fuzzed_files_end_in_a_grid_or_a_clean_error(tmp_path):
    chance, read = random.Random(0), 0
    pieces = [*"[](){}';:,.=+-*/^~%\n 0\"", "end", "NaN", "Inf", "1e308", "...", "[]", "mpc", "if "]
    for _ in range(2000):
        text = chance.choice(list(SAME.values()))
        for _ in range(chance.randint(1, 3)):
            at = chance.choice([chance.randrange(len(text)), len(text) - chance.randrange(60)])
            text = text[:at] + chance.choice(pieces) + text[at + chance.choice([0, 0, 1, 4]) :]
        (tmp_path / "a.m").write_text(text)
        try:
            assert np.isfinite(flows(tmp_path / "a.m")).all()
            read += 1
        except cascadectl.InputError as error:
            assert "a.m" in str(error)
    assert 100 < read < 1900

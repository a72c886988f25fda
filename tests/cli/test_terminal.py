"""Reports on narrow terminals and in legacy encodings."""

import os
import subprocess

import pytest
from helpers import COMMAND, run


@pytest.fixture
def on_terminal(monkeypatch):
    monkeypatch.setattr("click.testing._NamedTextIOWrapper.isatty", lambda s: s.name == "<stdout>")
    monkeypatch.setenv("COLUMNS", "80")


@pytest.mark.parametrize(
    "arguments",
    [
        "solve case118 --T 3 --noise uniform --N 9 --replications 2 --validate 99",
        "solve case118 --T 4 --deterministic --control island",
        "evaluate case118 --schedule 0.9,0.95",
        "simulate case118",
        "table tiny --T 2,3,4,5,6,7",
        "curve tiny",
        "flow case118",
    ],
)
def test_reports_fit_a_terminal_of_80_columns(arguments, on_terminal):
    lines = run(*arguments.split()).stdout.splitlines()
    assert [line for line in lines if len(line) > 80 and "`cascadectl " not in line] == []


def test_a_pipe_and_a_file_get_whole_tables(tmp_path):
    piped = run("table", "tiny", "--T", "2,3,4,5,6,7", "--N", 5, "--out", tmp_path).stdout
    for text in (piped, (tmp_path / "report.md").read_text(encoding="utf-8")):
        (header,) = [line for line in text.splitlines() if line.startswith("| Policy")]
        assert len(header) > 80 and "T = 7" in header


@pytest.mark.parametrize("arguments", ["solve tiny", "simulate tiny", "solve --help"])
def test_symbols_are_spelled_out_in_windows_1252(arguments):
    env = os.environ | {"PYTHONIOENCODING": "cp1252"}
    done = subprocess.run([*COMMAND, *arguments.split()], env=env, capture_output=True, check=True)
    text = done.stdout.decode("cp1252")
    assert "lambda" in text and "?" not in text
    if "--help" not in arguments:
        assert max(map(len, text.splitlines())) <= 80
        for table in (block for block in text.split("\n\n") if block.startswith("|")):
            assert len({len(line) for line in table.splitlines()}) == 1


def test_help_groups_the_options_under_headings():
    sections = {
        part.partition(":")[0]: part for part in run("solve", "--help").stdout.split("\n\n")
    }
    assert "--outage " in sections["The case and the outage"]
    assert "--time-limit " in sections["Search"] and "--out " in sections["Output"]
    assert "Search:" not in run("flow", "--help").stdout

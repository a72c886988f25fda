"""Study files: TOML, or the settings of an earlier result."""

import json

import pytest
from helpers import TRIANGLE, run, run_json, write_case


def test_a_study_is_relative_to_itself_and_flags_override_it(tmp_path):
    write_case(tmp_path, *TRIANGLE)
    (tmp_path / "base.toml").write_text('case = "made.m"\nheadroom = 1.2\nT = 2\nN = 9')
    text = 'case = "base.toml"\r\noutage = "1-2"\r\nmin-limit = 5\r\nN = 3\r\nformat = "json"'
    (tmp_path / "a.toml").write_bytes(text.encode("utf-16"))
    settings = json.loads(run("solve", tmp_path / "a.toml", "--T", 4).stdout)["settings"]
    wanted = {"outage": ["1-2"], "headroom": 1.2, "min_limit": 5, "T": 4, "N": 3}
    assert {key: settings[key] for key in wanted} == wanted
    for flags in (("--rating", "a"), ("--headroom", "none")):
        assert run_json("flow", tmp_path / "a.toml", *flags)["branches"][0]["limit_mw"] == 100


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('case = "tiny"\nhedroom = 1.3', "Did you mean headroom?"),
        ('case = "tiny"\nheadroom = 1,3', "decimal point"),
        ('case = "tiny"\nT = "5"', "key 'T' must be a whole number"),
        ('case = "tiny"\nT = true', "key 'T' must be a whole number"),
        ('case = "tiny"\n[noise]\nseed = 1', "no sections"),
        ('case = "tiny"\nschema = 99', "upgrade"),
        ('My study\ncase = "tiny"', "Start a title"),
        ("case;tiny\nT;3", "spreadsheet"),
        ("case = \u201ctiny\u201d", "straight quotes"),
        ("case = tiny", "in quotes"),
        ('case = "gone.m"', "no such file"),
        ('case = "a.toml"', "circle"),
        ("T = 3", "names no case"),
    ],
)
def test_faulty_studies(text, cause, tmp_path):
    (tmp_path / "a.toml").write_text(text, encoding="utf-8")
    message = run("solve", tmp_path / "a.toml", code=2).stderr
    assert "a.toml" in message and cause in message


def test_a_result_runs_again_from_its_settings(tmp_path):
    first = run_json("solve", "case118", "--T", 3, "--noise", "normal", "--seed", 4, "--N", 9)
    (tmp_path / "result.json").write_text(json.dumps(first))
    again = run_json("solve", tmp_path / "result.json", "--jobs", 1)
    assert again | {"stats": None} == first | {"stats": None}

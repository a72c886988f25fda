"""Schedules as people save them, and faulty ones."""

import pytest
from helpers import run

import cascadectl


@pytest.mark.parametrize(
    "text",
    [
        "\ufeffstep,lambda\r\n1,0.9\r\n2,0.75\r\n",
        "My schedule;;\n\nStep;Lambda;\n2;0,75;\n1;0,9;\n;;\n",
        'sep=,\n"step","λ"\n"1","0,9"\n"2","75%"',
        "step\tlambda\n1\t9E-01\n2\t.75",
        "lambda\n0,9\n0,75",
        "0.9\n0.75\n",
        "0,9;0,75",
        "[0.9, 0.75]",
    ],
)
def test_schedules_as_people_save_them(text, tmp_path):
    (tmp_path / "s.csv").write_text(text, encoding="utf-8")
    assert cascadectl.evaluate("tiny", tmp_path / "s.csv", validate=0).schedule == (0.9, 0.75)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("step,lambda\n1,0,9", "line 2: 3 cells"),
        ("step,lambda\n1,0.9\n3,1", "without gaps"),
        ("step,lambda\n1,0.9\n1,1", "line 3: this step is given twice"),
        ("step,lambda\n1,90", "line 2: λ must be"),
        ("step,scale\n1,0.9", "no column is headed 'lambda'"),
        ("step,lambda,buses\n1,0.9,1 2", "no λ at step 1 for the island of buses 1, 2, 3"),
        ("0,9,0,75", "with a point"),
        ('{"schedule": [0.9, null]}', "step 2"),
        ("", "empty"),
    ],
)
def test_faulty_schedules(text, cause, tmp_path):
    (tmp_path / "s.csv").write_text(text)
    assert cause in run("evaluate", "tiny", "--schedule", tmp_path / "s.csv", code=2).stderr

"""What the reports of the commands hold, and what they cost."""

from helpers import rows_of, run

import cascadectl
from cascadectl._study import trip_rule
from cascadectl._study.controls import CONTROLS


def test_the_tables_of_a_shell_loop_concatenate():
    outputs = [
        run("solve", "tiny", "--outage", outage, "--seed", 3, "--format", "csv").stdout
        for outage in ("1-3", "1-3+3-2")
    ]
    header, *_ = outputs[0].splitlines()
    assert header.endswith(",schema,case,outage,T,N,seed") and outputs[1].startswith(header)
    last = rows_of(outputs[1])[-1]
    assert [last[key] for key in header.split(",")[-5:]] == ["tiny", "1-3+3-2", "3", "120", "3"]
    (row,) = rows_of(run("evaluate", "tiny", "--schedule", 1, "--format", "csv").stdout)
    assert list(row)[11:14] == ["validation_ci_high", "case", "outage"]


def test_a_second_report_of_a_result_computes_nothing(tmp_path, monkeypatch):
    result = cascadectl.solve("tiny", control="bus")
    cascadectl.save(result, tmp_path / "first")
    monkeypatch.setattr(trip_rule, "follow", None)
    for name in ("follow", "play", "records", "rounded"):
        monkeypatch.setattr(type(CONTROLS["bus"]), name, None)
    for path in cascadectl.save(result, tmp_path / "second"):
        assert path.read_bytes() == (tmp_path / "first" / path.name).read_bytes()

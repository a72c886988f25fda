"""The one channel for notes."""

from helpers import run

import cascadectl


def test_a_note_reaches_stderr_the_log_and_the_result(caplog):
    stopped = {"outage": "branch:31", "N": 10, "T": 4, "max_flows": 50, "noise_sigma": 0.1}
    notes = cascadectl.curve("case118", **stopped).notes
    assert len(notes) == 2 and list(notes) == [
        record.getMessage() for record in caplog.records if record.levelname == "WARNING"
    ]
    flags = [
        word for key, value in stopped.items() for word in (f"--{key.replace('_', '-')}", value)
    ]
    assert run("curve", "case118", *flags).stderr == "".join(f"note: {text}\n" for text in notes)

"""A result above its own bound is a defect, so it fails whichever test meets it."""

import pytest

from cascadectl._study import proof


@pytest.fixture(autouse=True)
def exceeded_bounds(monkeypatch):
    """A test that breaks a bound on purpose empties this list."""
    seen, note = [], proof.note
    monkeypatch.setattr(proof, "note", lambda text: (seen.append(text), note(text)))
    yield seen
    assert not seen

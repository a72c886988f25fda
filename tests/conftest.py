"""What holds for every test."""

import pytest

from cascadectl._study import proof


@pytest.fixture(autouse=True)
def exceeded_bounds(monkeypatch):
    """A result above its own bound fails any test. One that does that on purpose empties this."""
    seen, note = [], proof.note
    monkeypatch.setattr(proof, "note", lambda text: (seen.append(text), note(text)))
    yield seen
    assert not seen


def pytest_collection_modifyitems(items):
    """The longest tests go first, so that no worker is left alone with them at the end."""
    items.sort(key=lambda item: item.path.name not in ("test_docs.py", "test_install.py"))

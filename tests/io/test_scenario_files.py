"""Noise draws that a user gives."""

import numpy as np
import pytest
from helpers import run


@pytest.mark.parametrize(
    ("draws", "cause"),
    [
        (np.zeros((2, 3, 5)), "shape (N, T, 4)"),
        (np.full((2, 3, 4), 0.06), "outside the bounds"),
        (np.full((2, 3, 4), np.nan), "outside the bounds"),
        (np.zeros((2, 3, 4), dtype=object), "not an array"),
        (np.zeros((2, 4, 4)), "it sets T = 4"),
    ],
)
def test_faulty_scenarios(draws, cause, tmp_path):
    np.save(tmp_path / "e.npy", draws)
    message = run("solve", "tiny", "--T", 3, "--scenarios", tmp_path / "e.npy", code=2).stderr
    assert "e.npy" in message and cause in message

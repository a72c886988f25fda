"""The table of options, and the values that it refuses."""

import typing

import pytest
from helpers import run

import cascadectl
from cascadectl._settings import SPECS


def test_the_typed_options_are_the_real_ones():
    assert list(typing.get_type_hints(cascadectl.Options)) == list(SPECS)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("solve tiny --T 0", "at most 1,000"),
        ("solve tiny --N 999999999", "at most 1,000,000"),
        ("solve tiny --N 999999 --T 99", "--N times --T"),
        ("solve tiny --headroom nan", "above 0"),
        ("solve tiny --control island", "needs --deterministic"),
        ("solve tiny --outage none --outage 1-3", "cannot be combined"),
        ("solve tiny --check ac --voltage-band 1.1,0.9", "two rising numbers"),
        ("solve case119", "Did you mean case118"),
        ("evaluate tiny --schedule 1,1 --T 5", "so T = 3"),
        ("evaluate tiny --schedule 1,1.2", "step 2"),
        ("simulate tiny --scenario 120", "from 0 to 119"),
        ("curve tiny --step 3", "below T = 3"),
        ("table tiny --T 2,x", "whole numbers"),
        ("sweep tiny", "needs --out"),
    ],
)
def test_faulty_options(arguments, cause):
    assert cause in run(*arguments.split(), code=2).stderr

"""What the event itself costs, with reserve and priorities, worked out on paper."""

import pytest
from helpers import bus, gen, line, write_case
from pytest import approx

from cascadectl._errors import InputError
from cascadectl._study.problem import prepare

BUSES = [bus(1, 3), bus(2, load=100), bus(3, load=60), bus(4, load=40)]
UNITS = [gen(1, 90, most=100), gen(2, 30, most=200), gen(3, 80)]
LINES = [line(1, 2), line(2, 3), line(3, 4)]


def after(folder, **options):
    return prepare(write_case(folder, BUSES, UNITS, LINES), {"outage": "gen:3"} | options)


@pytest.mark.parametrize(
    ("reserve", "supply"), [(0, [90, 30]), (0.2, [100, 70]), (0.75, [95, 105])]
)
def test_units_use_the_same_share_of_their_room(reserve, supply, tmp_path):
    state = after(tmp_path, reserve=reserve).start
    assert (state.supply_mw[:2], state.served_mw) == (approx(supply), approx(sum(supply)))


def test_the_ramp_comes_on_top_of_the_reserve_up_to_pmax(tmp_path):
    state = after(tmp_path, reserve=0.75, ramp=0.2, control="bus").start
    assert state.ramp_mw[:3] == approx([5, 40, 0])


@pytest.mark.parametrize(
    ("rows", "served"),
    [
        ("2,5,0\n3,1,0\n4,1,0", [100, 12, 8]),
        ("2,5,0\n3,1,0\n4,0,0", [100, 20, 0]),
        ("2,5,0\n3,1,0\n4,0,1", [80, 0, 40]),
        ("2,5,1\n3,1,1\n4,0,1", [100, 20, 0]),
    ],
)
def test_a_shortfall_falls_on_low_weights_first_and_floors_last(rows, served, tmp_path):
    (path := tmp_path / "priorities.csv").write_text(f"bus,weight,min_share\n{rows}\n")
    assert after(tmp_path, priorities=path, control="bus").start.demand_mw[1:] == approx(served)


@pytest.mark.parametrize(("text", "cause"), [("c", "needs rating C"), ("1.2d", "such as 1.25")])
def test_a_threshold_that_cannot_be_had_is_refused(text, cause, tmp_path):
    with pytest.raises(InputError, match=cause):
        after(tmp_path, trip_at=text)


def test_an_option_without_its_data_says_what_is_missing(tmp_path, caplog):
    after(tmp_path, keep_pmin=True, control="bus")
    assert "no running generator has a PMIN" in caplog.text

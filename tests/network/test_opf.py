"""The optimal dispatch: the case's further constraints, ties, and the ways that it can end."""

import os
import signal
import threading
import time

import numpy as np
import pytest
from helpers import TRIANGLE, bus, case_text, gen, line
from pypower.api import case30, ppoption, rundcopf
from pytest import approx
from scipy.optimize import OptimizeResult

from cascadectl import CascadectlError, InputError
from cascadectl._io.formats.matpower.files import case_from_ppc, read_m
from cascadectl._network import grid as grids
from cascadectl._network.grid import GridOptions, build_grid, margin_notes
from cascadectl._network.waiting import interruptibly

BUSES, _, LINES = TRIANGLE
GENS = [gen(1, 90), gen(2, 0)]
COSTS = [[2, 0, 0, 2, 10, 0], [2, 0, 0, 2, 50, 0]]
CHEAP_AT_1 = case_text(BUSES, GENS, LINES, gencost=COSTS)


@pytest.fixture
def optimal(tmp_path):
    def build(text, **options):
        (tmp_path / "a.m").write_text(text)
        return build_grid(read_m(tmp_path / "a.m"), GridOptions("opf", **options))

    return build


@pytest.mark.parametrize(
    "statements",
    [
        "mpc.A = [0 0 0 1 0]; mpc.l = 0; mpc.u = 0.3;",
        "mpc.A = sparse(1, 8, 1, 1, 10); mpc.l = 0.6;",  # with the columns of an AC problem
        "mpc.gen(2, 10) = 20; mpc.A = [0 0 0 0 2]; mpc.l = 1.2; mpc.u = [];",
        "mpc.bus(1, 9) = 30; mpc.A = [0 1 0 0 0]; mpc.l = pi / 6 - 0.01; mpc.u = Inf;",
        "mpc.branch(:, 12:13) = [-360 rad2deg(0.01); 0 0; -400 400];",
    ],
)
def test_the_cases_own_constraints_hold(statements, optimal):
    grid = optimal(CHEAP_AT_1 + statements)
    assert grid.flow_mw == approx([10, 20, -10])
    assert "restrict the optimal power flow" in grid.notes[0]


def test_an_angle_limit_counts_the_shift(optimal):
    lines = [[*line(1, 2, shift=-1), -360, 1]]
    grid = optimal(case_text(BUSES[:2], GENS, lines, gencost=COSTS))
    assert grid.flow_mw == approx([np.radians(2) / 0.001])


@pytest.mark.filterwarnings("ignore")
def test_angle_limits_match_pypower():
    ppc = case30()
    ppc["branch"][:10, 11:13] = -1.2, 1.2
    grid = build_grid(case_from_ppc("case30", ppc), GridOptions("opf"))
    expected = rundcopf(ppc, ppoption(VERBOSE=0, OUT_ALL=0))
    assert expected["success"] and any("angle limits" in note for note in grid.notes)
    assert grid.flow_mw == approx(expected["branch"][:, 13], abs=0.3)


@pytest.mark.parametrize(
    ("statements", "words"),
    [
        ("mpc.A = [0 0 0 1 0 1]; mpc.u = 0;", "row 1 of the constraints A, l, u"),
        ("mpc.A = [1 1]; mpc.u = 0;", "A has 2 columns"),
        ("mpc.A = [0 0 0 1 0]; mpc.u = [0 0];", "u does not give one number"),
        ("mpc.N = [0 0 0 1 0]; mpc.Cw = 99;", "user costs (N)"),
        ("mpc.if.map = [1 1]; mpc.if.lims = [1 -5 5];", "interface limits (if)"),
        ("mpc.reserves.req = 50;", "reserve requirements"),
        ("mpc.softlims.RATE_A.cost = 5;", "soft limits"),
    ],
)
def test_what_it_leaves_out_is_named(statements, words, optimal, tmp_path):
    grid = optimal(CHEAP_AT_1 + statements)
    assert grid.flow_mw == approx([50, 40, 10]) and words in grid.notes[0]
    assert not build_grid(grid.case, GridOptions()).notes


@pytest.mark.parametrize(
    ("one", "other", "flows"),
    [(0, 0, [20, 20]), (1e-10, 2e-10, [20, 10]), (1e-9, 0, [0.1, 100])],
)
def test_parallel_ties_share_as_in_the_flow(one, other, flows, optimal):
    buses = [bus(1, 3), bus(2, load=150), bus(3, load=30)]
    lines = [line(1, 2, one, rating=20), line(1, 2, other), *[line(2, 3)] * 3]
    grid = optimal(case_text(buses, GENS, lines, gencost=COSTS))
    assert grid.flow_mw[:2] == approx(flows, abs=1e-3)
    assert np.all(np.abs(grid.flow_mw) <= grid.limit_mw)


@pytest.mark.parametrize(
    ("limits", "rating", "flow"),
    [
        ("Inf 0; 0 -300", 500, 360),  # a load that may rise
        ("300 0; Inf -Inf", 500, 300),  # an outside grid that takes the rest
        ("Inf -Inf; Inf -Inf", 500, 500),
        ("Inf -Inf; Inf -Inf", 0, None),
    ],
)
def test_units_without_limits(limits, rating, flow, optimal):
    text = case_text(BUSES[:2], GENS, [line(1, 2, rating=rating)], gencost=COSTS)
    grid = optimal(text + f"mpc.gen(:, 9:10) = [{limits}];")
    assert any("Nothing in the case limits" in note for note in grid.notes) == (flow is None)
    assert flow is None or grid.flow_mw == approx([flow], rel=1e-5)


def test_infeasible_out_of_time_and_failed_are_told_apart(optimal, monkeypatch):
    with pytest.raises(InputError, match=r"is infeasible.* the case's constraints A, l, u"):
        optimal(CHEAP_AT_1 + "mpc.A = [0 0 0 1 1]; mpc.u = 0.5;")
    with monkeypatch.context() as patch:
        patch.setattr(grids, "OPF_SECONDS", 0.0)
        with pytest.raises(CascadectlError, match=r"may have a solution.* not solved in 0 s"):
            optimal(CHEAP_AT_1)
    # SciPy gives a model that HiGHS refuses the status of an infeasible one.
    failure = OptimizeResult(status=2, message="(HiGHS Status 2: Model error)")
    monkeypatch.setattr("scipy.optimize.linprog", lambda *_, **__: failure)
    with pytest.raises(CascadectlError, match=r"may have a solution.*Model error") as caught:
        optimal(CHEAP_AT_1)
    assert not isinstance(caught.value, InputError)


@pytest.mark.skipif(os.name == "nt", reason="a process cannot send itself Ctrl-C")
def test_ctrl_c_is_heard_while_work_goes_on():
    heard, finished = threading.Event(), threading.Event()

    def work():
        time.sleep(0.2)
        os.kill(os.getpid(), signal.SIGINT)
        heard.wait(30)
        finished.set()

    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            interruptibly(work)
        assert not finished.is_set()
    finally:
        heard.set()
        signal.signal(signal.SIGINT, previous)


@pytest.mark.parametrize(("noise", "margin"), [(0.05 / 0.95, 0.05), (0.05, 0.048)])
def test_the_margin_that_the_note_names_is_enough(noise, margin, optimal):
    text = CHEAP_AT_1 + "mpc.branch(1, 6) = 40;"
    for too_small in (0, margin - 0.001):
        (note,) = margin_notes(optimal(text, opf_margin=too_small), noise)
        assert "1 branch (branch:1)" in note and f"--opf-margin {margin} " in note
    assert not margin_notes(optimal(text, opf_margin=margin), noise)
    assert not margin_notes(optimal(text), 0.0)
    assert not margin_notes(optimal(CHEAP_AT_1), noise)


def test_a_dispatch_that_needs_the_whole_rating_is_found(optimal):
    def sized(share):
        lines = [line(1, 2, rating=50 * share), line(1, 3, rating=40), line(2, 3, rating=10)]
        return case_text(BUSES, GENS[:1], lines, gencost=COSTS[:1])

    grid = optimal(sized(1))
    assert grid.flow_mw == approx([50, 40, -10]) and "overloaded" not in " ".join(grid.notes)
    with pytest.raises(InputError, match="infeasible"):
        optimal(sized(0.9999))

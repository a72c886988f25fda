"""Relays, the AC check and the export, as the commands offer them."""

import pandapower
import pandapower.networks
import pytest
from helpers import bus, gen, line, rows_of, run, run_json, write_case
from pytest import approx

import cascadectl


@pytest.fixture
def pair(tmp_path):
    """Two equal lines carry 60 MW each. The weaker is at 150%, and the other could carry all."""
    lines = [line(1, 2, rating=40), line(1, 2, rating=125)]
    return write_case(tmp_path, [bus(1, 3), bus(2, load=120)], [gen(1, 120)], lines)


def test_the_trace_gives_the_second_of_each_trip(pair):
    relays = ("simulate", pair, "--trips", "relay", "--deterministic")
    assert run_json(*relays)["steps"][1]["trips"][0]["second"] == approx(15)
    slow = run_json(*relays, "--relay-heat", 20, "--step-seconds", 30)
    assert slow["steps"][2]["trips"][0]["second"] == approx(40)


def test_the_relay_check_sets_both_rules_side_by_side(pair):
    options = ("--T", 2, "--deterministic", "--step-seconds", 10)
    found = run_json("solve", pair, *options, "--check", "relay")
    check = found["checks"]["relay"]
    assert found["yield"] == check["step_yield"] == check["step_no_control"] == approx(1)
    # Ten seconds do not trip the weak line, so termination must shed for it.
    assert check["yield"] == check["no_control"] == approx(40 / 60)
    timed = run_json("evaluate", pair, "--schedule", 1, *options, "--trips", "relay")
    assert timed["yield"] == approx(check["yield"])


def test_the_search_stays_on_the_step_rule(pair):
    with pytest.raises(cascadectl.InputError, match="--check relay"):
        cascadectl.solve(pair, trips="relay")


def test_checks_add_columns_and_change_no_yield(tmp_path):
    plan = ("case118", "--outage", "4-5", "--control", "bus", "--no-trips", "--T", 2, "--N", 3)
    checks = ("--check", "ac", "--check", "relay")
    found = run_json("solve", *plan, *checks, "--out", tmp_path / "one")
    assert found["yield"] == run_json("solve", *plan)["yield"]
    assert found["checks"]["relay"]["yield"] == approx(found["yield"])
    assert found["checks"]["ac"]["before"]["overloads"] == 16
    assert cascadectl.load(tmp_path / "one").checks.ac.status == found["checks"]["ac"]["status"]
    swept = run("sweep", *plan, *checks, "--format", "csv", "--out", tmp_path / "all")
    (row,) = rows_of(swept.stdout)
    assert row["ac_status"] == found["checks"]["ac"]["status"]
    assert float(row["relay_yield"]) == approx(found["yield"])


def test_an_exported_step_has_the_flows_that_trip_next(tmp_path):
    export = ("simulate", "case118", "--deterministic", "--export", tmp_path / "1 step.m")
    steps = run_json(*export, "--export-step", 1)["steps"]
    flows = {row["branch"]: row for row in run_json("flow", tmp_path / "1 step.m")["branches"]}
    tripping = {trip["branch"]: approx(trip["flow_mw"], abs=1e-6) for trip in steps[2]["trips"]}
    assert {key: row["flow_mw"] for key, row in flows.items() if row["loading"] > 1} == tripping
    run(*export)  # its own earlier export is replaced
    (tmp_path / "1 step.m").write_text("mine")
    assert "did not write" in run(*export, code=2).stderr


def test_a_pandapower_case_comes_back_as_a_net(tmp_path):
    net = pandapower.networks.case9()
    simulation = cascadectl.simulate(net, outage="line:1", headroom=3, min_limit=200, T=2)
    after = cascadectl.to_net(simulation, 0)
    assert net.line.in_service.all() and list(after.line.index[~after.line.in_service]) == [1]
    pandapower.rundcpp(after)
    flows = cascadectl.flow(cascadectl.export(simulation, tmp_path / "net.json", 0)).branches
    wanted = after.res_line.p_from_mw[after.line.in_service]
    assert [each.flow_mw for each in flows] == approx(wanted.tolist(), abs=1e-6)
    with pytest.raises(cascadectl.InputError, match="from 0"):
        cascadectl.to_net(simulation, 3)
    with pytest.raises(cascadectl.InputError, match="only a pandapower case"):
        cascadectl.to_net(cascadectl.simulate("tiny"))

"""What a report says in its first lines, of losses and of the next command."""

import re
import shlex

from helpers import bus, gen, line, run, run_json, write_case
from pytest import approx, fixture

PLAN = ("--control", "bus", "--no-trips")


def first_lines(*arguments):
    lines = run(*arguments).stdout.split("\n\n")[1].splitlines()
    assert len(lines) <= 5
    return lines


@fixture
def spurs(tmp_path):
    """A plant of 40 MW and a load of 10 MW, each at the end of one line."""
    buses = [bus(1, 3, load=90), bus(2), bus(3, load=10)]
    units = [gen(1, 60, most=100), gen(2, 40, most=40)]
    return write_case(tmp_path, buses, units, [line(1, 2, rating=500), line(1, 3, rating=500)])


@fixture
def twins(tmp_path):
    """Two units at 50 MW, with a PMIN of 45, feed 100 MW over two lines of 52 MW."""
    units = [gen(1, 50, least=45), gen(1, 50, least=45)]
    return write_case(tmp_path, [bus(1, 3), bus(2, load=100)], units, [line(1, 2, rating=52)] * 2)


def test_a_plant_that_is_split_off_is_lost_generation(spurs):
    verdict, event, hint = first_lines("solve", spurs, "--outage", "1-2", *PLAN)
    assert "Doing nothing serves as much" in verdict and "60.00%" in verdict
    assert "40.0 MW of generation is lost, 40.0 MW of load lacks supply" in event
    assert "--reserve would help" in hint
    assert run_json("solve", spurs, "--outage", "1-2")["generation_lost_mw"] == approx(40)


def test_a_load_that_is_split_off_is_cut_off_and_no_reserve_helps(spurs):
    _, event = first_lines("solve", spurs, "--outage", "1-3", *PLAN)
    assert event.endswith(": 10.0 MW of load is cut off.")


def test_the_reserve_that_rose_is_given_and_its_option_carried(spurs):
    arguments = "solve", spurs, "--outage", "gen:2", "--reserve", 0.1, "--trip-at", 1.25
    report = " ".join(run(*arguments).stdout.split())
    assert "reserve rises by 10.0 MW, 30.0 MW of load lacks supply" in report
    assert "A higher --reserve would help: the other units have room for 30.0 MW" in report
    assert "rise by 10% of PMAX" in report and "trip at 1.25 times the limit" in report
    assert "--reserve 0.1 --trip-at 1.25 --control bus" in report


def test_the_saving_is_given_in_parts_and_under_relays():
    arguments = "solve", "case118", "--N", 8, "--validate", 0, *PLAN
    result, checked = run_json(*arguments), run_json(*arguments, "--check", "relay")
    alone = result["no_control"]
    assert alone["yield"] == approx(result["comparison"][1]["yield"])
    lost = alone["cascade_mw"] + alone["final_mw"]
    assert lost == approx(result["saved_mw"] + result["lost_mw"]["total"])
    relay = checked["checks"]["relay"]
    assert result["under_relays"] == approx({k: relay[k] for k in ("n", "yield", "no_control")})
    step = result["schedule"][0]
    assert result["actions"] == len(step["demand_mw"]) + len(step["supply_mw"])
    _, action, _, idle = first_lines(*arguments)
    assert f"Take {result['actions']} actions" in action
    assert f"{alone['final_mw']:,.0f} MW to the last step's uniform cut" in idle
    assert f"{relay['no_control']:.2%} under relays (8 scenarios)" in idle


def test_a_schedule_that_is_worse_than_nothing_says_so_first(spurs):
    for command in ("evaluate", "simulate"):
        verdict, *_ = first_lines(command, spurs, "--outage", "1-3", "--schedule", 0.5)
        assert "Doing nothing serves more: 90.00%" in verdict


def test_units_below_pmin_are_counted_and_named_under_the_option(twins):
    arguments = "solve", twins, "--outage", "1-2:1", "--deterministic", *PLAN
    arguments += ("--validate", 0)
    assert "2 units end below PMIN: solve with --keep-pmin" in first_lines(*arguments)[-1]
    report = run(*arguments, "--keep-pmin").stdout
    assert "below PMIN" not in report and re.search(r"gen:\d +\| 1 +\| Stop", report)


def test_too_few_actions_are_said_with_the_fewest_found(twins):
    arguments = "solve", twins, "--outage", "1-2:1", "--max-actions", 1, *PLAN
    sentence = "--max-actions 1 is too few: the fewest found is 2."
    assert sentence in first_lines(*arguments)[1] and sentence in run_json(*arguments)["notes"]


def test_pumps_are_told_apart_from_customers(tmp_path):
    units = [gen(1, 150), gen(2, -50, most=60, least=-60)]
    lines = [line(1, 2, rating=80)] * 2
    path = write_case(tmp_path, [bus(1, 3), bus(2, 2, load=100)], units, lines)
    action = first_lines("solve", path, "--outage", "1-2:1", "--deterministic", *PLAN)[1]
    assert "cut 50.0 MW of pumping or charging, cut 20.0 MW of customers' load" in action


def test_a_failed_ac_check_is_in_the_first_lines(tmp_path):
    lines = [line(1, 2, x=0.45, rating=500)] * 2
    buses = [bus(1, 3), bus(2, load=100)]
    buses[1][3] = 5  # MVAr, without which the case has no AC data
    path = write_case(tmp_path, buses, [gen(1, 100)], lines)
    last = first_lines("solve", path, "--outage", "1-2:1", "--check", "ac", *PLAN)[-1]
    assert last.startswith("- The AC check fails (1 voltage out of range)")


def test_the_text_leaves_out_policies_that_repeat_another():
    arguments = "solve", "tiny", *PLAN
    assert "Plan without trips" not in run(*arguments).stdout
    assert len(run_json(*arguments)["comparison"]) == 6


def test_lost_generation_is_not_called_islanding(tmp_path):
    path = write_case(
        tmp_path, [bus(1, 3), bus(2, load=90)], [gen(1, 60), gen(2, 30)], [line(1, 2)]
    )
    for command in ("simulate", "solve"):
        report = " ".join(run(command, path, "--outage", "gen:2").stdout.split())
        assert "failed generation | 30.0" in report and "islanding | 0.0" in report
        result = run_json(command, path, "--outage", "gen:2")
        assert result["generation_lost_mw"] == approx(result["lost_mw"]["islanded"])


def test_the_papers_report_ends_with_the_command_for_a_plan():
    last = run("solve", "tiny", "--T", 2, "--outage", "1-3+3-2").stdout.splitlines()[-1]
    planned = run_json(*shlex.split(last.split("`")[1])[1:])
    assert (planned["T"], planned["settings"]["control"]) == (2, "bus")
    assert planned["settings"]["outage"] == ["1-3+3-2"]

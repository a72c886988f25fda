"""Plans as users meet them: options, reports, files and priorities."""

import json

import pytest
from helpers import TRIANGLE, bus, gen, line, rows_of, run, run_json, write_case
from pytest import approx

import cascadectl

HOLD = ("--control", "bus", "--no-trips", "--validate", 50)
HEADER = "step,action,element,value\n"


@pytest.fixture
def feeder(tmp_path):
    """100 MW of load behind a line that may carry 76, and an idle plant beside the load."""
    buses = [bus(1, 3), bus(2, load=60), bus(3, load=40)]
    lines = [line(1, 2, rating=80), line(2, 3)]
    return write_case(tmp_path, buses, [gen(1, 100), gen(3, 0, most=100)], lines)


def priorities(tmp_path, text, encoding="utf-8"):
    (tmp_path / "p.csv").write_bytes(text.encode(encoding))
    return "--priorities", tmp_path / "p.csv"


@pytest.mark.parametrize("more", [(), ("--open", 1), ("--ramp", 0.1), ("--deterministic",)])
def test_a_plan_plays_from_either_file(more, tmp_path):
    found = run_json("solve", "case118", "--T", 3, "--N", 20, *HOLD, *more, "--out", tmp_path)
    assert found["yield"] > 0.97 and found["comparison"][-1]["policy"] == "optimal_lambda"
    options = [word for word in more if word == "--deterministic"]
    for file in ("result.json", "schedule.csv"):
        for command in ("evaluate", "simulate"):
            again = run_json(command, "case118", "--schedule", tmp_path / file, "--N", 20, *options)
            assert again["yield"] == approx(found["yield"], abs=1e-12)
            assert (again["schedule"], again["notes"]) == (found["schedule"], [])


def test_the_report_opens_with_figures_that_can_be_typed_back(tmp_path):
    found = cascadectl.solve("case118", control="bus", no_trips=True, T=2, validate=0)
    _, _, heading, loads, plants, *_ = cascadectl.render(found).split("\n\n")
    assert heading == "## What to do"
    text = HEADER
    for action, table in (("demand_mw", loads), ("supply_mw", plants)):
        rows = [row.replace("|", " ").split() for row in table.splitlines()[2:]]
        cuts = [float(before) - float(after) for _, before, after, _ in rows]
        assert cuts == sorted(cuts, reverse=True) and min(cuts) > 0.01
        assert all(len(after.partition(".")[2]) <= 4 for _, _, after, _ in rows)
        text += "".join(f"{step},{action},{name},{after}\n" for name, _, after, step in rows)
    (tmp_path / "typed.csv").write_text(text)
    typed = cascadectl.evaluate("case118", tmp_path / "typed.csv")
    assert typed.validation.worst == approx(found.yield_, abs=1e-4)


def test_a_limits_gain_is_what_a_higher_rating_serves(feeder):
    found = cascadectl.solve(feeder, control="bus", no_trips=True)
    assert isinstance(found.schedule, cascadectl.Plan) and found.yield_ == approx(0.76)
    (limit,) = found.limits
    assert (limit.branch, limit.limit_mw, limit.served_per_mw) == (
        "branch:1",
        80,
        approx(0.95, 1e-3),
    )


def test_a_ramp_goes_with_its_plan(feeder):
    found = cascadectl.solve(feeder, control="bus", ramp=0.1)
    assert found.yield_ == approx(0.86) == cascadectl.evaluate(feeder, found.schedule).yield_
    stiff = cascadectl.evaluate(feeder, found.schedule, ramp=0)
    assert stiff.yield_ == approx(0.76) and "rises only within --ramp" in stiff.notes[-1]


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("bus,weight,min_share\n3,2.5,\n", "utf-8"),
        ("\ufeffBus;Weight;Name\r\n3;2,5;Hôpital\r\n;;\r\n", "utf-8"),
        ("Our loads\n\nbus\tmin share\tweight\n3.0\t50%\t2.5", "utf-16"),
        ('sep=,\n"bus","weight"\n"3","2,5"\n2\n', "cp1252"),
    ],
)
def test_priorities_as_people_save_them(text, encoding, feeder, tmp_path):
    found = run_json("solve", feeder, *HOLD, *priorities(tmp_path, text, encoding))
    assert found["schedule"][0]["demand_mw"] == {"2": approx(36)}
    assert (found["yield"], found["worth"]) == (approx(0.76), approx(136 / 160))
    assert (found["upper_bound"], found["bound_is_for"]) == (approx(found["worth"]), "worth")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("bus,weight\n9,2", "line 2: 'bus:9': no such element"),
        ("bus,weight\n2,1\n2,3", "line 3: bus 2 is already given in line 2"),
        ("bus,weight\n2,-1", "line 2: weight must be a number"),
        ("bus,weight\n2,high", "line 2: weight must be a number"),
        ("bus,weight\n2,2,5", "line 2: 3 cells"),
        ('bus,weight\n2,"1,000"', "could be 1 or 1000"),
        ("bus,min_share\n2,80", "line 2: min_share must be a number from 0 to 1"),
        ("bus,wieght,min_share\n2,3,0", "Did you mean weight?"),
        ("bus,weight\n,3", "line 2: the bus is missing"),
        ("bus,weight\n2,0\n3,0", "nothing is worth serving"),
        ("node,weight\n2,3", "no column is headed 'bus'"),
        ("bus,weight\n", "no rows"),
    ],
)
def test_faulty_priorities(text, cause, feeder, tmp_path):
    message = run("solve", feeder, *HOLD, *priorities(tmp_path, text), code=2).stderr
    assert "p.csv" in message and cause in message


def test_a_floor_that_cannot_be_met_is_named(feeder, tmp_path):
    flags = priorities(tmp_path, "bus,weight,min_share\n2,1,1\n3,2,0.5")
    found = run_json("solve", feeder, *HOLD, *flags)
    assert sum(each["short_mw"] for each in found["shortfalls"]) == approx(4, abs=1e-4)
    assert "min_share cannot be met" in found["notes"][-1]
    assert "Floor not met" in run("solve", feeder, *HOLD, *flags).stdout


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (HEADER + "1,demand_mw,9,1", "step 1: 'bus:9': no such element"),
        (HEADER + "1,demand,2,1", "Did you mean demand_mw?"),
        (HEADER + "1,demand_mw,2,-1", "line 2: value must be a number of at least 0"),
        (HEADER + "1,demand_mw,2,1\n1,demand_mw,2,3", "line 3: this step already has"),
        (HEADER + "1,open,bus:2,", "not one of the case's branches"),
        (HEADER + "1,lambda,,1.5", "from 0 to 1"),
        ("step,action,element,value,name,before_mw\n1,demand_mw,2,36,5", "line 2: 5 cells"),
        ('[{"demand": {"2": 1}}]', "Did you mean demand_mw?"),
        ('[{"demand_mw": {"2": NaN}}]', "demand_mw of bus 2 must be a number"),
        ('[{"open": "branch:1"}]', "a list of branches"),
        ("[{}, 0.9]", "step 2"),
    ],
)
def test_faulty_plans(text, cause, feeder, tmp_path):
    (tmp_path / "plan.csv").write_text(text)
    message = run("evaluate", feeder, "--schedule", tmp_path / "plan.csv", code=2).stderr
    assert "plan.csv" in message and cause in message


def test_a_plan_edited_by_hand(feeder, tmp_path):
    run("solve", feeder, *HOLD, "--out", tmp_path / "r")
    header, *rows = (tmp_path / "r" / "schedule.csv").read_text().splitlines()
    kept = [row for row in rows if row.split(",")[1] != "none"]
    (tmp_path / "mine.csv").write_text("\n".join([header, *kept, "2,open,2-3"]))
    played = run_json("simulate", feeder, "--schedule", tmp_path / "mine.csv")
    assert played["T"] == 5 and played["steps"][2]["open"] == ["2-3"]
    assert played["served_mw"] == approx(played["schedule"][0]["demand_mw"].get("2", 60))


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("solve tiny --no-trips", "--no-trips applies only to a plan"),
        ("solve tiny --open 1", "--open applies only"),
        ("solve tiny --deterministic --control island --ramp 0.1", "--ramp applies only"),
        ("evaluate tiny --schedule 1,1 --priorities p.csv", "--priorities applies only"),
        ("solve tiny --control bus --replications 2", "--replications applies only"),
        ("evaluate tiny --schedule 0.9,1 --delay 1", "acts at step 1"),
        ("solve tiny --deterministic --control island --check relay", "Relays cannot"),
    ],
)
def test_an_option_for_another_control_is_refused(arguments, cause):
    assert cause in run(*arguments.split(), code=2).stderr


def test_a_late_operator_plans_for_each_state(tmp_path):
    size = ("--N", 30, "--T", 3)
    found = run_json("solve", "case118", *size, *HOLD, "--delay", 1, "--out", tmp_path)
    plans = found["plans"]
    assert len(plans) > 1 and sum(plan["share"] for plan in plans) == approx(1)
    assert found["yield"] == approx(sum(plan["share"] * plan["yield"] for plan in plans))
    assert found["schedule"] == plans[0]["schedule"] and found["status"] == "optimal"
    result = tmp_path / "result.json"
    again = run_json("evaluate", result, "--schedule", result)
    assert (again["yield"], again["validation"]) == (approx(found["yield"]), found["validation"])
    last = plans[-1]
    one = run_json("simulate", result, "--schedule", result, "--scenario", last["scenarios"][0])
    assert [f"branch:{trip['branch']}" for trip in one["steps"][1]["trips"]] == last["trips"][0]
    assert one["yield"] == approx(last["yield"])
    alone = run("evaluate", result, "--schedule", tmp_path / "schedule.csv", "--format", "csv")
    assert "only the plan for scenario 0" in alone.stderr
    assert float(rows_of(alone.stdout)[0]["yield"]) < found["yield"]
    found["schedule"][1]["lambda"] = 0.5
    (tmp_path / "edited.json").write_text(json.dumps(found))
    refusal = run("evaluate", result, "--schedule", tmp_path / "edited.json", code=2)
    assert "none of its 'plans'" in refusal.stderr


def test_no_row_of_the_comparison_beats_a_plan_that_may_let_trip(tmp_path):
    path = write_case(tmp_path, *TRIANGLE[:2], [line(1, 2), line(1, 3), line(3, 2, rating=1)])
    found = cascadectl.solve(path, control="bus", max_flows=0)  # which stops it at hold
    assert found.yield_ == approx(1) == max(policy.yield_ for policy in found.comparison)
    assert "given as the plan" in found.notes[-1]
    assert cascadectl.evaluate(path, found).yield_ == found.yield_
    assert cascadectl.solve(path, control="bus", no_trips=True).yield_ < 0.7


def test_a_plan_outlives_its_priorities_file(feeder, tmp_path):
    flag, path = priorities(tmp_path, "bus,weight\n3,2")
    found = run_json("solve", feeder, *HOLD, flag, path, "--out", tmp_path / "r")
    path.unlink()
    again = cascadectl.evaluate(feeder, tmp_path / "r" / "result.json")
    assert (again.yield_, again.worth) == (approx(found["yield"]), None)
    assert "is gone" in again.notes[0]


def test_states_that_time_left_without_a_plan_are_counted():
    options = {"N": 4, "validate": 0}
    found = cascadectl.solve("case118", control="bus", delay=1, time_limit=0, **options)
    assert found.status == "stopped" and "states had a plan" in found.notes[0]
    assert cascadectl.evaluate("case118", found, **options).yield_ == approx(found.yield_)

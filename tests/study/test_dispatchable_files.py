"""Reserve, links, pumps and priorities in the files that users keep."""

import json

import pandas as pd
import pytest
from helpers import bus, gen, line, linked_case, run, write_case
from pytest import approx

import cascadectl
from cascadectl._io.formats.matpower.files import read_m

PLAN = {"control": "bus", "no_trips": True, "deterministic": True, "T": 2}


def two_towns(folder, most=100):
    """Two units at bus 1 and one at bus 3 feed 60 MW at bus 2 and 90 MW at bus 3."""
    gens = [gen(1, 50, most=most, least=40), gen(1, 50, most=300, least=40), gen(3, 50, most=50)]
    lines = [line(1, 2, rating=55), line(1, 2, rating=55), line(2, 3)]
    return write_case(folder, [bus(1, 3), bus(2, load=60), bus(3, load=90)], gens, lines)


def exported(case, solution, folder, **options):
    played = cascadectl.simulate(case, solution, deterministic=True, **options)
    cascadectl.export(played, folder / "copy.m")
    return read_m(folder / "copy.m").generators.output_mw


@pytest.mark.parametrize(
    ("options", "outputs"),
    [
        ({"outage": "gen:3", "reserve": 0.02}, [52, 56, 0]),
        ({"outage": "1-2:1", "keep_pmin": True}, [0, 50, 50]),
    ],
)
def test_an_export_has_each_units_own_output(options, outputs, tmp_path):
    case = two_towns(tmp_path)
    found = exported(case, cascadectl.solve(case, **options, **PLAN), tmp_path, **options)
    assert sorted(found) == approx(sorted(outputs), abs=1e-4)


def test_an_export_has_the_links_power(tmp_path):
    case = linked_case(tmp_path)
    found = exported(case, cascadectl.solve(case, outage="1-2:1", **PLAN), tmp_path, outage="1-2:1")
    assert found == approx([50, 40, -50, 47.5], abs=1e-4)


def test_a_pump_goes_before_a_load_written_as_a_generator(tmp_path):
    gens = [gen(1, 100), gen(2, -30, most=30, least=-30), gen(2, -20, most=0, least=-20)]
    case = write_case(tmp_path, [bus(1, 3), bus(2, load=50)], gens, [line(1, 2, rating=60)] * 2)
    solution = cascadectl.solve(case, outage="branch:1", **PLAN)
    (cut,) = (row for row in solution._detail.records if row["action"] == "demand_mw")
    assert (cut["value"], cut["pump_mw"]) == approx((60, 30), abs=1e-4)
    found = exported(case, solution, tmp_path, outage="branch:1")
    assert found == approx([60, 0, -20 * 6 / 7], abs=1e-4)


def test_tables_of_plans_carry_the_options_that_replaying_needs(tmp_path):
    case, study = two_towns(tmp_path), tmp_path / "study.toml"
    study.write_text(
        'case = "made.m"\nreserve = 0.02\ntrip-at = 1.25\nkeep_pmin = true\nmax_actions = 3\n'
    )
    solution = cascadectl.solve(study, outage="gen:3", **PLAN)
    cascadectl.save(solution, tmp_path / "one")
    cascadectl.sweep(study, tmp_path / "all", outage=["gen:3", "1-2:1"], jobs=1, **PLAN)
    for name, outage in (("one/schedule.csv", "gen:3"), ("all/plans.csv", "1-2:1")):
        played = cascadectl.evaluate(case, tmp_path / name, outage=outage, deterministic=True)
        used = played._problem.settings
        assert (used.reserve, used.trip_at, used.keep_pmin, used.max_actions) == (
            0.02,
            "1.25",
            1,
            3,
        )
    played = cascadectl.evaluate(
        case, tmp_path / "all/plans.csv", outage="1-2:1", deterministic=True, max_actions=1
    )
    assert any("more than --max-actions 1" in note for note in played.notes)


def test_a_schedule_played_without_its_reserve_says_so(tmp_path):
    case = two_towns(tmp_path)
    options = {"outage": "gen:3", "deterministic": True}
    cascadectl.save(cascadectl.solve(case, reserve=0.02, trip_at=1.25, **options), tmp_path / "out")
    said = " ".join(cascadectl.evaluate(case, tmp_path / "out/result.json", **options).notes)
    assert "reserve was 0.02" in said and "trip_at was 1.25" in said


@pytest.mark.parametrize(
    "priorities",
    [
        {2: 5},
        {"2": {"weight": 5, "min_share": 0.5}},
        pd.DataFrame({"bus": [2, 3], "weight": [5, None]}),
        pd.DataFrame({"weight": [5.0]}, index=[2]),
    ],
)
def test_priorities_from_python_replay_sweep_and_save(priorities, tmp_path):
    case, worth = two_towns(tmp_path), (5 * 60 + 40) / (5 * 60 + 90)
    solution = cascadectl.solve(case, outage="gen:3", priorities=priorities, **PLAN)
    cascadectl.save(solution, tmp_path / "out")
    stored = tmp_path / "out/result.json"
    results = [
        solution,
        cascadectl.evaluate(case, solution.schedule, outage="gen:3", deterministic=True),
        cascadectl.evaluate(stored, cascadectl.load(stored)),
        *cascadectl.sweep(
            case, tmp_path / "all", outage="gen:3", priorities=priorities, jobs=1, **PLAN
        ).rows,
    ]
    assert [each.worth for each in results] == approx([worth] * 4)
    assert "priorities given in Python" in cascadectl.render(solution, "markdown")


@pytest.mark.parametrize(
    ("priorities", "cause"),
    [
        ({}, "names no bus"),
        ({2: 1, 9: 1}, "entry 2: 'bus:9'"),
        ({2: -1}, "weight must be a number"),
        ({2: {"wieght": 1}}, "'wieght' is not known"),
    ],
)
def test_faulty_priorities_from_python(priorities, cause, tmp_path):
    with pytest.raises(cascadectl.InputError, match=cause):
        cascadectl.solve(two_towns(tmp_path), priorities=priorities, **PLAN)


def made_older(folder):
    """As a release before the corrections would have left it, with a yield that none gives."""
    head = json.loads((folder / "sweep.json").read_text())
    if head["sweep"].pop("links_sha256", None):
        head["sweep"]["grid_sha256"] = "of another dispatch"
    (folder / "sweep.json").write_text(json.dumps(head))
    for path in (folder / "outages").iterdir():
        text = path.read_text().splitlines()
        records = [json.loads(each) | {"yield": 0.125} for each in text]
        older = [{key: each[key] for key in each if key != "data"} for each in records]
        path.write_text("\n".join(map(json.dumps, older)))


@pytest.mark.parametrize(
    ("make", "options", "kept", "why"),
    [
        (linked_case, {}, [], "two ends of a DC link"),
        (two_towns, {"priorities": {2: 5}}, ["1-2:1"], "without regard to the priorities"),
    ],
)
def test_corrected_rows_are_solved_again(make, options, kept, why, tmp_path):
    case, out = make(tmp_path), tmp_path / "out"
    options = options | PLAN | {"outage": ["gen:1", "1-2:1"], "jobs": 1}
    right = {row.outage: row.yield_ for row in cascadectl.sweep(case, out, **options).rows}
    made_older(out)
    for is_first in (True, False):
        resumed = cascadectl.sweep(case, out, **options)
        assert {row.outage: row.yield_ for row in resumed.rows} == right | dict.fromkeys(
            kept, 0.125
        )
        assert any(why in note for note in resumed.notes) == is_first


def test_a_sweep_with_reserve_is_not_resumed_on_other_capacities(tmp_path):
    words = "--outage", "gen:3", "--deterministic", "--reserve", 0.1, "--out", tmp_path / "out"
    run("sweep", two_towns(tmp_path), *words)
    assert "other grid data" in run("sweep", two_towns(tmp_path, 60), *words, code=2).stderr

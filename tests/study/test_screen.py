"""`screen` against plain enumeration with `simulate`, and what it writes."""

import itertools
import json
import re
import shutil

import numpy as np
import pytest
from helpers import (
    COMMAND,
    awkward_case,
    bus,
    dispatchable_grid,
    gen,
    line,
    rows_of,
    run,
    wait_until,
    write_case,
)
from pytest import approx

import cascadectl
from cascadectl._errors import CascadectlError
from cascadectl._network.grid import HOLDS
from cascadectl._network.screening import screen as screening
from cascadectl._report.screen import document
from cascadectl._study.problem import prepare
from cascadectl._study.screen import jobs, stages
from cascadectl._study.screen.outages import choose_outages


@pytest.fixture
def unpictured(monkeypatch):
    """Drawing takes longer than screening a small grid."""
    monkeypatch.setattr(document, "_pictures", lambda screen: [])


@pytest.fixture(scope="module")
def valley(tmp_path_factory):
    out = tmp_path_factory.mktemp("screen")
    return cascadectl.screen("valley", out, plans=3, jobs=1), out


def enumerated(case, outages, options):
    """By outage that overloads: its loading, its two losses, its trips and the first of them."""
    case, found = cascadectl.load_case(case), {}
    options = {"trips": "relay", "T": 16, "deterministic": True} | options
    idle = [cascadectl.PlanStep()] * 15 if "priorities" in options else None
    for outage in outages:
        cascade = cascadectl.simulate(case, idle, outage=outage, **options)
        grid, history = cascade._problem.grid, cascade._history
        start, network = history.start, grid.network
        flow = network.flows(network.live(start.closed, start.drawn_mw), start.injection_mw)
        if (loading := (np.abs(flow) / grid.trip_mw).max()) > HOLDS:
            trips = [(k, trip) for k, step in enumerate(history.steps) for trip in step.trips]
            moments = [(k, trip.second) for k, trip in trips]
            first = [trip for _, trip in trips[: moments.count(moments[0])]] if trips else []
            event_mw = grid.demand_mw - start.served_mw
            figures = loading, event_mw, cascade.islanded_mw - event_mw, len(trips)
            found[outage] = figures, "+".join(f"branch:{trip.row + 1}" for trip in first) or None
    return found


def check(case, out, options, order=2, outages=None):
    result = cascadectl.screen(
        case, out, outages=outages or f"n-{order}", plans=0, jobs=1, **options
    )
    labels = result._problem.grid.case.branches.labels
    sets = (each for k in range(order) for each in itertools.combinations(labels, k + 1))
    outages = outages or list(map("+".join, sets))
    expected = enumerated(case, outages, options)
    assert result.funnel.outages == len(outages) and not result.unwatched
    assert sorted(row.outage for row in result.rows) == sorted(expected) != []
    for row in result.rows:
        figures, first = expected[row.outage]
        assert (row.loading, row.event_mw, row.cascade_mw, row.trips) == approx(figures, abs=2e-6)
        assert row.first_trip == first
    losses = [row.cascade_mw for row in result.rows]
    assert losses == sorted(losses, reverse=True)
    assert result.funnel.cascading == np.count_nonzero(losses)


# Every third seed has phase shifters and every fifth a negative reactance.
@pytest.mark.parametrize(
    ("seed", "has", "more"),
    [
        (0, "", {}),
        (1, "", {"trips": "step", "T": 3}),
        (2, "reserve", {}),
        (3, "links", {}),
        (5, "trip_at", {"step_seconds": 2}),
        (6, "reserve links trip_at", {}),
        (7, "reserve links", {"trips": "step"}),
        (9, "", {"headroom": 1.5}),
        (10, "", {"priorities": {1: 5, 2: 3}}),
    ],
)
def test_random_grids_against_enumeration(seed, has, more, tmp_path, unpictured):
    case, options, *_ = dispatchable_grid(seed, tmp_path, has)
    del options["outage"]
    if "trip_at" in has:
        options["trip_at"] = "1.1c"
    check(case, tmp_path / "out", options | more)


@pytest.mark.parametrize("options", [{}, {"trips": "step"}, {"reserve": 0.1}])
def test_ties_parallel_circuits_shifters_and_islands(options, tmp_path, unpictured):
    check(awkward_case(tmp_path), tmp_path / "out", options | {"headroom": 1.6})


def test_triples_under_another_rating_and_outages_of_other_elements(tmp_path, unpictured):
    lines = [line(1, 2), line(1, 2, 0.2), line(1, 3), line(3, 2), line(3, 4), line(4, 2, 0.3)]
    for row in lines:
        row[6] = 55
    buses = [bus(1, 3), bus(2, load=70), bus(3, load=30), bus(4, load=40)]
    case = write_case(tmp_path, buses, [gen(1, 100), gen(4, 40)], lines)
    check(case, tmp_path / "triples", {"rating": "b"}, order=3)
    listed = ["bus:3", "gen:2", "gen:2+branch:1", "bus:4+branch:3"]
    check(case, tmp_path / "listed", {"rating": "b", "reserve": 0.2}, outages=listed)


def test_a_branch_that_is_overloaded_already_neither_trips_nor_forces_a_plan(tmp_path, unpictured):
    def screened(rating):
        folder = tmp_path / str(rating)
        folder.mkdir()
        lines = [line(1, 2, rating=60), line(1, 2, rating=60), line(2, 3, rating=rating)]
        case = write_case(
            folder, [bus(1, 3), bus(2, load=60), bus(3, load=30)], [gen(1, 90)], lines
        )
        return cascadectl.screen(case, folder / "out", jobs=1)

    overloaded, unlimited = screened(10), screened(0)
    assert overloaded.unwatched == ("branch:3",) and not unlimited.unwatched
    assert any("(branch:3). An unwatched branch" in text for text in overloaded.notes)
    assert overloaded.rows == unlimited.rows
    assert [(row.cascade_mw, row.saved_mw) for row in overloaded.rows] == [(90, approx(60))] * 2


def test_pairs_no_worse_than_a_member_are_folded_only_in_the_report(valley):
    result, out = valley
    loss = {row.outage: row.cascade_mw for row in result.rows}
    for row in result.rows:
        members = row.outage.split("+") if "+" in row.outage else []
        is_no_worse = any(loss.get(member, -1) >= row.cascade_mw for member in members)
        assert bool(row.folded_under) == is_no_worse
    shown = (out / "report.md").read_text().partition("## The worst outages")[2]
    assert [row.outage for row in result.rows if row.folded_under and row.elements in shown] == []
    assert sum(each.folded for each in result.branches) == result.funnel.folded > 0
    table = rows_of((out / "screen.csv").read_text())
    assert list(table[0])[:4] == ["outage", "loading", "event_mw", "cascade_mw"]
    assert [row["outage"] for row in table] == list(loss)


def test_the_branches_tallies(valley):
    result, _ = valley
    for each in result.branches:
        own = [
            row.cascade_mw
            for row in result.rows
            if each.branch in (row.folded_under or row.outage).split("+") and row.cascade_mw
        ]
        first = [row for row in result.rows if each.branch in row.first_trip.split("+")]
        assert (each.outages, each.total_mw, each.first_trips) == approx(
            (len(own), sum(own), len(first))
        )


def test_the_worst_get_the_plan_that_solve_finds_and_it_replays(valley):
    result, out = valley
    assert [plan.outage for plan in result.plans] == [row.outage for row in result.rows[:3]]
    row, options = result.rows[2], {"deterministic": True, "validate": 0}
    options["outage"] = row.outage
    solved = cascadectl.solve("valley", control="bus", no_trips=True, **options)
    assert 650 - solved.served_mw == approx(row.plan_lost_mw, abs=1e-4)
    assert row.saved_mw == approx(row.event_mw + row.cascade_mw - row.plan_lost_mw)
    replayed = cascadectl.evaluate("valley", out / "result.json", trips="relay", **options)
    assert replayed.yield_ == approx(result.plans[2].yield_) and result.rows[3].saved_mw is None


def test_plan_options_reach_the_plans(valley, tmp_path, unpictured):
    row = valley[0].rows[0]
    ramped, robust = (
        cascadectl.screen("valley", tmp_path / name, outage=row.outage, jobs=1, **{name: value})
        for name, value in (("ramp", 0.3), ("deterministic", False))
    )
    assert ramped.rows[0].plan_lost_mw < row.plan_lost_mw < robust.rows[0].plan_lost_mw
    assert ramped.rows[0].cascade_mw == robust.rows[0].cascade_mw == row.cascade_mw


def test_the_list_feeds_a_sweep(valley, tmp_path):
    result, out = valley
    swept = cascadectl.sweep(
        "valley", tmp_path, outages=out / "outages.txt", sample=2, T=2, N=1, validate=0, jobs=1
    )
    listed = (out / "outages.txt").read_text().splitlines()[1:]
    assert listed == [row.outage for row in result.rows if row.cascade_mw]
    assert len({row.outage for row in swept.rows} & set(listed)) == 2


def test_a_result_loads_and_saves_whole(valley, tmp_path):
    result, out = valley
    loaded = cascadectl.load(out)
    assert loaded == result and isinstance(loaded, cascadectl.Screening)
    assert list(loaded.frames()) == list(result.frames()) == ["screen", "branches", "plans"]
    assert list(loaded.figures()) == ["map", "exceedance"]
    assert cascadectl.render(loaded) == cascadectl.render(result)
    for path in cascadectl.save(loaded, tmp_path):
        assert path.suffix == ".json" or path.read_bytes() == (out / path.name).read_bytes()
    assert (tmp_path / "outages.txt").exists()
    assert "Of 171 outages, 124 overload" in (out / "report.html").read_text()


def test_a_sample_takes_each_order_in_proportion():
    outages = choose_outages(prepare("valley", {}), "n-3", 329)  # a third of 18 + 153 + 816
    drawn = list(map(tuple, outages.unpruned()))
    assert len(set(drawn)) == 329 and np.bincount([*map(len, drawn)]).tolist() == [0, 6, 51, 272]


def test_lost_and_failed_blocks_are_done_again(valley, tmp_path, monkeypatch, unpictured):
    monkeypatch.setattr(stages, "BLOCK", 16)
    solve, played = jobs.CascadeJob.solve, []

    def failing_once(job, task):
        played.append(task.number)
        if played == [1, 2]:
            raise MemoryError
        return solve(job, task)

    monkeypatch.setattr(jobs.CascadeJob, "solve", failing_once)
    with pytest.raises(CascadectlError, match="number 2 of the blocks of cascades failed"):
        cascadectl.screen("valley", tmp_path, plans=1, jobs=1)
    (tmp_path / "outages" / "cascades" / "0000005-T16.json").write_text('{"outage": ')
    assert cascadectl.screen("valley", tmp_path, plans=3, jobs=1).rows == valley[0].rows
    assert played[8:] == [2, 5]


@pytest.mark.parametrize(("rating", "keeps_order"), [(40.0, True), (40.0005, False)])
def test_a_screen_resumes_where_the_last_digits_differ(
    rating, keeps_order, tmp_path, monkeypatch, unpictured
):
    """Branches 1 and 2 have the same margin, so last digits could swap their groups."""
    monkeypatch.setattr(screening, "GROUP", 1)

    def screened(nudge):
        ratings = rating + nudge, rating - nudge, 70, 70
        lines = [line(1, 2 + k // 2, rating=mw) for k, mw in enumerate(ratings)]
        buses = [bus(1, 3), bus(2, load=60), bus(3, load=100)]
        case = write_case(tmp_path, buses, [gen(1, 160)], lines)
        result = cascadectl.screen(case, tmp_path / "out", plans=0, jobs=1)
        return sorted(row.outage for row in result.rows)

    expected, blocks = screened(1e-11), tmp_path / "out" / "outages" / "search"
    records = [text for path in blocks.iterdir() for text in path.read_text().splitlines()]
    shutil.rmtree(blocks)
    blocks.mkdir()
    early = [text for text in records if json.loads(text)["number"] <= 4]  # those of one branch
    (blocks / "0000001-T16.jsonl").write_text("\n".join(early))
    assert screened(-1e-11) == expected and len(expected) == 8
    resumed = sum(len(path.read_text().splitlines()) for path in blocks.glob("*-run2.*"))
    assert (resumed == 6) == keeps_order


def test_a_killed_screen_resumes_on_a_cluster(start, cluster, tmp_path, unpictured):
    (address, add_worker), out = cluster, tmp_path / "out"
    add_worker()
    command = ("screen", "case118", "--outages", "n-3", "--sample", 800, "--plans", 1)
    process = start(*COMMAND, *command, "--jobs", 1, "--out", out)
    wait_until(lambda: any(out.glob("outages/search/*.json")))
    process.kill()
    process.wait()
    assert not (out / "screen.csv").exists()
    assert "Resuming" in run(*command, "--scheduler", address, "--out", out).stderr
    run(*command, "--jobs", 1, "--out", tmp_path / "undisturbed")
    assert (out / "screen.csv").read_text() == (tmp_path / "undisturbed/screen.csv").read_text()


def test_an_outage_that_cannot_be_played_is_listed_first(tmp_path, unpictured):
    lines = [line(1, 2, 0.1, 500), line(1, 2, -0.1, 500), line(1, 2, 0.2, 500)]
    case = write_case(tmp_path, [bus(1, 3), bus(2, load=60)], [gen(1, 60)], lines)
    said = run("screen", case, "--outages", "n-1", "--out", tmp_path / "out", code=1)
    (row,) = rows_of((tmp_path / "out" / "screen.csv").read_text())
    assert row["outage"] == "branch:3" and row["error"] and "1 failure" in said.stdout


def test_long_work_is_announced_before_any_is_done(tmp_path, monkeypatch, caplog):
    def interrupted(*arguments):
        raise KeyboardInterrupt

    monkeypatch.setattr(stages, "run_tasks", interrupted)
    with pytest.raises(KeyboardInterrupt):
        cascadectl.screen("case118", tmp_path, outages="n-5")
    assert "Screening 1,806,641,033 outages may take" in caplog.text


def test_minutes_of_work_are_announced_too(tmp_path, monkeypatch):
    def interrupted(*arguments):
        raise KeyboardInterrupt

    monkeypatch.setattr(stages, "run_tasks", interrupted)
    said = run("screen", "case118", "--outages", "n-3", "--out", tmp_path, code=1).stderr
    assert re.search(r"Screening 1,072,631 outages may take some \d+ minutes", said)


def test_the_opening_counts_the_single_outages_that_cascade(valley):
    result, out = valley
    alone = sum("+" not in row.outage and row.cascade_mw > 0 for row in result.rows)
    assert f"loses load after {alone} of the 18 single outages" in (out / "report.md").read_text()


def test_a_safe_grid_says_so(tmp_path):
    said = run("screen", "valley", "--headroom", 1e6, "--out", tmp_path).stdout
    assert "Of 171 outages, none overloads" in said
    assert json.loads((tmp_path / "result.json").read_text())["rows"] == []


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("screen valley --reserve 0.1", "holds a screen with other settings (reserve was"),
        ("screen valley --outages n-3", "order was 2, now 3"),
        ("screen valley --T 5", "steps was 16, now 5"),
        ("screen valley --T 1", "--T of at least 2"),
        ("screen valley --plans -1", "--plans must be"),
        ("screen valley --sample 0", "--sample must be"),
        ("screen case118 --outages n-20", "could never be finished"),
        ("sweep valley", "results of screen"),
    ],
)
def test_refusals(arguments, message, valley):
    assert message in run(*arguments.split(), "--out", valley[1], code=2).stderr

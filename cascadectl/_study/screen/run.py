"""A whole screen: do what the folder lacks of each stage, then rank all of it."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from itertools import islice, takewhile
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from cascadectl._arrays import Ints
from cascadectl._cascade.model import build_model
from cascadectl._errors import InputError, counted, listing
from cascadectl._io.sources import Source
from cascadectl._io.user_files.result_file import stored_result
from cascadectl._network.screening.screen import Screen
from cascadectl._notes import collected, note
from cascadectl._study.problem import Problem, prepare
from cascadectl._study.screen.jobs import CascadeJob, SearchJob
from cascadectl._study.screen.outages import Outages
from cascadectl._study.screen.result import DECIMALS, Played, Ranking, ScreenData, ScreenRow, rank
from cascadectl._study.screen.stages import cascade_stage, search_stage, with_workers_for
from cascadectl._study.screen.workload import estimate, plan_seconds, warn_if_long
from cascadectl._study.sweep.folder import opened
from cascadectl._study.sweep.identity import identity_of
from cascadectl._study.sweep.result import RowNotes
from cascadectl._study.sweep.rows import row_from_json, row_json
from cascadectl._study.sweep.run import saved_records, solve_missing
from cascadectl._study.tasks.folder import Folder
from cascadectl._study.tasks.job import Record

Published = TypeVar("Published")

# 15 steps of 60 s are the 900 s of a cascade. No draw changes a plan without trips.
_DEFAULTS = {"T": 16, "trips": "relay", "deterministic": True, "validate": 0}
_FIXED = {"control": "bus", "no_trips": True}


def prepare_screen(source: Source, given: Mapping[str, Any]) -> Problem:
    if any(given.get(name, value) != value for name, value in _FIXED.items()):
        raise InputError("screen makes only plans without trips. Give its outages.txt to sweep.")
    study = dict(source.options)
    is_repeat = (stored_result(Path(source.title)) or {}).get("command") == "screen"
    steps = _DEFAULTS["T"]
    if not is_repeat and study.pop("T", steps) != steps and "T" not in given:
        note("The study's 'T' is not used by screen. Give --T to set how long cascades run.")
    source = replace(source, options=_DEFAULTS | study | _FIXED)
    return prepare(source, {**given, "outage": ()})


def screen(
    problem: Problem,
    outages: Outages,
    plan_count: int,
    out: Path,
    scheduler: str | None,
    publish: Callable[[ScreenData], Published],
) -> Published:
    """`publish` writes the report while the folder is still held."""
    if not (isinstance(plan_count, int) and plan_count >= 0):
        raise InputError(f"--plans must be a whole number of at least 0, not {plan_count!r}.")
    if problem.settings.T < 2:
        raise InputError("screen needs a --T of at least 2, or no step is left for a cascade.")
    steps, labels = problem.settings.T, problem.grid.case.branches.labels
    identity = identity_of(problem, outages.singles, [steps])
    identity |= {"steps": steps, "order": outages.order, "sample": outages.sample}
    with opened(out, identity, problem, "screen") as folder:
        search = Screen(problem.grid, problem.settings.reserve, problem.priorities)
        watched = _without_limits(problem, search.unwatched)
        ranking = _rank(SearchJob(watched, outages, search), out, scheduler)
        plans = _plans(watched, outages, ranking, plan_count, folder, scheduler)
        by_outage = {plan["outage"]: plan for plan in plans if plan["status"] != "failed"}

        def finished(record: Record) -> Record:
            del record["members"]
            if plan := by_outage.get(record["outage"]):
                record |= {"plan_lost_mw": plan.get("lost_mw"), "saved_mw": plan.get("saved_mw")}
            return record

        settings = problem.recorded_settings()
        data = ScreenData(
            ranking.records.converted(lambda record: ScreenRow(**finished(record))),
            ranking.funnel,
            ranking.branches,
            tuple(row_from_json(settings, plan) for plan in plans),
            tuple(labels[row] for row in search.unwatched),
            collected(),
            problem,
            outages,
            ranking.records.converted(finished),
            plans,
            ranking.losses_mw,
        )
        return publish(data)


def _without_limits(problem: Problem, rows: Ints) -> Problem:
    """A branch that is overloaded already would make every outage look dangerous."""
    if not len(rows):
        return problem
    grid, sample = problem.grid, problem.sample
    names = listing([grid.case.branches.labels[row] for row in rows], 20)
    note(
        f"Unwatched, because overloaded before any event: {counted(len(rows), 'branch')} "
        f"({names}). An unwatched branch counts as no overload, never trips in a cascade, and "
        "forces no plan to act. Other commands do watch it, so their figures will differ."
    )
    limit_mw, trip_mw = grid.limit_mw.copy(), grid.trip_mw.copy()
    limit_mw[rows] = trip_mw[rows] = np.inf
    grid = replace(grid, limit_mw=limit_mw, trip_mw=trip_mw)
    circuit = build_model(grid, sample.start, sample.steps, sample.circuit.pattern).circuit
    return replace(problem, sample=replace(sample, grid=grid, circuit=circuit))


def _rank(job: SearchJob, out: Path, scheduler: str | None) -> Ranking:
    problem, outages = job.problem, job.outages
    cascade_job = CascadeJob(problem, outages)
    work = estimate(job, cascade_job)
    seconds = work.search + work.overloading * work.one_cascade
    has_warned = warn_if_long(f"Screening {outages.count:,} outages", seconds, problem)

    search, count, splitting = search_stage(job, out), 0, 0
    search.finish(work.search, scheduler)
    for _, record in search.records():
        count += len(record["found"])
        splitting += record.get("splitting_pairs", 0)

    if not has_warned:
        warn_if_long(f"Playing {count:,} cascades", count * work.one_cascade, problem)
    cascades = cascade_stage(cascade_job, search, count, out)
    cascades.finish(count * work.one_cascade, scheduler)

    def played() -> Iterator[Played]:
        for task, record in cascades.records():
            for (outage, loading), losses in zip(task.outages, record["found"], strict=True):
                yield outage, loading, losses

    return rank(problem.grid, outages, played, splitting if outages.has_every_pair else None)


def _plans(
    problem: Problem,
    outages: Outages,
    ranking: Ranking,
    count: int,
    folder: Folder,
    scheduler: str | None,
) -> list[Record]:
    """A sweep of the worst cascading outages, whose no control is the screen's own cascade."""
    solved = (row for row in ranking.records if "error" not in row)
    worst = list(takewhile(lambda row: row["cascade_mw"] > 0, islice(solved, count)))
    events, horizons = [outages.names(row["members"]) for row in worst], [problem.settings.T]
    seconds = len(worst) * plan_seconds(problem)
    warn_if_long(f"Making {len(worst):,} plans", seconds, problem)
    problem = with_workers_for(problem, seconds).changed(trips="step")
    solve_missing(problem, folder, events, horizons, scheduler)
    plans, notes = [], RowNotes()
    for row, record in zip(worst, saved_records(folder, events, horizons), strict=True):
        notes.add(record)
        if record["status"] != "failed":
            lost_mw = round(row["event_mw"] + row["cascade_mw"], DECIMALS)
            record["no_control"] = 1.0 - lost_mw / problem.grid.demand_mw
        plans.append(row_json(problem, record))
    notes.announce()
    return plans

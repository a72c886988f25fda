"""From a case and options to the model that every command works on."""

import math
import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import asdict, dataclass, fields, replace
from functools import cached_property
from typing import Any

import numpy as np

from cascadectl._arrays import Floats
from cascadectl._cascade import noise as draws
from cascadectl._cascade.model import Model, build_model
from cascadectl._cascade.noise import NO_NOISE, Noise
from cascadectl._cascade.states import States
from cascadectl._control.ac_plan.problem import AcProblem, ac_problem
from cascadectl._control.budget import Budget, catching_interrupt
from cascadectl._errors import InputError
from cascadectl._io.sources import Source, locate, read_case
from cascadectl._io.user_files.priorities_file import read_priorities
from cascadectl._io.user_files.scenario_file import read_scenarios
from cascadectl._network.ac.flow import AcFlow
from cascadectl._network.ac.security import voltage_band
from cascadectl._network.contingency import Contingency, Priorities, contingency, missing_unit_data
from cascadectl._network.grid import Grid, GridOptions, build_grid, margin_notes, require_solvable
from cascadectl._network.outage import Elements, Event
from cascadectl._network.outage_factors import IntactGrid
from cascadectl._network.state import GridState
from cascadectl._notes import announce, note
from cascadectl._settings import (
    ARRAY,
    BUS_ONLY,
    DEFAULT_TIME_LIMIT,
    DEFAULTS,
    Settings,
    check_together,
    checked,
    idle_options,
)
from cascadectl._study.ac.check import required_model
from cascadectl._study.monitor import monitor

_KINDS = {"two-point": draws.TWO_POINT, "uniform": draws.UNIFORM, "normal": draws.NORMAL}


@dataclass(frozen=True)
class Problem:
    title: str
    case_name: str | None
    settings: Settings
    event: Event
    contingency: Contingency  # the grid just after the event
    sample: Model  # with the N scenarios that the robust search sees
    elements: Elements
    priorities: Priorities | None
    given: Mapping[str, Any]  # the options that the user set, beside the study's

    @property
    def grid(self) -> Grid:
        return self.sample.grid

    @property
    def delay(self) -> int:
        return self.sample.delay

    @property
    def weight(self) -> Floats | float:
        return self.priorities.weight if self.priorities else 1.0

    @property
    def demand_mw(self) -> float:
        """Before the event. A reference bus that draws power draws less of it in AC."""
        return required_model(self.grid).state.served_mw if self.is_ac else self.grid.demand_mw

    @property
    def worth_mw(self) -> float:
        """Of the demand before the event: plain MW without priorities."""
        if self.is_ac:
            return float((self.weight * required_model(self.grid).state.demand_mw).sum())
        return self.priorities.worth_mw if self.priorities else self.sample.demand_mw

    @property
    def start(self) -> GridState:
        return self.contingency.state

    @property
    def noiseless(self) -> Model:
        return replace(self.sample, noise=NO_NOISE)

    @property
    def model(self) -> Model:
        """The one that the settings ask about."""
        return self.noiseless if self.settings.deterministic else self.sample

    @property
    def count(self) -> int:
        return 1 if self.settings.deterministic else self.settings.N

    @property
    def jobs(self) -> int:
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
        return self.settings.jobs or cores or 1

    @property
    def time_limit(self) -> float:
        if self.settings.time_limit is not None:
            return self.settings.time_limit
        return DEFAULT_TIME_LIMIT if self.settings.max_flows is None else math.inf

    @property
    def is_ac(self) -> bool:
        return self.settings.flows == "ac"

    @cached_property
    def ac(self) -> AcProblem:
        """The same outage in AC terms. It cannot be pickled, so each worker makes its own."""
        settings, model = self.settings, required_model(self.grid)
        band = voltage_band(model.before, settings.voltage_band)
        return ac_problem(
            self.model, model, band, self.event, settings.ramp, settings.reserve, self.priorities
        )

    @cached_property
    def ac_flows(self) -> dict[str, AcFlow]:
        """Those solved so far, by the step that was played."""
        return {}

    def unit_outputs(self, states: Sequence[GridState], step: int) -> Floats | None:
        """Each unit's MW in one state of a cascade, where an option tells a bus's units apart."""
        settings, units, supply = self.settings, self.contingency.units, states[step].supply_mw
        if not (settings.reserve or settings.ramp or settings.keep_pmin):
            return None
        # Units fall in proportion, except from the state in which a plan that keeps PMIN starts.
        start = states[min(step, self.delay)].supply_mw if settings.keep_pmin else supply
        return units.falling_to(np.minimum(start, units.bus_supply_mw)).outputs(supply)

    def states(self, stream: int | None = None) -> States:
        """For replays: of the problem's own scenarios, or of fresh ones from a stream."""
        return States(self.model if stream is None else self.fresh(stream), self.jobs)

    def fresh(self, stream: int) -> Model:
        return replace(self.sample, noise=_noise(self.settings, stream))

    def validation(self) -> "Problem":
        """The same, with the fresh scenarios as its own."""
        settings = replace(self.settings, N=self.settings.validate, deterministic=False)
        return replace(self, settings=settings, sample=self.fresh(draws.VALIDATION))

    def changed(self, **changes: Any) -> "Problem":
        """The same grid, event and noise under other settings."""
        if changes.get("control", self.settings.control) != self.settings.control:
            changes = {name: getattr(DEFAULTS, name) for name in BUS_ONLY} | changes
        settings = replace(self.settings, **changes)
        check_together(settings)
        sample = replace(self.sample, steps=settings.T, delay=min(settings.delay, settings.T - 1))
        priorities = self.priorities if settings.priorities else None
        return replace(self, settings=settings, sample=sample, priorities=priorities)

    def after(
        self, names: tuple[str, ...], event: Event, intact: IntactGrid | None = None
    ) -> "Problem":
        """The same problem with another initiating outage, whose flows `intact` can give."""
        settings = replace(self.settings, outage=names)
        after = contingency(self.grid, event, settings.ramp, settings.reserve, self.priorities)
        circuit = build_model(self.grid, after.state, 1, self.sample.circuit.pattern).circuit
        factors = intact.after(after.state) if intact else None
        sample = replace(self.sample, start=after.state, circuit=circuit, factors=factors)
        return replace(self, settings=settings, event=event, contingency=after, sample=sample)

    @contextmanager
    def budget(
        self, task: str, seconds: float = math.inf, flows: float = math.inf, gap: float = 0.0
    ) -> Iterator[Budget]:
        """The user's limits for one search, or these if they are tighter."""
        watcher, most = monitor(), self.settings.max_flows
        with catching_interrupt(watcher.interrupt):
            budget: Budget = Budget(
                min(seconds, self.time_limit),
                flows if most is None else min(flows, most),
                self.jobs,
                watcher.interrupt,
                lambda best, bound: watcher.searching(task, best, bound, budget.best_at),
                gap=gap,
            )
            yield budget

    def recorded_settings(self) -> dict[str, Any]:
        """All that is needed to run it again; the number of cores changes nothing."""
        recorded = {"case": self.case_name, **asdict(self.settings)}
        recorded["outage"] = list(self.settings.outage)
        recorded["check"] = list(self.settings.check)
        del recorded["jobs"]
        return recorded


def prepare(case: Any, options: Mapping[str, Any], needs_limits: bool = True) -> Problem:
    given = checked(options)
    source = locate(case)
    settings = _settings(source, given)
    check_together(settings)
    notes = [*source.notes, *idle_options(settings)]
    grid_options = GridOptions(**{f.name: getattr(settings, f.name) for f in fields(GridOptions)})
    grid = build_grid(read_case(source, settings), grid_options, settings.time_limit)
    settings = replace(settings, dispatch=grid.options.dispatch)
    notes += grid.notes
    announce(notes)
    elements = Elements(grid)
    event = elements.event(settings.outage)
    noise = _noise(settings, draws.SEARCH)
    if needs_limits:
        require_solvable(grid)
        announce(margin_notes(grid, 0.0 if settings.deterministic else noise.high))
    if settings.flows == "ac":
        announce(required_model(grid).notes)
    if settings.scenarios:
        draws_given = options["scenarios"] if settings.scenarios == ARRAY else settings.scenarios
        values = read_scenarios(draws_given, len(grid.flow_mw), noise.low, noise.high)
        for name, size in zip("NT", values.shape, strict=False):
            if given.get(name, size) != size:
                raise InputError(
                    f"{settings.scenarios}: it sets {name} = {size}, not the {given[name]} given."
                )
        settings = replace(settings, N=values.shape[0], T=values.shape[1])
        check_together(settings)
        noise = noise.replaced_by(values)
    priorities = (
        read_priorities(settings.priorities, grid, elements) if settings.priorities else None
    )
    used = [name for name in ("reserve", "ramp", "keep_pmin") if getattr(settings, name)]
    announce(missing_unit_data(grid, used))
    after = contingency(grid, event, settings.ramp, settings.reserve, priorities)
    model = build_model(grid, after.state, settings.T)
    sample = replace(
        model,
        noise=noise,
        delay=min(settings.delay, settings.T - 1),
        measured=settings.termination == "measured",
    )
    if settings.delay and settings.delay >= settings.T - 1:
        note(f"With --delay {settings.delay} and T = {settings.T}, no step is left to act in.")
    return Problem(
        source.title,
        source.name,
        settings,
        event,
        after,
        sample,
        elements,
        priorities,
        given,
    )


def keeping_slack(source: Source, stored: Mapping[str, Any]) -> Source:
    """Make slack the default dispatch if the settings of a stored result or sweep have it.

    Releases up to 0.2.0 chose slack unasked, and the commands that made their files must go on
    giving the same numbers.
    """
    if stored.get("dispatch") != "slack":
        return source
    return replace(source, options={"dispatch": "slack"} | source.options)


def _settings(source: Source, given: dict[str, Any]) -> Settings:
    merged = source.options | given
    # Choosing another control than a study's leaves behind what only its control takes.
    if source.options.get("control") == "bus" and merged["control"] != "bus":
        merged = {k: value for k, value in merged.items() if k in given or k not in BUS_ONLY}
    # Asking for a rating column overrides a study's headroom, unless the dispatch reads it.
    if "rating" in given and "headroom" not in given and merged.get("dispatch") != "opf":
        merged.pop("headroom", None)
    return Settings(**merged)


def _noise(settings: Settings, stream: int) -> Noise:
    kind, bound = _KINDS[settings.noise], settings.noise_bound
    if kind == draws.TWO_POINT:
        noise = Noise(kind, 0.0, 0.05 / 0.95 if bound is None else bound, settings.noise_chance)
    else:
        bound = 0.05 if bound is None else bound
        sigma = settings.noise_sigma or bound / 2
        noise = Noise(kind, -bound, bound, sigma) if bound else NO_NOISE
    return noise.on_stream(settings.seed, stream)

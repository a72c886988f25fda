"""Schedules that are made of λ: one a step, or one for each island."""

from typing import Any

from cascadectl._errors import listing
from cascadectl._io import report_files
from cascadectl._io.schedules import by_island
from cascadectl._report.blocks import (
    Block,
    Bullets,
    Heading,
    Paragraph,
    Table,
)
from cascadectl._report.controls.interface import StepWords, Wording
from cascadectl._report.text import bus_ranges, exact, megawatts, named_buses
from cascadectl._schedule import GridSchedule, IslandSchedule
from cascadectl._study.controls.interface import Record
from cascadectl._study.playing import Played
from cascadectl._study.problem import Problem


class _FactorWording(Wording):
    file = report_files.SCHEDULE

    def moves(self, problem: Problem, records: list[Record], played: Played) -> list[str]:
        steps = dict.fromkeys(str(record["step"]) for record in records if record["lambda"] < 1)
        shed = megawatts(float(played.shed.sum()) * problem.grid.demand_mw)
        when = f"step{'s' * (len(steps) > 1)} {listing(list(steps), 4)}"
        return [f"shed {shed} of load pro rata, at {when}"] if steps else []

    def describe(
        self, problem: Problem, schedule: Any, records: list[Record], played: Played
    ) -> list[Block]:
        if not records:
            return [
                Heading("Schedule"),
                Paragraph("There is no λ to choose: only termination acts."),
            ]
        has_buses = "buses" in records[0]
        header = ["Step", *["Island's buses"] * has_buses, "λ", "Scale", "Shed, MW", "Served, MW"]
        rows = [
            [
                record["step"],
                *([bus_ranges(record["buses"])] if has_buses else []),
                exact(record["lambda"]),
                f"{record['scale']:.4f}",
                f"{record['shed_mw']:,.1f}",
                f"{record['served_mw']:,.1f}",
            ]
            for record in records
        ]
        return [Heading("Schedule"), Table(header, rows, 1 + has_buses)]


class UniformWording(_FactorWording):
    def describe_step(self, schedule: GridSchedule, step: int, changes: list[Record]) -> StepWords:
        value = schedule[step - 1]
        return StepWords(f"λ = {exact(value)}", [], {"lambda": value})


class IslandWording(_FactorWording):
    last_columns = "buses"

    def describe_step(
        self, schedule: IslandSchedule, step: int, changes: list[Record]
    ) -> StepWords:
        islands = schedule[step - 1]
        lines = [f"{named_buses(i.buses)}: λ = {exact(i.factor)}" for i in islands if i.factor < 1]
        record = {"island_lambdas": list(map(by_island.island_json, islands))}
        return StepWords("a λ for each island", [Bullets(lines)] if lines else [], record)

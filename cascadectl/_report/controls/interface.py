"""What a report asks about a kind of control."""

from abc import ABC, abstractmethod
from typing import Any, NamedTuple

from cascadectl._io.report_files import CsvFile
from cascadectl._report.blocks import Block
from cascadectl._study.controls.interface import Record
from cascadectl._study.playing import Played
from cascadectl._study.problem import Problem


class StepWords(NamedTuple):
    """One step of a schedule in the report of a cascade."""

    title: str
    blocks: list[Block]
    record: Record  # for JSON


class Wording(ABC):
    noun = "schedule"
    file: CsvFile  # its schedule.csv
    last_columns = ""  # of that file, after the summary

    @abstractmethod
    def describe(
        self, problem: Problem, schedule: Any, records: list[Record], played: Played
    ) -> list[Block]:
        """The section that says what to do. `records` are the rows of schedule.csv."""

    @abstractmethod
    def moves(self, problem: Problem, records: list[Record], played: Played) -> list[str]:
        """What is done, in a few words for each kind of action."""

    @abstractmethod
    def describe_step(self, schedule: Any, step: int, changes: list[Record]) -> StepWords:
        """`changes` are those of the whole cascade, at named elements."""

    def more_json(self, schedule: Any, records: list[Record]) -> Record:
        """Keys of a result beside `schedule`."""
        return {}

"""The report on stdout. On stderr, notes always, and live progress only on a terminal."""

import logging
import shutil
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import click

from cascadectl._cli.encoding import spelled
from cascadectl._notes import log
from cascadectl._report.document import Report
from cascadectl._report.markdown import WIDTH, Markdown, wrapped
from cascadectl._report.terminal import Terminal
from cascadectl._report.text import printable
from cascadectl._study.monitor import Monitor, monitor, monitored

# Quick commands finish before a display would be read, and are spared importing rich.
_QUIET_SECONDS = 0.3


def say(kind: str, text: str) -> None:
    """One line for a script; folded between words for a person."""
    line = f"{kind}: {printable(text)}"
    # Through sys.stderr, which the live display replaces so as to print above itself.
    print(wrapped(line, rest="  ") if sys.stderr.isatty() else line, file=sys.stderr, flush=True)


def show(report: Report, format: str) -> None:
    """Only a terminal gets tables that are fitted to a width."""
    layout = Markdown(spell=spelled)
    if sys.stdout.isatty():
        columns = shutil.get_terminal_size().columns
        layout = Terminal(min(columns, WIDTH), spelled, columns)
    for chunk in report.chunks(format, layout):
        click.echo(chunk, nl=False)


class _Notes(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        say("note", record.getMessage())


class _Display(Monitor):
    def __init__(self) -> None:
        super().__init__()
        self._progress: Any = None
        self._name, self._row = "", None
        self._shown_from: float | None = None

    def searching(self, task: str, best: float, bound: float, best_at: float) -> None:
        gap = f"gap {100 * (bound - best):.2f}, found at {best_at:.1f} s"
        self._show(task, f"best {best:.2%}, bound {bound:.2%}, {gap}", 0, None)

    def counting(self, task: str, done: int, total: int) -> None:
        self._show(
            task, f"{done:,}/{total:,}" if total > 1 else "", done, total if total > 1 else None
        )

    def _show(self, name: str, detail: str, done: int, total: int | None) -> None:
        self._shown_from = self._shown_from or time.monotonic() + _QUIET_SECONDS
        if time.monotonic() < self._shown_from and not name.startswith(("Outages", "Blocks")):
            return
        if self._progress is None:
            self._progress = _start_progress()
        if name != self._name:
            if self._row is not None:
                self._progress.remove_task(self._row)
            self._name = name
            self._row = self._progress.add_task(name, total=total, completed=done, detail=detail)
        self._progress.update(self._row, completed=done, detail=detail)

    def close(self) -> None:
        if self._progress is not None:
            self._progress.stop()


def _start_progress() -> Any:
    from rich import progress
    from rich.console import Console

    class Remaining(progress.TimeRemainingColumn):
        def render(self, task: progress.Task) -> Any:
            text = super().render(task)
            return text.assemble("ETA ", text) if task.total else text

    display = progress.Progress(
        progress.TextColumn("{task.description}"),
        progress.BarColumn(8),
        progress.TextColumn("{task.fields[detail]}"),
        progress.TimeElapsedColumn(),
        Remaining(),
        console=Console(stderr=True),
        transient=True,
        redirect_stdout=False,
        refresh_per_second=4,
        speed_estimate_period=600,
    )
    display.start()
    return display


@contextmanager
def reporting() -> Iterator[None]:
    notes, level = _Notes(), log.level
    log.addHandler(notes)
    log.setLevel(logging.INFO)
    log.propagate = False
    try:
        with monitored():
            yield
    finally:
        log.removeHandler(notes)
        log.setLevel(level)
        log.propagate = True


@contextmanager
def progress_shown() -> Iterator[None]:
    if not sys.stderr.isatty():
        yield
        return
    display = _Display()
    display.interrupt = monitor().interrupt
    try:
        with monitored(display):
            yield
    finally:
        display.close()

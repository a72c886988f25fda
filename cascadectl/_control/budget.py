"""When a search must stop: the clock, a count of power flows, a small gap, or Ctrl-C."""

import math
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Protocol, TypeVar

_NOTICEABLE = 1e-8  # a smaller gain in yield is rounding


class CountsFlows(Protocol):
    power_flows: int


Counter = TypeVar("Counter", bound=CountsFlows)


class OutOfBudget(Exception):
    """Unwinds a search. Its best schedule and bound are valid wherever this is raised."""


@contextmanager
def catching_interrupt(flag: threading.Event) -> Iterator[None]:
    """Turn the first Ctrl-C into `flag`. A second one interrupts as usual."""
    is_main = threading.current_thread() is threading.main_thread()
    previous = signal.getsignal(signal.SIGINT)
    if flag.is_set() or not is_main or previous in (None, signal.SIG_IGN):
        yield
        return

    def note(*_: object) -> None:
        flag.set()
        signal.signal(signal.SIGINT, previous)

    signal.signal(signal.SIGINT, note)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, previous)


@dataclass
class Budget:
    """The limits of a search, and its progress.

    The clock only stops a search, or one `portion` of it. Without a time limit every run is alike.
    """

    seconds: float = math.inf
    max_flows: float = math.inf
    jobs: int = 1
    interrupt: threading.Event = field(default_factory=threading.Event)
    on_progress: Callable[[float, float], None] = lambda best, bound: None
    gap: float = 0.0  # a fraction of demand; 0 asks for a proof
    stopped_by: str | None = field(default=None, init=False)
    best_at: float = field(default=0.0, init=False)  # seconds at which the best yield was shown
    _best: float = field(default=-math.inf, init=False)
    _shown_gap: float = field(default=math.inf, init=False)
    _watched: list[CountsFlows] = field(default_factory=list, init=False)
    _released_flows: int = field(default=0, init=False)
    _started: float | None = field(default=None, init=False)

    def watch(self, counter: Counter) -> Counter:
        """Count its power flows against `max_flows`."""
        self._watched.append(counter)
        return counter

    def release(self, counter: CountsFlows) -> None:
        """Keep its count of power flows, but let its memory be freed."""
        self._watched.remove(counter)
        self._released_flows += counter.power_flows

    def start(self) -> None:
        """Start the clock. It is called after compiling, which does not count as search time."""
        self._started = self._started or time.monotonic()

    def show(self, best: float, bound: float) -> None:
        """Report the yield so far and a valid bound on it, as fractions of demand."""
        if best > self._best + _NOTICEABLE:
            self._best, self.best_at = best, self.elapsed
        self._shown_gap = bound - best
        self.on_progress(best, bound)

    @property
    def elapsed(self) -> float:
        return time.monotonic() - self._started if self._started else 0.0

    @property
    def power_flows(self) -> int:
        return self._released_flows + sum(counter.power_flows for counter in self._watched)

    @contextmanager
    def portion(self, share: float) -> Iterator[None]:
        """Allow only this share of the limits for a while. Its bounds do not count afterwards."""
        seconds, max_flows = self.seconds, self.max_flows
        self.seconds, self.max_flows = share * seconds, share * max_flows
        try:
            yield
        finally:
            self.seconds, self.max_flows, self.stopped_by = seconds, max_flows, None
            self._shown_gap = math.inf

    @contextmanager
    def only_clock(self) -> Iterator[None]:
        """Let only the time limit and Ctrl-C stop the search for a while."""
        max_flows, gap, self.max_flows, self.gap = self.max_flows, self.gap, math.inf, 0.0
        try:
            yield
        finally:
            self.max_flows, self.gap = max_flows, gap

    def exhausted(self) -> bool:
        if self.interrupt.is_set():
            self.stopped_by = "interrupt"
        elif self.gap and self._shown_gap <= self.gap:
            self.stopped_by = "gap"
        elif self.power_flows >= self.max_flows:
            self.stopped_by = "max_flows"
        elif self.elapsed >= self.seconds:
            self.stopped_by = "time_limit"
        return self.stopped_by is not None

    def overtime(self, seconds: float) -> Callable[[], bool]:
        """For work that a result cannot do without: stops this long past the limit or Ctrl-C."""
        end = None

        def stop() -> bool:
            nonlocal end
            if end is None and (self.interrupt.is_set() or self.elapsed >= self.seconds):
                end = time.monotonic() + seconds
            return end is not None and time.monotonic() >= end and self.exhausted()

        return stop

    def check(self) -> None:
        if self.exhausted():
            raise OutOfBudget

    def check_interrupt(self) -> None:
        """For work that should be finished even past the limits."""
        if self.interrupt.is_set():
            self.check()

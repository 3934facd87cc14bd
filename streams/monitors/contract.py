"""The one interface through which `replay` and the worker drive every benchmark."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from datetime import date, timedelta
from importlib import import_module
from typing import Any, ClassVar, Generic, TypeVar

import msgspec

from detectors.windows import Window
from schemas.benchmarks.base import BenchmarkSettings
from schemas.events import Topic
from schemas.outputs import Cause, Emitted, Rejected, rejected
from schemas.records import Record
from schemas.times import format_time, to_datetime
from streams.decoding import encode
from streams.monitors.verdicts import Verdicts

B = TypeVar("B", bound=BenchmarkSettings)
S = TypeVar("S", bound=msgspec.Struct)


class Monitor(ABC, Generic[B, S]):
    """Watches one benchmark. It never reads a clock, a file or a socket.

    Its outputs depend on the events alone: not on how they are cut into batches, nor on whether its
    state was saved and restored between two calls.
    """

    # The topics whose events it uses. The worker waits for these, and only these, to put events in order.
    topics: ClassVar[frozenset[Topic]]
    state_type: type[S]

    def __init__(self, benchmark: B, verdicts: Verdicts, state: S | None = None) -> None:
        self.benchmark = benchmark
        self.verdicts = verdicts
        self.state = self.state_type() if state is None else state

    @abstractmethod
    def schedule(self, first: date, last: date) -> Iterator[Window]:
        """The windows on those days of the benchmark's own calendar, both included, in order."""

    @abstractmethod
    def start(self, time: int) -> None:
        """Watching begins at `time`: first of all, and again after a long gap, with no window open.

        Windows that were over by then are passed over. History is kept.
        """

    @abstractmethod
    def observe(self, events: Sequence[Record]) -> list[Emitted]:
        """Takes events in order, none later than `next_deadline()`. Heartbeats are left out.

        Reference events and auction rounds come one to a call, and only they may bring the next
        deadline forward. A reference event may be older than events already seen. Events are shared
        between monitors, so they must not be changed.
        """

    @abstractmethod
    def next_deadline(self) -> int:
        """The next time at which something is due: a reading, or a window's start or verdict."""

    @abstractmethod
    def reach(self, deadline: int) -> list[Emitted]:
        """Every event up to and including `deadline` has been seen. Must move the deadline on."""

    @abstractmethod
    def next_verdict(self) -> int:
        """The deadline of the next verdict, provisional or final, of an open window or the next one."""

    @property
    @abstractmethod
    def window_open(self) -> bool:
        """Whether a window or an episode has begun and awaits its final verdict."""

    def window_after(self, time: int) -> Window | None:
        """The scheduled window that is running at `time`, or else the next."""
        day = to_datetime(time).date()
        windows = self.schedule(day - timedelta(days=1), day + timedelta(days=45))
        return next((window for window in windows if window.end > time), None)

    def expiries_until(self, time: int) -> tuple[date, date] | None:
        """The first and last expiry whose quotes it can use from now to `time`. None if it cannot say.

        Other quotes may then be left out. Stand-ins keep the first and last times of each `observe`.
        """
        return None

    def saved_state(self) -> S:
        """The state for a checkpoint. Override it to write back what is held outside `state`."""
        return self.state

    def refuse(self, event: Record, reason: str, cause: Cause = "limit") -> Rejected:
        return refuse(event, cause, reason)


def refuse(event: Record, cause: Cause, reason: str) -> Rejected:
    """Rejects an event after it was put in order, when its market and time are what places it."""
    return rejected(
        f"{event.market} at {format_time(event.time)}", cause, reason, encode(event), event.market
    )


def monitor_type(kind: str) -> type[Monitor[Any, Any]]:
    """Imported on demand, so that a run pays only for the kinds of benchmark that it meets."""
    found: type[Monitor[Any, Any]] = import_module(f"streams.monitors.{kind}").MONITOR
    return found

"""A benchmark's windows, and how to find the one around a time."""

from collections.abc import Callable, Iterable, Iterator
from datetime import date
from typing import Literal

import msgspec

from detectors.core.calendars import ONE_DAY
from schemas.outputs import stable_id
from schemas.times import to_datetime

# Days searched in turn. Most searches end within the first few.
_SEARCHED = (2, 45, 400)


class Window(msgspec.Struct, frozen=True):
    """The span in which a benchmark is set, in nanoseconds UTC. `start` identifies it.

    An `episode` is not scheduled: it is the span in which an all-day detector saw something.
    """

    start: int
    end: int
    cycle: Literal["monthly", "weekly", "daily", "episode"]


# Gives the windows from a first to a last day, in order.
Schedule = Callable[[date, date], Iterable[Window]]


def _onwards(schedule: Schedule, time: int) -> Iterator[Window]:
    day = to_datetime(time).date()
    for days in (*_SEARCHED, 40_000):
        yield from schedule(day - 2 * ONE_DAY, day + days * ONE_DAY)


def running_or_next(schedule: Schedule, time: int) -> Window | None:
    return next((window for window in _onwards(schedule, time) if window.end >= time), None)


def next_to_start(schedule: Schedule, time: int) -> Window | None:
    return next((window for window in _onwards(schedule, time) if window.start >= time), None)


def last_begun(schedule: Schedule, time: int) -> Window | None:
    day = to_datetime(time).date()
    for days in _SEARCHED:
        if begun := [each for each in schedule(day - days * ONE_DAY, day + ONE_DAY) if each.start <= time]:
            return begun[-1]
    return None


def seed(benchmark: str, market: str, window: Window) -> int:
    """A random seed that is the same whenever this window is judged."""
    return int(stable_id(benchmark, market, window.start)[:15], 16)

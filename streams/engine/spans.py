"""The spans of time around a market's windows, in which every event is recorded."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from detectors.core.calendars import ONE_DAY
from detectors.core.columns import Ints, Mask
from detectors.core.monitor import Monitor
from schemas.times import DAY, to_datetime


class RecordedSpan(NamedTuple):
    first: int
    last: int
    benchmark: str
    start: int


class Spans:
    def __init__(self, monitors: Sequence[Monitor[Any, Any]]) -> None:
        calendars = [(monitor.benchmark.name, monitor.watched, monitor.recorded_span) for monitor in monitors]

        @lru_cache(maxsize=8)
        def near(day: int) -> list[RecordedSpan]:
            """Those that touch that day, counted from 1970, and some others."""
            today = to_datetime(day * DAY).date()
            return [
                RecordedSpan(*span_of(window), name, window.start)
                for name, watched, span_of in calendars
                for window in watched(today - 2 * ONE_DAY, today + 2 * ONE_DAY)
            ]

        self._near = near

    def at(self, time: int) -> list[RecordedSpan]:
        return [span for span in self._near(time // DAY) if span.first <= time <= span.last]

    def next_edge(self, after: int) -> int:
        """The next time that is the first in a span or the first after one, and at most a day on."""
        edges = (edge for span in self._near(after // DAY) for edge in (span.first, span.last + 1))
        return min([after + DAY, *(edge for edge in edges if edge > after)])

    def near(self, times: Ints) -> set[RecordedSpan]:
        return {span for day in np.unique(times // DAY).tolist() for span in self._near(day)}

    def hold(self, times: Ints) -> Mask:
        inside = np.zeros(len(times), bool)
        for span in self.near(times):
            inside |= (times >= span.first) & (times <= span.last)
        return inside

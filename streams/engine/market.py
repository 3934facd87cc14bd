"""One market and its monitors."""

from bisect import bisect_left, bisect_right, insort
from collections.abc import Sequence
from typing import Any, get_args

from detectors.core.monitor import Monitor
from schemas.events import Topic
from schemas.outputs import Closure, Emitted, Notice
from schemas.records import (
    AuctionRound,
    ClientOrder,
    Heartbeat,
    OptionQuote,
    Position,
    Published,
    RateCurve,
    Record,
    StrikeRange,
)
from schemas.times import DAY, NEVER, format_time
from streams.engine import supervision
from streams.engine.block import TIME, Block
from streams.engine.trades import TRADE_TYPES, SeenTrades
from streams.engine.unwatched import skip_unwatched, with_stand_ins

# A longer silence is taken as a break in the data, not as that many unwatched windows.
LONG_GAP = 10 * DAY
_ONE_AT_A_TIME = frozenset(
    {RateCurve, StrikeRange, Published, Position, ClientOrder, AuctionRound, Heartbeat}
)


class Market:
    """Feeds one market's ordered events to its monitors, and gives back their outputs.

    It keeps the market's clock, so that each monitor's deadlines fire between the right two events.
    """

    def __init__(self, name: str, monitors: Sequence[Monitor[Any, Any]]) -> None:
        self.name = name
        self.monitors = list(monitors)
        self.topics: frozenset[Topic] = frozenset().union(*(monitor.topics for monitor in monitors))
        self._types = {kind for kind in get_args(Record) if kind.topic is None or kind.topic in self.topics}
        # The time of the latest market event or heartbeat. Deadlines before it have fired.
        self.clock: int | None = None
        # Reference events do not move the clock, so they wait here until it reaches them.
        self.references: list[Record] = []
        self.trades = SeenTrades()

    def observe(self, block: Block) -> list[Emitted]:
        """Takes this market's next events, in order."""
        if block.skipped:
            return self._observe_in_parts(block)
        outputs: list[Emitted] = []
        events, types = block.events, block.kinds
        if not types <= self._types:
            events = [event for event in events if type(event) in self._types]
        if types & TRADE_TYPES:
            events, repeats = self.trades.drop_repeats(events)
            outputs += repeats
        begin = 0
        if types & _ONE_AT_A_TIME:
            for index in [index for index, event in enumerate(events) if type(event) in _ONE_AT_A_TIME]:
                self._stream(events[begin:index], outputs)
                self._single(events[index], outputs)
                begin = index + 1
        self._stream(events[begin:] if begin else events, outputs)
        return outputs

    def lighten(self, block: Block) -> None:
        """Drops what no monitor will use from a sorted block that must wait before it is observed."""
        if self.clock is None or OptionQuote not in block.kinds:
            return
        spans = [span for monitor in self.monitors if (span := monitor.expiries_until(block.last))]
        if len(spans) == len(self.monitors):
            skip_unwatched(block, min(first for first, _ in spans), max(last for _, last in spans))

    def next_verdict(self) -> int:
        return min(int(monitor.next_verdict()) for monitor in self.monitors)

    def idle(self, clock: int) -> list[Emitted]:
        """The feed is quiet and would be at `clock`. Gives the verdicts that are due by then.

        Deadlines fire only as far as a verdict needs, so that a feed that resumes loses the least.
        """
        outputs: list[Emitted] = []
        if self.clock is None:
            return outputs
        self._fire_before(self.clock + 1, outputs)
        self._set_closure(Closure(cause="idle", clock=clock))
        while (verdict := self.next_verdict()) < clock:
            self._move(verdict + 1, outputs)
        if not any(monitor.window_open for monitor in self.monitors):
            self._apply_references(self.clock + DAY, outputs)
        self._set_closure(None)
        return outputs

    def pass_in_silence(self, first: int, last: int) -> list[Emitted]:
        """Nothing came between those times, so the windows in between went unwatched."""
        outputs: list[Emitted] = []
        for time in (*range(first, last, LONG_GAP), last):
            self._move(time, outputs)
        return outputs

    def finish(self) -> list[Emitted]:
        """The input has ended. Closes the windows that it reached, and no others."""
        outputs: list[Emitted] = []
        if self.clock is None:
            return outputs
        self._fire_before(self.clock + 1, outputs)
        self._set_closure(Closure(cause="end_of_input", clock=self.clock))
        for monitor in self.monitors:
            waiting = [event for event in self.references if event.time <= self.clock + LONG_GAP]
            for reference in waiting:
                _close_before(monitor, reference.time, outputs)
                outputs += supervision.observe(monitor, [reference])
            _close_before(monitor, self.clock + LONG_GAP, outputs)
        self.references.clear()
        self._set_closure(None)
        return outputs

    def _set_closure(self, closure: Closure | None) -> None:
        for monitor in self.monitors:
            monitor.verdicts.closure = closure

    def _observe_in_parts(self, block: Block) -> list[Emitted]:
        """Each part is one instant, or reaches monitors in one call. So only its ends need stand-ins."""
        outputs: list[Emitted] = []
        singles = [event.time for event in block.events if type(event) in _ONE_AT_A_TIME] + [NEVER]
        while block.size:
            stop = min(self._next_stop(), singles[bisect_left(singles, block.first)] - 1)
            outputs += self.observe(with_stand_ins(block.take_until(max(stop, block.first)), self.name))
        return outputs

    def _single(self, event: Record, outputs: list[Emitted]) -> None:
        if event.topic == "reference":
            insort(self.references, event, key=TIME)
            if self.clock is not None:
                self._apply_references(self.clock, outputs)
            return
        self._move(event.time, outputs)
        if not isinstance(event, Heartbeat):
            self._deliver([event], outputs)

    def _stream(self, events: list[Record], outputs: list[Emitted]) -> None:
        begin = 0
        while begin < len(events):
            self._move(events[begin].time, outputs)
            end = max(bisect_right(events, self._next_stop(), begin, key=TIME), begin + 1)
            self._deliver(events[begin:end], outputs)
            self.clock = events[end - 1].time
            begin = end

    def _deliver(self, events: list[Record], outputs: list[Emitted]) -> None:
        for monitor in self.monitors:
            outputs += supervision.observe(monitor, events)

    def _move(self, time: int, outputs: list[Emitted]) -> None:
        if self.clock is None or time - self.clock > LONG_GAP:
            self._restart(time, outputs)
        elif time < self.clock:
            return
        while self.references and self.references[0].time <= time:
            self._fire_before(self.references[0].time, outputs)
            self._deliver([self.references.pop(0)], outputs)
        self._fire_before(time, outputs)
        self.clock = time

    def _restart(self, time: int, outputs: list[Emitted]) -> None:
        if self.clock is not None:
            later = [event for event in self.references if event.time > self.clock + LONG_GAP]
            span = f"{format_time(self.clock)} to {format_time(time)}"
            outputs += self.finish()
            self.references = later
            message = f"{self.name} has no data from {span}; windows in between have no record"
            outputs.append(Notice(f"gap {self.name} {span}", message))
        for monitor in self.monitors:
            monitor.start(time)

    def _apply_references(self, until: int, outputs: list[Emitted]) -> None:
        while self.references and self.references[0].time <= until:
            self._deliver([self.references.pop(0)], outputs)

    def _next_stop(self) -> int:
        """The last time up to which events can be delivered with nothing falling due between them."""
        deadline = min(int(monitor.next_deadline()) for monitor in self.monitors)
        return min(deadline, self.references[0].time - 1) if self.references else deadline

    def _fire_before(self, time: int, outputs: list[Emitted]) -> None:
        for monitor in self.monitors:
            while monitor.next_deadline() < time:
                outputs += supervision.reach(monitor)


def _close_before(monitor: Monitor[Any, Any], time: int, outputs: list[Emitted]) -> None:
    while monitor.window_open and monitor.next_deadline() < time:
        outputs += supervision.reach(monitor)

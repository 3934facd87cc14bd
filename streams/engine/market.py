"""One market and its monitors."""

from bisect import insort
from collections.abc import Sequence
from typing import Any, get_args

from detectors.core.block import TIME, Block
from detectors.core.monitor import Monitor
from detectors.core.owners import NO_OWNERS
from detectors.core.windows import running_or_next
from schemas.events import Topic
from schemas.outputs import Closure, Emitted, Notice
from schemas.records import (
    AuctionRound,
    ClientOrder,
    Heartbeat,
    Position,
    Published,
    RateCurve,
    Record,
    RelatedPrice,
    StrikeRange,
    TradeCancel,
)
from schemas.times import DAY, HOUR, format_time
from streams.engine import supervision
from streams.engine.amendments import Amendments
from streams.engine.related_gate import RelatedGate
from streams.engine.trades import TRADE_TYPES, SeenTrades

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
        self.owners = monitors[0].verdicts.owners if monitors else NO_OWNERS
        self.topics: frozenset[Topic] = frozenset().union(*(monitor.topics for monitor in monitors))
        # A cancel counts through `amendments`, and is no event for a monitor.
        self.kinds = {kind for kind in get_args(Record) if kind.topic in (None, *self.topics)} - {TradeCancel}
        self.related = RelatedGate(monitors)
        if not self.related:
            self.kinds.discard(RelatedPrice)
        # The time of the latest market event or heartbeat. Deadlines before it have fired.
        self.clock: int | None = None
        # Reference events do not move the clock, so they wait here until it reaches them.
        self.references: list[Record] = []
        self.trades = SeenTrades()
        self.amendments = Amendments()

    def observe(self, block: Block) -> list[Emitted]:
        """Takes this market's next events, in order."""
        block = block.only(self.kinds)
        return self._take(self.related.admitted(block) if self.related else block)

    def _take(self, block: Block) -> list[Emitted]:
        outputs: list[Emitted] = []
        if not block.kinds.isdisjoint(TRADE_TYPES):
            self.trades.remembered_for = self.trades.remembered_for or self._longest_span(block.first)
            block, repeats = self.trades.drop_repeats(self.amendments.without_withdrawn(block))
            outputs += repeats
        if self.owners:
            block = self._with_owners(block)
        if not block.kinds.isdisjoint(_ONE_AT_A_TIME):
            rows, begin = block.is_of(_ONE_AT_A_TIME).nonzero()[0], 0
            for row, event in zip(rows.tolist(), block[rows].events, strict=True):
                if row > begin:
                    self._stream(block[begin:row], outputs)
                self._single(event, outputs)
                begin = row + 1
            block = block[begin:]
        self._stream(block, outputs)
        return outputs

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
            outputs += self.apply_references(self.clock + DAY)
        self._set_closure(None)
        return outputs

    def pass_in_silence(self, first: int, last: int) -> list[Emitted]:
        """Nothing came between those times, so the windows in between went unwatched."""
        outputs: list[Emitted] = []
        for time in (*range(first, last, LONG_GAP), last):
            self._move(time, outputs)
        return outputs

    def reach(self, time: int) -> list[Emitted]:
        """Every market event up to and including `time` has been seen."""
        outputs: list[Emitted] = []
        self._move(time, outputs)
        self._fire_before(time + 1, outputs)
        return outputs

    def apply_references(self, until: int) -> list[Emitted]:
        """Delivers the waiting reference events up to that time, and moves no clock."""
        outputs: list[Emitted] = []
        while self.references and self.references[0].time <= until:
            self._deliver(self.references.pop(0), outputs)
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
                outputs += supervision.observe_one(monitor, reference)
            _close_before(monitor, self.clock + LONG_GAP, outputs)
        self.references.clear()
        self._set_closure(None)
        return outputs

    def _with_owners(self, block: Block) -> Block:
        return self.owners.applied_to(block)

    def _set_closure(self, closure: Closure | None) -> None:
        for monitor in self.monitors:
            monitor.verdicts.closure = closure

    def _single(self, event: Record, outputs: list[Emitted]) -> None:
        if event.topic == "reference":
            insort(self.references, event, key=TIME)
            if self.clock is not None:
                outputs += self.apply_references(self.clock)
            return
        self._move(event.time, outputs)
        if not isinstance(event, Heartbeat):
            self._deliver(event, outputs)

    def _stream(self, block: Block, outputs: list[Emitted]) -> None:
        begin = 0
        while begin < len(block):
            self._move(block.time.item(begin), outputs)
            end = max(block.count_until(self._next_stop()), begin + 1)
            part = block[begin:end]
            for monitor in self.monitors:
                if own := self.related.part_for(monitor, part):
                    outputs += supervision.observe(monitor, own)
            self.clock, begin = part.last, end

    def _deliver(self, event: Record, outputs: list[Emitted]) -> None:
        for monitor in self.monitors:
            outputs += supervision.observe_one(monitor, event)

    def _move(self, time: int, outputs: list[Emitted]) -> None:
        if self.clock is None or time - self.clock > LONG_GAP:
            self._restart(time, outputs)
        elif time < self.clock:
            return
        while self.references and self.references[0].time <= time:
            self._fire_before(self.references[0].time, outputs)
            self._deliver(self.references.pop(0), outputs)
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

    def _longest_span(self, time: int) -> int:
        """Venues reuse ids from one session to the next, so they are remembered only as long as needed."""
        windows = [(monitor, running_or_next(monitor.watched, time)) for monitor in self.monitors]
        spans = [monitor.recorded_span(window) for monitor, window in windows if window]
        return max([HOUR, *(last - first for first, last in spans)])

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

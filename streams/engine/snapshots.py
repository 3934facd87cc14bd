"""A market that saves its state now and then, so that it can be run again from there."""

from collections.abc import Callable, Mapping
from typing import Any

import msgspec

from detectors.core.block import Block
from detectors.core.monitor import Monitor
from schemas.outputs import Emitted
from schemas.times import MINUTE, NEVER
from streams.engine.market import LONG_GAP, Market
from streams.engine.routing import TIMED_KINDS
from streams.engine.saving import SavedMarket, restore_into, save_market
from streams.engine.shelf import Shelf, packed, unpacked
from streams.engine.spans import Spans

# These bound how much is run again for a late event. A live index is worked out all day.
_EVENTS_BETWEEN, _LIVE_INDEX_BETWEEN = 1_000_000, 15 * MINUTE

# Summaries of windows, by benchmark and start.
Summaries = Mapping[str, Mapping[int, bytes]]
# The accounts and owners of the table that events named, by the time of the snapshot before them.
NamesMet = dict[int, set[str]]


class StateSnapshot(msgspec.Struct, array_like=True, frozen=True):
    """A market's state after the market events before `time`, and the references up to it."""

    time: int
    name: str


class Lesson(msgspec.Struct, array_like=True, frozen=True):
    """History from elsewhere. It is learnt at the first snapshot from `time` on, so recordings hold it."""

    time: int
    summaries: dict[str, dict[int, bytes]]


def read_snapshot(piece: bytes) -> SavedMarket:
    return msgspec.msgpack.decode(unpacked(piece), type=SavedMarket)


class SnapshotMarket(Market):
    """Takes a snapshot at each edge of a recorded span, and between them after much work."""

    def __init__(
        self,
        name: str,
        make_monitors: Callable[[], list[Monitor[Any, Any]]],
        shelf: Shelf,
        spans: Spans,
        lessons: list[Lesson],
        names_met: NamesMet,
    ) -> None:
        super().__init__(name, make_monitors())
        self._make_monitors, self._shelf, self._spans, self._lessons = make_monitors, shelf, spans, lessons
        self.names_met = names_met
        self._has_live_index = any(monitor.has_live_index for monitor in self.monitors)
        self.snapshots: list[StateSnapshot] = []
        self._edge, self._events = NEVER, 0

    def afresh(self) -> "SnapshotMarket":
        """One like it that has seen nothing, but knows its amendments."""
        market = SnapshotMarket(
            self.name, self._make_monitors, self._shelf, self._spans, self._lessons, self.names_met
        )
        market.amendments = self.amendments
        return market

    def resume(self, saved: SavedMarket, snapshots: list[StateSnapshot]) -> None:
        restore_into(self, saved)
        self.snapshots = snapshots
        self._edge = NEVER if self.clock is None else self._spans.next_edge(self.clock)

    def take_snapshot(self, time: int) -> None:
        for lesson in self._lessons_between(self.snapshots[-1:], time):
            for monitor in self.monitors:
                if summaries := lesson.summaries.get(monitor.benchmark.name):
                    monitor.learn(summaries)
        saved = save_market(self)
        saved.references = [event for event in saved.references if event.time <= time]
        self.snapshots = [
            *self.snapshots,
            StateSnapshot(time, self._shelf.put(packed(msgspec.msgpack.encode(saved)))),
        ]
        self._edge, self._events = NEVER if self.clock is None else self._spans.next_edge(self.clock), 0

    def learn_at_last_snapshot(self) -> None:
        """For a market that stands at that snapshot. Takes it again if there is a lesson for it."""
        *before, last = self.snapshots
        if self._lessons_between(before, last.time):
            self.snapshots = before
            self.take_snapshot(last.time)

    def _lessons_between(self, snapshots: list[StateSnapshot], time: int) -> list[Lesson]:
        previous = snapshots[-1].time if snapshots else -1
        return [lesson for lesson in self._lessons if previous < lesson.time <= time]

    def _take(self, block: Block) -> list[Emitted]:
        """Cuts the block where a snapshot is due, since a market looks at all of a block's trades at once."""
        outputs: list[Emitted] = []
        while rest := self._from_next_snapshot(block):
            outputs += super()._take(block[: len(block) - len(rest)])
            started, block = self.clock is not None, rest
            self._move(rest.first, outputs)
            if started and rest.first >= max(self.snapshots[-1].time + 1, self._overdue_from()):
                self.take_snapshot(rest.first)
        self._events += len(block)
        return outputs + super()._take(block)

    def _from_next_snapshot(self, block: Block) -> Block | None:
        """The block from its first market event that may call for a snapshot."""
        due = 0
        if self.clock is not None:
            due = max(self.clock + 1, min(self._edge, self._overdue_from()))
        if block.last < due:
            return None
        rest = block[block.count_until(due - 1) :]
        rows = (0,) if rest.kinds <= TIMED_KINDS else rest.is_of(TIMED_KINDS).nonzero()[0]
        return rest[int(rows[0]) :] if len(rows) else None

    def _with_owners(self, block: Block) -> Block:
        if names := self.owners.known_in(block):
            self.names_met.setdefault(self.snapshots[-1].time, set()).update(names)
        return super()._with_owners(block)

    def _overdue_from(self) -> int:
        if self._events >= _EVENTS_BETWEEN:
            return 0
        return self.snapshots[-1].time + _LIVE_INDEX_BETWEEN if self._has_live_index else NEVER

    def _move(self, time: int, outputs: list[Emitted]) -> None:
        before = self.clock
        while before is not None and self._edge <= time <= before + LONG_GAP:
            super()._move(self._edge, outputs)
            self.take_snapshot(self._edge)
        super()._move(time, outputs)
        if before is None:
            self._edge = self._spans.next_edge(time)
        elif time > before + LONG_GAP:
            self.take_snapshot(time)

"""Events that go through the engine together, with what each step would otherwise search them for."""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from operator import attrgetter
from typing import Any

from schemas.records import Record
from schemas.times import NEVER

TIME = attrgetter("time")


@dataclass(slots=True)
class Block:
    """`kinds` and `markets` name all that the events are of. A part of a block may name more than it has."""

    events: list[Record]
    kinds: set[Any]
    markets: set[str]
    known_sorted: bool = False
    # The times of further quotes, which nothing watches. See `unwatched.py`.
    skipped: list[int] = field(default_factory=list)

    @staticmethod
    def of(events: list[Record]) -> "Block":
        if not events:
            return Block(events, set(), set())
        kind, market = type(events[0]), events[0].market
        # Most events are like the first, so one pass leaves few to look at again.
        unlike = [event for event in events if type(event) is not kind or event.market != market]
        return Block(events, {kind, *map(type, unlike)}, {market, *[event.market for event in unlike]})

    @staticmethod
    def joined(blocks: Sequence["Block"]) -> "Block":
        """Moves the others' events to the end of the first."""
        whole = blocks[0]
        for block in blocks[1:]:
            follows = not (whole.size and block.size) or whole.last <= block.first
            whole.known_sorted = follows and whole.known_sorted and block.known_sorted
            whole.kinds, whole.markets = whole.kinds | block.kinds, whole.markets | block.markets
            whole.events += block.events
            whole.skipped += block.skipped
            block.events.clear()
        return whole

    @property
    def size(self) -> int:
        return len(self.events) + len(self.skipped)

    @property
    def first(self) -> int:
        """A sorted block's earliest time, or `NEVER` if it is empty."""
        time = self.events[0].time if self.events else NEVER
        return min(time, self.skipped[0]) if self.skipped else time

    @property
    def last(self) -> int:
        """A sorted block's latest time, or 0 if it is empty."""
        time = self.events[-1].time if self.events else 0
        return max(time, self.skipped[-1]) if self.skipped else time

    def sort(self) -> None:
        """By time. Events that tie keep their order."""
        if not self.known_sorted:
            self.events.sort(key=TIME)
            self.skipped.sort()
            self.known_sorted = True

    def take_until(self, time: int) -> "Block":
        """Removes from a sorted block all up to and including `time`, and returns it."""
        events, skipped = bisect_right(self.events, time, key=TIME), bisect_right(self.skipped, time)
        taken = Block(self.events[:events], self.kinds, self.markets, True, self.skipped[:skipped])
        del self.events[:events], self.skipped[:skipped]
        return taken

    def by_market(self) -> dict[str, "Block"]:
        if len(self.markets) == 1 and self.events:
            return {self.events[0].market: self}
        groups = defaultdict(list)
        for event in self.events:
            groups[event.market].append(event)
        return {
            market: Block(own, set(map(type, own)), {market}, self.known_sorted)
            for market, own in groups.items()
        }

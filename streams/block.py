"""Events that go through the engine together, with what each step would otherwise search them for."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from operator import attrgetter
from typing import Any

from schemas.records import Record

TIME = attrgetter("time")


@dataclass(slots=True)
class Block:
    """`kinds` and `markets` name all that the events are of. A part of a block may name more than it has."""

    events: list[Record]
    kinds: set[Any]
    markets: set[str]
    known_sorted: bool = False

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
            follows = not (whole.events and block.events) or whole.events[-1].time <= block.events[0].time
            whole.known_sorted = follows and whole.known_sorted and block.known_sorted
            whole.kinds, whole.markets = whole.kinds | block.kinds, whole.markets | block.markets
            whole.events += block.events
            block.events.clear()
        return whole

    def sort(self) -> None:
        """By time. Events that tie keep their order."""
        if not self.known_sorted:
            self.events.sort(key=TIME)
            self.known_sorted = True

    def split_off(self, index: int) -> "Block":
        """Removes the events from `index` on, and returns them."""
        rest = Block(self.events[index:], self.kinds, self.markets, self.known_sorted)
        del self.events[index:]
        return rest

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

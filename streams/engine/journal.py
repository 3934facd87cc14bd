"""A market's recent events, kept so that they can be run again with those that came late."""

from collections.abc import Callable, Generator, Iterator, Sequence
from typing import Any

import msgspec
import numpy as np

from detectors.core.block import Block
from detectors.core.monitor import Monitor
from schemas.records import OptionQuote, Quote, Record
from schemas.times import NEVER
from streams.engine.packing import pack_block, unpack_block
from streams.engine.shelf import Shelf, awaited
from streams.engine.trades import TRADE_TYPES

QUOTE_KINDS = frozenset({Quote, OptionQuote})
_PART_EVENTS = 50_000
# A checkpoint holds fewer events than this itself, so that a trickle does not become many parts.
_HELD_EVENTS = 4_000
_FETCHED_AHEAD = 8


class JournalPart(msgspec.Struct, array_like=True, frozen=True):
    """Events in time order. Parts are in the order of arrival, so their times may overlap."""

    name: str
    first: int
    last: int
    has_trades: bool


class SavedJournal(msgspec.Struct):
    parts: list[JournalPart] = []
    loose: bytes = b""
    # Each with the time from which it counts: its own, unless that is before all that is kept.
    references: list[tuple[int, Record]] = []


class Journal:
    """Keeps market events in parts on a shelf, and reference events, which are few, in memory."""

    def __init__(self, shelf: Shelf, monitors: Sequence[Monitor[Any, Any]], saved: SavedJournal) -> None:
        self._shelf = shelf
        self._filters = [monitor.quotes_needed for monitor in monitors]
        self._reads_quotes_all_day = any(monitor.has_live_index for monitor in monitors)
        self.parts, self.references = saved.parts, saved.references
        self._loose = [unpack_block(saved.loose)] if saved.loose else []
        self._count = sum(map(len, self._loose))
        self._encoded: bytes | None = saved.loose
        # Events from outside the spans. Thinning them costs less when they are many.
        self._unthinned: list[Block] = []
        self._unthinned_count = 0

    def add(self, block: Block, *, whole: bool) -> bool:
        """Takes ordered events, and says whether it kept any. Unless `whole`, quotes are thinned."""
        if not (whole or self._reads_quotes_all_day):
            block, whole = block.only(block.kinds - QUOTE_KINDS), True
        if not block:
            return False
        if self._unthinned and (whole or block.first < self._unthinned[-1].last):
            self._thin()
        if whole:
            self._keep(block)
        else:
            self._unthinned.append(block)
            self._unthinned_count += len(block)
            if self._unthinned_count >= _PART_EVENTS:
                self._thin()
        return True

    def seal(self, fewest: int = 1) -> None:
        """Makes a part of the events that are in none, if there are that many."""
        self._thin()
        if self._count >= fewest:
            block = Block.joined(self._loose).by_time()
            self._loose, self._count, self._encoded = [], 0, b""
            has_trades = not block.kinds.isdisjoint(TRADE_TYPES)
            self.parts.append(
                JournalPart(self._shelf.put(pack_block(block)), block.first, block.last, has_trades)
            )

    def saved(self) -> SavedJournal:
        self.seal(_HELD_EVENTS)
        if self._encoded is None:
            # Kept as columns, so that the next checkpoint need not make them again.
            block = Block.joined(self._loose)
            self._loose = [Block(block.time, block.columns())] if block else []
            self._encoded = pack_block(self._loose[0]) if block else b""
        return SavedJournal(self.parts, self._encoded, self.references)

    def between(self, first: int, last: int) -> list[JournalPart]:
        self.seal()
        return [part for part in self.parts if part.last >= first and part.first <= last]

    def has(self, reference: Record) -> bool:
        return any(event == reference for _, event in self.references)

    def keep_only(self, needed: Callable[[JournalPart], bool], references_after: int) -> None:
        self.parts = list(filter(needed, self.parts))
        self.references = [own for own in self.references if own[0] > references_after]

    def read(self, parts: Sequence[JournalPart], place: int) -> Generator[None, None, Block]:
        following = [part.name for part in parts[place + 1 : place + _FETCHED_AHEAD]]
        return unpack_block((yield from awaited(self._shelf, parts[place].name, following)))

    def since(self, time: int) -> Iterator[Block | None]:
        """The market events from that time on and the references after it, in order. None is a wait."""
        references = Block.of([event for since, event in self.references if since > time]).by_time()
        return _merged(self.between(time, NEVER), self.read, time, references)

    def _thin(self) -> None:
        blocks, self._unthinned, self._unthinned_count = self._unthinned, [], 0
        if block := Block.joined(blocks):
            kept = ~block.is_of(QUOTE_KINDS)
            if len(rows := block.is_of({OptionQuote}).nonzero()[0]):
                quotes = block if len(rows) == len(block) else block[rows]
                kept[rows] = np.logical_or.reduce([needed(quotes) for needed in self._filters])
            self._keep(block.where(kept))

    def _keep(self, block: Block) -> None:
        if block:
            # A few rows must not hold the columns of a large block in memory.
            self._loose.append(block.alone())
            self._count, self._encoded = self._count + len(block), None
            if self._count >= _PART_EVENTS:
                self.seal()


def _merged(
    parts: Sequence[JournalPart],
    read: Callable[[Sequence[JournalPart], int], Generator[None, None, Block]],
    since: int,
    references: Block,
) -> Iterator[Block | None]:
    """Merges parts, reading each only when its first event is due. Events that tie keep their order."""
    order = sorted(range(len(parts)), key=lambda place: parts[place].first)
    by_time, held = [parts[place] for place in order], {-1: references}
    for step, place in enumerate(order):
        block = yield from read(by_time, step)
        held[place] = block[block.count_until(since - 1) :]
        if step + 1 < len(order):
            cuts = {own: held[own].count_until(by_time[step + 1].first - 1) for own in sorted(held)}
            yield Block.joined([held[own][:cut] for own, cut in cuts.items()]).in_order()
            held = {own: held[own][cut:] for own, cut in cuts.items() if cut < len(held[own])}
    yield Block.joined([held[own] for own in sorted(held)]).in_order()

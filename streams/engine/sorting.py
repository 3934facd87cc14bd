"""Puts any number of events into the engine's order in bounded memory."""

import tempfile
from collections.abc import Iterable, Iterator

import msgspec

from schemas.records import Record
from schemas.times import NEVER
from streams.engine.block import TIME, Block
from streams.engine.pipeline import put_in_order

# Sorted blocks, in which no event is earlier than one in a block before.
Run = Iterator[Block]

EVENTS_IN_MEMORY = 250_000
_BLOCK = 2_000


class Spill:
    """Collects events into sorted runs, and moves them to a temporary file when there are many."""

    def __init__(self) -> None:
        self.runs: list[Run] = []
        self._events: list[Record] = []
        self._held = 0
        self._file = tempfile.TemporaryFile(prefix="settlewatch-sort-")  # noqa: SIM115

    def add(self, events: list[Record]) -> None:
        self._events += events
        if len(self._events) >= EVENTS_IN_MEMORY:
            self.end_run(spill=True)

    def end_run(self, *, spill: bool = False) -> None:
        events, self._events = self._events, []
        events.sort(key=TIME)
        blocks = [events[begin : begin + _BLOCK] for begin in range(0, len(events), _BLOCK)]
        if not spill and self._held + len(events) <= EVENTS_IN_MEMORY:
            self._held += len(events)
            self.runs.append(map(_sorted_block, blocks))
            return
        extents = [(self._file.tell(), self._file.write(msgspec.msgpack.encode(block))) for block in blocks]
        self.runs.append(self._read(extents))

    def close(self) -> None:
        self._file.close()

    def _read(self, extents: list[tuple[int, int]]) -> Run:
        decoder: msgspec.msgpack.Decoder[list[Record]] = msgspec.msgpack.Decoder(list[Record])
        for position, length in extents:
            self._file.seek(position)
            yield _sorted_block(decoder.decode(self._file.read(length)))


def _sorted_block(events: list[Record]) -> Block:
    block = Block.of(events)
    block.known_sorted = True
    return block


def merge(runs: Iterable[Run]) -> Iterator[Block]:
    """Blocks in the engine's order. Events that tie keep the order of their runs."""
    sources = dict(enumerate(runs))
    waiting = {index: _sorted_block([]) for index in sources}
    frontier = 0
    while True:
        for index in list(sources):
            while index in sources and waiting[index].last <= frontier:
                if (block := next(sources[index], None)) is None:
                    del sources[index]
                else:
                    waiting[index] = Block.joined([waiting[index], block])
        # Every run may yet bring more events at its last time, so only earlier ones are complete.
        frontier = min((waiting[index].last for index in sources), default=NEVER)
        parts = []
        for index, rest in waiting.items():
            if rest.first < frontier:
                part = rest.take_until(frontier - 1)
                # A short rest is looked through afresh, or kinds long gone would be carried for ever.
                waiting[index] = _sorted_block(rest.events) if rest.size <= part.size else rest
                parts.append(part)
        if parts:
            ready = Block.joined(parts)
            if len({kind.topic for kind in ready.kinds}) > 1:
                put_in_order(ready.events)
            else:
                ready.sort()
            yield ready
        if not sources:
            return

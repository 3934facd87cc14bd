"""Puts any number of events into the engine's order in bounded memory."""

import tempfile
from bisect import bisect_left
from collections.abc import Iterable, Iterator
from itertools import chain

import msgspec

from schemas.records import Record
from streams.market import TIME
from streams.pipeline import put_in_order

# A run is chunks of events, none of which is earlier than an event in a chunk before it.
Run = Iterator[list[Record]]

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
            self.runs.append(iter(blocks))
            return
        extents = [(self._file.tell(), self._file.write(msgspec.msgpack.encode(block))) for block in blocks]
        self.runs.append(self._read(extents))

    def close(self) -> None:
        self._file.close()

    def _read(self, extents: list[tuple[int, int]]) -> Run:
        decoder: msgspec.msgpack.Decoder[list[Record]] = msgspec.msgpack.Decoder(list[Record])
        for position, length in extents:
            self._file.seek(position)
            yield decoder.decode(self._file.read(length))


def merge(runs: Iterable[Run]) -> Iterator[list[Record]]:
    """Chunks in the engine's order. Events that tie keep the order of their runs."""
    sources = dict(enumerate(runs))
    waiting: dict[int, list[Record]] = {index: [] for index in sources}
    frontier = 0
    while True:
        for index in list(sources):
            while index in sources and (not waiting[index] or waiting[index][-1].time <= frontier):
                if (chunk := next(sources[index], None)) is None:
                    del sources[index]
                else:
                    waiting[index] += chunk
        # Every run may yet bring more events at its last time, so only earlier ones are complete.
        frontier = min((waiting[index][-1].time for index in sources), default=2**63)
        parts = []
        for index, events in waiting.items():
            if cut := bisect_left(events, frontier, key=TIME):
                waiting[index] = events[cut:]
                del events[cut:]
                parts.append(events)
        if parts:
            ready = parts[0] if len(parts) == 1 else list(chain.from_iterable(parts))
            put_in_order(ready, times_sorted=len(parts) == 1)
            yield ready
        if not sources:
            return

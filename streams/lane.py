"""One market's events from one topic, waiting to be released."""

from bisect import bisect_right
from dataclasses import dataclass

from schemas.records import Record
from schemas.times import NEVER
from streams.block import TIME, Block


@dataclass(slots=True)
class Chunk:
    """Events sorted by time, none from a message before `offset`."""

    block: Block
    offset: int


@dataclass(slots=True)
class Suspect:
    """An event so far ahead of its market that it waits for another to agree."""

    event: Record
    offset: int
    place: str


class Lane:
    def __init__(self) -> None:
        self.chunks: list[Chunk] = []
        self.heartbeats: list[Chunk] = []
        self.suspect: Suspect | None = None
        self.newest = 0
        self.passed = 0
        self.size = 0
        self.latest_taken = 0

    def has_due(self, until: int) -> bool:
        return any(chunk.block.events[0].time <= until for chunk in self.chunks)

    def take(self, until: int) -> list[Block]:
        taken, kept = [], []
        for chunk in self.chunks:
            block = chunk.block
            if block.events[0].time > until:
                kept.append(chunk)
                continue
            if block.events[-1].time > until:
                kept.append(Chunk(block.split_off(bisect_right(block.events, until, key=TIME)), chunk.offset))
            taken.append(block)
            self.latest_taken = max(self.latest_taken, block.events[-1].time)
            self.size -= len(block.events)
        self.chunks = kept
        return taken

    def take_heartbeats(self, until: int) -> list[Block]:
        taken = [chunk.block for chunk in self.heartbeats if chunk.block.events[0].time <= until]
        if taken:
            self.heartbeats = [chunk for chunk in self.heartbeats if chunk.block.events[0].time > until]
            self.size -= len(taken)
        return taken

    def first_offset(self) -> int:
        held: list[Chunk | Suspect] = [
            *self.chunks,
            *self.heartbeats,
            *([self.suspect] if self.suspect else []),
        ]
        return min((item.offset for item in held), default=NEVER)

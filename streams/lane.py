"""One market's events from one topic, waiting to be released."""

from bisect import bisect_right
from dataclasses import dataclass

from schemas.records import Record
from schemas.times import NEVER
from streams.market import TIME


@dataclass(slots=True)
class Chunk:
    """Events sorted by time, none from a message before `offset`."""

    events: list[Record]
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

    def take(self, until: int) -> list[Record]:
        taken: list[Record] = []
        kept = []
        for chunk in self.chunks:
            if chunk.events[-1].time <= until:
                taken += chunk.events
                self.latest_taken = max(self.latest_taken, taken[-1].time)
                continue
            if chunk.events[0].time <= until:
                cut = bisect_right(chunk.events, until, key=TIME)
                taken += chunk.events[:cut]
                self.latest_taken = max(self.latest_taken, taken[-1].time)
                del chunk.events[:cut]
            kept.append(chunk)
        self.chunks = kept
        self.size -= len(taken)
        return taken

    def take_heartbeats(self, until: int) -> list[Record]:
        taken = [chunk.events[0] for chunk in self.heartbeats if chunk.events[0].time <= until]
        if taken:
            self.heartbeats = [chunk for chunk in self.heartbeats if chunk.events[0].time > until]
            self.size -= len(taken)
        return taken

    def first_offset(self) -> int:
        held: list[Chunk | Suspect] = [
            *self.chunks,
            *self.heartbeats,
            *([self.suspect] if self.suspect else []),
        ]
        return min((item.offset for item in held), default=NEVER)

"""What a `RecordedMarket` remembers. It is part of the checkpoint, so it is a stored format."""

import msgspec

from schemas.records import Record
from schemas.times import NEVER
from streams.engine.editions import Editions
from streams.engine.journal import SavedJournal
from streams.engine.saving import SavedMarket
from streams.engine.snapshots import Lesson, NamesMet, StateSnapshot


class Unjudged(msgspec.Struct):
    """What has come for the past, and is in the journal but not yet in the verdicts."""

    since: int = NEVER
    # Of the market events that came late.
    times: list[int] = []
    # Those whose trades are yet to be looked for.
    amendments: list[Record] = []

    def __bool__(self) -> bool:
        return self.since != NEVER or bool(self.amendments)

    def reach_back(self, time: int) -> None:
        self.since = min(self.since, time)

    def __add__(self, other: "Unjudged") -> "Unjudged":
        return Unjudged(
            min(self.since, other.since), self.times + other.times, self.amendments + other.amendments
        )


class Past(msgspec.Struct):
    """How far a market has got, apart from its monitors and its journal."""

    # The first and last times of each stretch of its events that has no long gap in it.
    watched: list[list[int]] = []
    # The rank of the topic of the latest event at the clock's own time.
    rank: int = -1
    # Where a quiet feed's clock would be, and up to when reference events were taken ahead of the clock.
    idle_at: int = 0
    referenced: int = 0
    # Nothing before this can be run again.
    floor: int = 0
    lessons: list[Lesson] = []
    unjudged: Unjudged = msgspec.field(default_factory=Unjudged)
    names_met: NamesMet = {}
    # The time of the latest related price, which may be ahead of the clock.
    related: int = 0

    def snapshot_before(self, snapshots: list[StateSnapshot], time: int) -> StateSnapshot:
        """The one to run again from: the latest up to that time, or else the earliest that is usable."""
        usable = [own for own in snapshots if own.time >= self.floor]
        return next((own for own in reversed(usable) if own.time <= time), usable[0])


class SavedRecordedMarket(msgspec.Struct):
    market: SavedMarket
    snapshots: list[StateSnapshot] = []
    past: Past = msgspec.field(default_factory=Past)
    journal: SavedJournal = msgspec.field(default_factory=SavedJournal)
    editions: Editions = msgspec.field(default_factory=Editions)
    amendments: tuple[list[Record], list[Record]] = msgspec.field(default_factory=lambda: ([], []))
    # Its snapshots are missing, or are of other benchmarks, so nothing so far can be run again.
    begins_again: bool = False

    def is_followed_by(self, time: int) -> bool:
        """Whether a market event of that time is later than all that it has had."""
        clock = self.market.clock or 0
        return time > clock or (time == clock and self.past.rank < 0)

    def pieces(self) -> set[str]:
        """All that it needs from its shelf."""
        recordings = (entry.recording for entry in self.editions.windows.values())
        recorded = {name for own in recordings if own for name in own.pieces}
        return recorded | {own.name for own in self.snapshots} | {own.name for own in self.journal.parts}

"""How far each source of a live market is behind the wall clock, or ahead of it."""

from dataclasses import dataclass

from detectors.core.block import Block
from detectors.core.columns import Coded
from schemas.times import MINUTE, NEVER
from streams.engine.routing import MARKET_KINDS

_MOST_SOURCES = 50


@dataclass
class SourceDelay:
    """Wall time at arrival less the event's time, in nanoseconds."""

    # Of the newest event that last arrived.
    lag: int = 0
    arrived: int = 0
    # The least in this minute and in the one before. No event comes before it happens, so under 0 is skew.
    least: tuple[int, int] = (NEVER, NEVER)

    @property
    def skew(self) -> int:
        return max(0, -min(self.least))

    def note(self, newest: int, arrived: int) -> None:
        this, before = self.least if arrived // MINUTE == self.arrived // MINUTE else (NEVER, self.least[0])
        self.lag, self.arrived = arrived - newest, arrived
        self.least = min(this, self.lag), before


def note_delays(delays: dict[tuple[str, str], SourceDelay], block: Block, arrived: int) -> None:
    """A source is a type of event from one venue, or from none."""
    block = block.only(MARKET_KINDS)
    if len(block.kinds) == 1 and not block.has("venue"):
        newest = {(next(iter(block.kinds)).type, ""): int(block.time.max())}
    elif block.suits_a_loop:
        newest = {(own.type, getattr(own, "venue", None) or ""): own.time for own in block.by_time().events}
    else:
        sources = Coded.zipped(block.coded("type"), block.coded("venue")).rows_by_value()
        newest = {(kind, venue or ""): int(block.time[rows].max()) for (kind, venue), rows in sources}
    for source, time in newest.items():
        if source in delays or len(delays) < _MOST_SOURCES:
            delays.setdefault(source, SourceDelay()).note(time, arrived)

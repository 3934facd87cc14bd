"""Everything that a VIX monitor remembers."""

from datetime import date
from typing import Literal

import msgspec

from detectors.core.monitor import MonitorState
from detectors.core.rates import YieldCurve
from detectors.vix.filtering import IndexPrint
from detectors.vix.option_book import OptionBook
from detectors.vix.published_gap import Comparison
from detectors.vix.tail_shift import Peak
from detectors.vix.tape import PastSettlement, VixTape
from detectors.vix.wings import Anchor
from schemas.times import MINUTE, NEVER

# A market that is silent for this long is stale, and an episode that is quiet for this long is over.
QUIET = 5 * MINUTE
UNSEEN = 0.005  # index points that are lost when a value is published to two decimals


class TradingDay(msgspec.Struct, frozen=True):
    """A calendar day in New York. `hours` are the spans in which the index is computed."""

    today: date
    start: int
    close: int
    end: int
    hours: list[tuple[int, int]]
    terms: tuple[date, date]


class OpenTailShift(msgspec.Struct):
    """An open episode of `vix.tail_shift`."""

    start: int
    last_active: int
    anchor: Anchor
    peak: Peak
    path: list[tuple[int, float, float]]


class TailState(msgspec.Struct):
    anchors: list[Anchor] = []
    # A running mean of the session's shifts, and the number of them.
    usual: float = 0.0
    samples: int = 0
    last_reading: int = 0
    episode: OpenTailShift | None = None
    # The chain before the last episode.
    before_episode: Anchor | None = None


class OpenPublishedGap(msgspec.Struct):
    """An open episode of `vix.published_gap`."""

    start: int
    last_active: int
    worst: list[Comparison]
    path: list[Comparison]


class PublicationState(msgspec.Struct):
    latest: IndexPrint | None = None
    waiting: list[IndexPrint] = []
    compared: list[Comparison] = []
    episode: OpenPublishedGap | None = None


class VixSession(msgspec.Struct):
    """A settlement day. It `awaits_close` if nothing was seen of its window."""

    tape: VixTape
    phase: Literal["before", "preopen", "open", "awaits_close", "closed"] = "before"
    # Whether the window's end fell inside the input, so that a verdict is owed whatever arrives.
    spanned: bool = True
    # Whether the feed was not expected to cover the window, as with daily snapshots.
    snapshots: bool = False
    verdict_at: int | None = None
    warned: bool = False
    announced: float | None = None
    # Whether series that open late are being followed, and whether the first final verdict waits for them.
    opening: bool = False
    provisional: bool = False


class VixState(MonitorState):
    day: TradingDay | None = None
    # Deadlines up to this time have fired.
    reached: int = 0
    deadline: int = NEVER
    # The times of the day's first market event and of the latest one.
    first_event: int = 0
    last_event: int = 0
    # Whether the last day that had data had only a snapshot; None if there was no such day.
    snapshots: bool | None = None
    books: dict[date, dict[str, OptionBook]] = {}
    curve: YieldCurve | None = None
    baseline: IndexPrint | None = None
    # Time, raw value and filtered value of the latest readings.
    recent: list[tuple[int, float, float]] = []
    last_notice: str | None = None
    tails: TailState = msgspec.field(default_factory=TailState)
    publications: PublicationState = msgspec.field(default_factory=PublicationState)
    previous_close: OptionBook | None = None
    session: VixSession | None = None
    strike_ranges: dict[date, tuple[float, float]] = {}
    history: list[PastSettlement] = []

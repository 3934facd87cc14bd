"""Finds the silences that are long for their source, and the usual sources that are absent.

Every family judges its feed by this rule. Times are whole seconds from an origin of the family's choice.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from datetime import tzinfo
from typing import NamedTuple, Self

import numpy as np

from detectors.core.columns import Ints, Mask
from detectors.core.pace import RECENT, Pace, Paces, limit_from_history, rhythm_of, usually_there
from schemas.times import SECOND, to_datetime

# Even a feed that ticks every second pauses for some seconds now and then.
SHORTEST = 15
# Something that comes five times on average is absent by chance less than once in 100.
_USUALLY_HEARD = 5
_KEPT_SOURCES, _LISTED = 16, 3  # they bound a window's summary, and its reason
# The name of a source that holds all the others.
EVENTS = "events"
_INSIDE = "inside the window"
_NOTHING: Ints = np.empty(0, np.int64)


class Period(NamedTuple):
    """Events were looked for from `first` to `last`, and are needed from `start` to `end`."""

    first: int
    start: int
    end: int
    last: int


@dataclass(frozen=True)
class EventSource:
    """One stream of events, such as a venue's quotes. `name` is a plural, and keys its history.

    A `steady` one is what prices come from, and never takes a day off as a participant may.
    """

    name: str
    # Those in which it was heard, in order.
    seconds: Ints
    steady: bool = False
    # No gap up to `least` is long, and any over `most` is. `unknown` serves until its pace is known.
    least: float = SHORTEST
    most: float = math.inf
    unknown: float = math.inf

    @classmethod
    def counted(cls, name: str, count: int, period: Period) -> Self:
        """A source that has no pace, such as an auction's orders. It can only be absent."""
        return cls(name, np.full(count, period.start), least=math.inf)


@dataclass(frozen=True)
class Silence:
    """A source was not heard after `start` and before `end`. The last price was good for `stands` seconds."""

    source: str
    start: int
    end: int
    limit: float
    stands: float
    # Whether it was heard again at `end`.
    ended: bool
    # If it is missed because earlier windows had it: how many did, and of how many.
    had: tuple[int, int] | None = None

    def hides(self, seconds: Ints) -> Mask:
        """Which of those seconds have a price that it left stale."""
        hidden: Mask = (seconds > self.start + self.stands) & (seconds < self.end + (not self.ended))
        return hidden

    def words(self, clock: Callable[[int], str], place: str) -> str:
        if self.had:
            return (
                f"no {self.source} arrived in the window, "
                f"though {self.had[0]} of the last {self.had[1]} windows had them"
            )
        return (
            f"{self.source} were missing for {self.end - self.start:,} s from {clock(self.start)}, {place} "
            f"(over {self.limit:,.0f} s is long for this feed)"
        )


def clock_from(origin: int, zone: tzinfo) -> Callable[[int], str]:
    """Gives the time of day at a second from that origin."""
    return lambda second: f"{to_datetime(origin + second * SECOND, zone):%H:%M:%S %Z}"


def hidden_by(silences: Iterable[Silence], seconds: Ints) -> Mask:
    hidden = np.zeros(np.shape(seconds), bool)
    for silence in silences:
        hidden |= silence.hides(seconds)
    return hidden


def listen(
    source: EventSource, period: Period, history: Sequence[Paces]
) -> tuple[list[Silence], Pace | None]:
    """One source's long silences, longest first, and its pace if it was heard. `history` is oldest first."""
    first, start, end, last = period
    steady, name = source.steady, source.name
    # A participant that stops when the window does has not failed.
    last = last if steady else min(end, last)
    seconds = source.seconds[slice(*source.seconds.searchsorted([first, last + 1]))]
    earlier = [paces.get(name) for paces in history[-RECENT:] if paces is not None]
    if not len(seconds):
        had = _missed([pace.heard if pace else 0 for pace in earlier], steady)
        return [Silence(name, first, last, 0, -1, False, had)] if had else [], None
    inside = int(np.diff(seconds.searchsorted([start, end + 1]))[0])
    if source.least == math.inf:
        return [], Pace(steady, len(seconds), inside)
    edges = np.concatenate(([first], seconds, [last]))
    gaps, overlaps = np.diff(edges), np.diff(edges.clip(start, end))
    # A gap that only grazes the window is measured by what it takes from it.
    lengths = np.where(overlaps > min(source.least, (end - start) / 2), gaps, overlaps)
    worst = int(lengths.argmax())
    # Neither the gap in question nor the wait for a feed that joined late says what is usual.
    today = rhythm_of(np.delete(gaps, [worst, 0] if steady else [worst]), source.unknown, steady=steady)
    limit = limit_from_history([pace for pace in earlier if pace], today.usual, steady=steady)
    limit = min(max(today.limit if limit is None else limit, source.least), source.most)
    stands = today.usual if today.usual and today.known else limit

    def silence(gap: int, had: tuple[int, int] | None = None) -> Silence:
        since, until = edges[gap : gap + 2].tolist()
        return Silence(name, since, until, limit, stands if gap else -1, gap < len(seconds), had)

    long = (lengths > limit).nonzero()[0].tolist()
    silences = [silence(gap) for gap in sorted(long, key=lambda gap: -lengths[gap])]
    if not (inside or silences or last < end):
        had = _missed([pace.inside if pace else 0 for pace in earlier], steady)
        silences = [silence(worst, had)] if had else []
    longest = int(lengths[worst] if worst else overlaps[0])
    odd = bool(silences) or longest > max(today.limit, source.least)
    return silences, Pace(steady, len(seconds), inside, today.usual, longest, odd)


def _missed(counts: list[int], steady: bool) -> tuple[int, int] | None:
    usual = usually_there(counts, steady=steady, least=_USUALLY_HEARD)
    return (sum(count > 0 for count in counts), len(counts)) if usual else None


@dataclass(frozen=True)
class Hearing:
    """What came of listening to all of a window's sources. `paces` are for its history."""

    period: Period
    silences: list[Silence]
    paces: dict[str, Pace]

    def of(self, source: str) -> list[Silence]:
        return [silence for silence in self.silences if silence.source == source]

    def reason(self, clock: Callable[[int], str]) -> str | None:
        """Says what was missing. "Named trades" and "trades at X" go unsaid where all "trades" were."""
        told: list[Silence] = []
        for silence in self.silences:
            if not any(_includes(other, silence) for other in told):
                told.append(silence)
        clauses = [
            each.words(clock, "before the window and in it" if each.start < self.period.start else _INSIDE)
            for each in told[:_LISTED]
        ]
        if len(told) > _LISTED:
            clauses.append(f"long gaps in all: {len(told)}")
        return "; ".join(clauses) or None


def _is_part(name: str, whole: str) -> bool:
    if whole == EVENTS:
        return name != whole
    return name in (f"named {whole}", f"unnamed {whole}") or name.startswith(f"{whole} at ")


def _includes(whole: Silence, part: Silence) -> bool:
    shared = min(whole.end, part.end) - max(whole.start, part.start)
    return _is_part(part.source, whole.source) and 2 * shared >= part.end - part.start


def hear(sources: Iterable[EventSource], period: Period, history: Sequence[Paces]) -> Hearing:
    """Listens to those sources, the most important first, and for any others that recent windows had."""
    by_name = {source.name: source for source in sources}
    for paces in reversed(history[-RECENT:]):
        for name, pace in (paces or {}).items():
            by_name.setdefault(name, EventSource(name, _NOTHING, pace.steady))
    # A participant's quiet counts as usual only from when the feed shows any life.
    alive = min((int(own.seconds[0]) for own in by_name.values() if len(own.seconds)), default=period.first)
    since_alive = period._replace(first=min(max(alive, period.first), period.start))
    silences, kept = [], dict[str, Pace]()
    for source in by_name.values():
        found, today = listen(source, period if source.steady else since_alive, history)
        # Where every trade is named, say, the two are one source and get one verdict.
        wholes = (whole for whole in by_name.values() if _is_part(source.name, whole.name))
        if not (today and any(np.array_equal(source.seconds, whole.seconds) for whole in wholes)):
            silences += found
        if today and len(kept) < _KEPT_SOURCES:
            kept[source.name] = today
    return Hearing(period, silences, kept)

"""The sources that a fix's tape heard, and their silences."""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from detectors.core.arrivals import marked
from detectors.core.columns import Ints
from detectors.core.pace import RECENT, Pace, Paces
from detectors.core.silence import SHORTEST, EventSource, Hearing, Period, Silence, hear, listen
from detectors.fix.prices import Prices
from detectors.fix.settings import FixBenchmark
from detectors.fix.tape import NAMED_ORDER, NAMED_TRADE, ORDER, QUOTE, TRADE, UNNAMED_TRADE, FixTape, PastFix

_CLOSING_PRINTS = 60  # seconds after a close in which its last prints may come
# The run-up and the reversal are measured over many minutes, so a shorter gap in them changes little.
_SHORTEST_AROUND = 180


class FixSources:
    """As known at `prices.now`. `prices` are as they stood, with no silence taken out."""

    def __init__(
        self, benchmark: FixBenchmark, tape: FixTape, prices: Prices, history: Sequence[PastFix]
    ) -> None:
        self.benchmark, self.tape, self.prices = benchmark, tape, prices
        self.recent = history[-RECENT:]

    @cached_property
    def went_on(self) -> bool:
        """Whether prices came after the window's last prints."""
        updates = self.prices.updates
        return bool(len(updates) and updates[-1] > self.tape.layout.end + _CLOSING_PRINTS)

    @cached_property
    def period(self) -> Period:
        layout, now = self.tape.layout, self.prices.now
        # An exchange's prices stop with its closing window. A currency's never should.
        if now > layout.end and self.benchmark.method != "wmr" and not self.went_on:
            known = [past.went_on for past in self.recent if past.went_on is not None]
            now = now if 2 * sum(known) > len(known) else layout.end
        return Period(0, layout.start, layout.end, now)

    @cached_property
    def lead(self) -> EventSource:
        """What prices come from: quotes, or else the book, or else trades."""
        prices, heard = self.prices, self.tape.heard
        if not prices.has_quotes:
            name, seconds = "trades", self._traded
        elif not heard or not len(ordered := self._marked(ORDER)):
            name, seconds = "quotes", prices.quoted_seconds
        elif len(quoted := self._marked(QUOTE)):
            name, seconds = "quotes", np.intersect1d(prices.quoted_seconds, quoted, assume_unique=True)
        else:
            name, seconds = "orders", ordered
        # However slow a currency's feed is, WMR is not set by a price that old.
        most = prices.stale_after if self.benchmark.method == "wmr" else math.inf
        return EventSource(name, seconds, steady=True, most=most, unknown=prices.stale_after)

    @cached_property
    def stale(self) -> list[Silence]:
        """The silences of `lead`, through which no price stands."""
        layout, prices = self.tape.layout, self.prices
        if prices.now >= layout.end:
            return self.hearing.of(self.lead.name) + self.around
        # A running estimate is asked for often, and seldom has a gap worth judging.
        seconds = self.lead.seconds
        recent = seconds[max(int(seconds.searchsorted(layout.start, "right")) - 1, 0) :].tolist()
        if recent and recent[0] <= layout.start and np.diff([*recent, prices.now]).max() <= SHORTEST:
            return []
        return listen(self.lead, self.period, self.history)[0]

    @cached_property
    def hearing(self) -> Hearing:
        # A tape that was begun without `heard` cannot say what else is absent.
        history = self.history if self.tape.heard is not None else []
        return hear(self._sources(), self.period, history)

    @property
    def around(self) -> list[Silence]:
        """Silences of `lead` from the run-up to the reversal's end."""
        return self._around[0]

    @property
    def paces(self) -> Paces:
        return None if self.tape.heard is None else self.hearing.paces

    @property
    def pace_around(self) -> Pace | None:
        return self._around[1]

    @cached_property
    def _around(self) -> tuple[list[Silence], Pace | None]:
        lead, last = self.lead, self.period.last
        source = EventSource(lead.name, lead.seconds, True, _SHORTEST_AROUND, unknown=lead.unknown)
        history: list[Paces] = [{lead.name: past.pace_around} for past in self.recent if past.pace_around]
        found, pace = listen(source, Period(0, self.tape.layout.run_up, last, last), history)
        # That there were none at all is for `hearing` to say.
        return [silence for silence in found if not silence.had], pace

    @property
    def history(self) -> list[Paces]:
        return [past.paces for past in self.recent]

    @property
    def _traded(self) -> Ints:
        seconds: Ints = self.prices.trades["second"].astype(np.int64) + 1
        return seconds

    @cached_property
    def _all_venues(self) -> bytes:
        rows = [np.frombuffer(bytes(row), np.uint8) for row in (self.tape.heard or {}).values()]
        return bytes(np.bitwise_or.reduce(rows)) if rows else b""

    def _marked(self, flags: int) -> Ints:
        return marked(self._all_venues, flags)

    def _sources(self) -> Iterator[EventSource]:
        yield self.lead
        for name, seconds in (
            ("trades", self._traded),
            ("orders", self._marked(ORDER)),
            ("named trades", self._marked(NAMED_TRADE)),
            ("unnamed trades", self._marked(UNNAMED_TRADE)),
            ("named orders", self._marked(NAMED_ORDER)),
        ):
            if name != self.lead.name:
                yield EventSource(name, seconds)
        by_venue = [
            EventSource(f"{kind} at {venue}", marked(row, flags), steady=kind == "quotes")
            for venue, row in (self.tape.heard or {}).items()
            for kind, flags in (("quotes", QUOTE), ("trades", TRADE), ("orders", ORDER))
            if venue
        ]
        yield from sorted(by_venue, key=lambda source: (-len(source.seconds), source.name))

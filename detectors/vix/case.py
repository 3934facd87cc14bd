"""One window of the `vix` family, as its detectors see it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from detectors.core.detector import CannotRun
from detectors.core.interests import Interests
from detectors.core.statistics import Floats
from detectors.core.variance import Quotes, Strip
from detectors.core.windows import Window, seed
from detectors.vix.attribution import attribute
from detectors.vix.calendar import preferred_root
from detectors.vix.opening import (
    StripRules,
    at_mids,
    mids,
    opening_strip,
    overlay,
    rules_at,
    strip_mids,
    value_of,
    weight_share,
)
from detectors.vix.option_book import OptionBook
from detectors.vix.settings import VixBenchmark
from detectors.vix.tape import OpeningFill, PastSettlement, VixTape
from detectors.vix.volumes import DAY_VOLUME, OPENING_PRINTS, Volumes, reported_volumes, volumes_of
from schemas.evidence import Attribution
from schemas.times import MINUTE

# An unmarked trade later than this after the open does not stand in for the auction's print.
PROMPT = MINUTE


@dataclass(frozen=True)
class VixCase:
    """What a VIX detector is given: one settlement. A property raises `CannotRun` if it lacks data."""

    benchmark: VixBenchmark
    tape: VixTape
    interests: Interests
    strike_range: tuple[float, float] | None
    history: Sequence[PastSettlement]

    @property
    def window(self) -> Window:
        return self.tape.settles.window

    def rules_for(self, book: OptionBook, now: int | None = None) -> StripRules:
        """As at the open, unless another time is given."""
        return rules_at(
            now or self.tape.settles.open, book, self.tape.curve, self.benchmark, self.strike_range
        )

    @cached_property
    def book(self) -> OptionBook:
        """The quotes that choose the strikes: the last before the open, or else the first after it."""
        tape = self.tape
        if tape.after and not tape.before:
            return tape.after[preferred_root(tape.after, self.benchmark.market)]
        if book := tape.before or tape.end:
            return book
        raise CannotRun(f"no quotes arrived for the settlement's expiry, {tape.settles.expiry}")

    @cached_property
    def fills(self) -> list[OpeningFill]:
        return [fill for fill in self.tape.fills if fill.root == self.book.root]

    @cached_property
    def prints(self) -> list[OpeningFill]:
        """The fills that set prices."""
        last = self.tape.settles.open + PROMPT
        return [fill for fill in self.fills if self.tape.marked or fill.time <= last]

    @cached_property
    def strikes(self) -> Floats:
        after = self.tape.after.get(self.book.root, self.book)
        return np.array(sorted({*self.book.strikes, *after.strikes, *(fill.strike for fill in self.prints)}))

    @cached_property
    def first_quotes(self) -> Quotes:
        """Each series' first quote after the open, and NaN where none came."""
        empty = OptionBook(self.book.root, self.book.expiry)
        return self.tape.after.get(self.book.root, empty).quotes(self.strikes)

    @cached_property
    def after(self) -> Quotes:
        """The market just after the open. A quote that was not replaced still stands."""
        return overlay(self.first_quotes, self.book.quotes(self.strikes))

    @cached_property
    def strip(self) -> Strip:
        prices = {"P": np.full(len(self.strikes), np.nan), "C": np.full(len(self.strikes), np.nan)}
        for fill in reversed(self.prints):
            prices[fill.right][self.strikes.searchsorted(fill.strike)] = fill.price
        quotes = overlay(self.book.quotes(self.strikes), self.after)
        rules = self.rules_for(self.book, self.book.time if self.tape.whole_day else None)
        return opening_strip(quotes, prices["P"], prices["C"], rules)

    @cached_property
    def value(self) -> float:
        """Unrounded."""
        if self.tape.whole_day:
            raise CannotRun("there is only daily data, and no opening prices")
        return value_of(self.strip)

    @cached_property
    def fair(self) -> Strip:
        return at_mids(self.strip, self.after)

    @cached_property
    def requoted(self) -> float:
        """The share of the strip's weight that was quoted after the open."""
        return weight_share(self.strip, np.isfinite(strip_mids(self.strip, self.first_quotes)))

    @cached_property
    def gap(self) -> float:
        """The settlement less the same strikes at mid just after the open."""
        value = self.value
        if not self.prints:
            raise CannotRun("no opening prints arrived, so the prices that set the settlement are not known")
        return value - value_of(self.fair)

    @cached_property
    def attributions(self) -> list[Attribution]:
        if not self.prints:
            return []
        after, strikes = self.after, self.strikes.tolist()
        sides = {"P": mids(after.put_bids, after.put_asks), "C": mids(after.call_bids, after.call_asks)}
        fair_mids = {
            (strike, right): mid
            for right, values in sides.items()
            for strike, mid in zip(strikes, values.tolist(), strict=True)
            if mid > 0
        }
        try:
            fair = self.fair
        except CannotRun:
            return []
        return attribute(self.prints, self.strip, fair, fair_mids, self.interests.exposures, self.benchmark)

    @cached_property
    def unattributed_volumes(self) -> Volumes:
        tape, (basis, traded) = self.tape, self._traded()
        return volumes_of(
            self.strip,
            self.strikes,
            traded,
            tape.before or tape.end or self.book,
            basis=basis,
            seed=seed(self.benchmark.name, self.benchmark.market, self.window),
            day_before=tape.previous_close,
        )

    @cached_property
    def volumes(self) -> Volumes:
        earlier = [past.strip_contracts for past in self.peers if past.strip_contracts is not None]
        return replace(self.unattributed_volumes, earlier_strips=earlier, attributions=self.attributions)

    @property
    def peers(self) -> list[PastSettlement]:
        """Earlier settlements of the same cycle: monthly ones are far larger than weekly."""
        settles = self.tape.settles
        return [past for past in self.history if past.day < settles.day and past.monthly == settles.monthly]

    def _traded(self) -> tuple[str, tuple[Floats, Floats]]:
        tape, strikes = self.tape, self.strikes
        if self.fills:
            rows = {strike: row for row, strike in enumerate(strikes.tolist())}
            sizes = {"P": np.zeros(len(strikes)), "C": np.zeros(len(strikes))}
            for fill in self.fills:
                if fill.strike in rows:
                    sizes[fill.right][rows[fill.strike]] += fill.size
            basis = OPENING_PRINTS if tape.marked else "trades from 08:30 to 08:35 Chicago"
            return basis, (sizes["P"], sizes["C"])
        last = reported_volumes(tape.end, strikes)
        if tape.whole_day:
            return DAY_VOLUME, last
        first = np.nan_to_num(reported_volumes(tape.before, strikes))
        rise = np.maximum(last - first, 0)
        return "the rise in volume from 08:30 to 08:35 Chicago", (rise[0], rise[1])

"""One window of the `vix` family, as its detectors see it."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from detectors.core.detector import CannotRun
from detectors.core.interests import Interests
from detectors.core.naming import Movers
from detectors.core.owners import NO_OWNERS, Owners
from detectors.core.statistics import Floats
from detectors.core.variance import Quotes, Strip
from detectors.core.windows import Window, seed
from detectors.vix.calendar import preferred_root
from detectors.vix.fair_market import FairMarket
from detectors.vix.first_quotes import FirstQuotes, first_quotes
from detectors.vix.gap_parameters import SettlementGapParameters
from detectors.vix.opening import (
    StripRules,
    at_mids,
    opening_strip,
    overlay,
    paying_the_spread,
    rules_at,
    strip_mids,
    value_of,
    weight_share,
)
from detectors.vix.option_book import OptionBook
from detectors.vix.settings import VixBenchmark
from detectors.vix.surface import ROW_OF, Surface, asks_of, bids_of, quotes_of
from detectors.vix.tape import OpeningFill, PastSettlement, Trader, VixTape
from detectors.vix.traders import movers_among, traders_in
from detectors.vix.volumes import DAY_VOLUME, OPENING_PRINTS, Volumes, reported_volumes, volumes_of
from schemas.evidence import Attribution
from schemas.times import MINUTE, SECOND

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
    parameters: SettlementGapParameters = field(default_factory=SettlementGapParameters)
    owners: Owners = NO_OWNERS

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
        """What stands until a series opens: the last quotes before the open, or else the first after it."""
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
    def first(self) -> FirstQuotes:
        return first_quotes(self.tape, self.book.root, self.book.quotes(self.strikes))

    @cached_property
    def opening_quotes(self) -> Quotes:
        """Each series' first quote after it opened. A quote that was not replaced still stands."""
        standing = self.book.quotes(self.strikes)
        return overlay(self.first.quotes, standing)

    @cached_property
    def _printed(self) -> Floats:
        """The price of each series' first print, and its time in seconds from 08:30."""
        printed = np.full((2, 2, len(self.strikes)), np.nan)
        columns = {strike: column for column, strike in enumerate(self.strikes.tolist())}
        firsts = {(ROW_OF[fill.right], columns[fill.strike]): fill for fill in reversed(self.prints)}
        opens = self.tape.settles.open
        for (row, column), fill in firsts.items():
            printed[0, row, column], printed[1, row, column] = fill.price, max(fill.time - opens, 0) / SECOND
        return printed

    @cached_property
    def _rules(self) -> StripRules:
        return self.rules_for(self.book, self.book.time if self.tape.whole_day else None)

    @cached_property
    def strip(self) -> Strip:
        put_prints, call_prints = self._printed[0]
        return opening_strip(self.opening_quotes, put_prints, call_prints, self._rules)

    @cached_property
    def value(self) -> float:
        """Unrounded."""
        if self.tape.whole_day:
            raise CannotRun("there is only daily data, and no opening prices")
        return value_of(self.strip)

    @cached_property
    def market(self) -> FairMarket:
        tape, root, strikes, growth = self.tape, self.book.root, self.strikes, self._rules.growth
        samples = [
            ((sample.time - tape.settles.open) / SECOND, _at_strikes(sample.quotes, strikes))
            for sample in tape.samples
            if sample.root == root
        ]
        if not samples and self.requoted:
            samples = [(float(np.nanmax(self.first.times)), self.opening_quotes)]
        earlier = next(
            (book for book in (tape.early, tape.previous_close) if book and book.root == root), None
        )
        prints, times = self._printed
        return FairMarket(
            strip=self.strip,
            growth=growth,
            prices=np.where(np.isnan(prints), Surface.of(self.opening_quotes, growth).mids, prints),
            print_times=times,
            first=self.first,
            samples=samples,
            standing=self.book.quotes(strikes) if tape.before or not samples else None,
            earlier=earlier.quotes(strikes) if earlier else None,
        )

    @cached_property
    def after(self) -> Quotes:
        """The market in the minutes after the open, with the index where it stood at the auction."""
        return self.market.after.quotes

    @cached_property
    def fair(self) -> Strip:
        return at_mids(self.strip, self.after)

    @cached_property
    def nearest(self) -> Strip:
        return at_mids(self.strip, self.market.nearest.quotes)

    @cached_property
    def requoted(self) -> float:
        """The share of the strip's weight that was quoted after its opening."""
        return weight_share(self.strip, np.isfinite(strip_mids(self.strip, self.first.quotes)))

    @cached_property
    def unopened(self) -> int:
        """How many of the strip's strikes have had neither a print nor a quote since the open."""
        return int(np.isnan(self.strip.pick(*np.fmin(self._printed[1], self.first.times))).sum())

    @cached_property
    def gap(self) -> float:
        """The settlement less the same strikes at their fair value after the open."""
        value = self.value
        if not self.prints:
            raise CannotRun("no opening prints arrived, so the prices that set the settlement are not known")
        return value - value_of(self.fair)

    @cached_property
    def push(self) -> float:
        """The part of the gap that no real move across the open can explain."""
        return self.gap + value_of(self.fair) - value_of(self.nearest)

    @cached_property
    def spread(self) -> float:
        """How much of the push's size paying the quoted spread would give."""
        return paying_the_spread(self.strip, self.nearest, self.market.widest_half_spreads)

    @cached_property
    def traders(self) -> list[Trader]:
        if not any(fill.buyer or fill.seller for fill in self.prints):
            return []
        return traders_in(self.prints, self.strip, self.nearest, self.market.nearest.mids, self.benchmark)

    @cached_property
    def movers(self) -> Movers:
        """The one account of each participant's effect and gain, whichever detector shows it."""
        return movers_among(
            self.traders,
            self.interests.exposures,
            value=self.value,
            move=self.push,
            least_share=self.parameters.min_share,
            material=self.parameters.min_points,
            currency=self.benchmark.currency,
            beyond_spread=self.parameters.is_beyond_spread(self.push, self.spread),
        )

    @cached_property
    def attributions(self) -> list[Attribution]:
        try:
            return self.movers.attributions if self.traders else []
        except CannotRun:
            return []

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


def _at_strikes(quotes: Quotes, strikes: Floats) -> Quotes:
    columns = np.minimum(quotes.strikes.searchsorted(strikes), len(quotes.strikes) - 1)
    listed = quotes.strikes[columns] == strikes
    bids, asks = (np.where(listed, side[:, columns], np.nan) for side in (bids_of(quotes), asks_of(quotes)))
    return quotes_of(strikes, bids, asks)

"""What each series was worth when it opened, by the market after the open and the market before it.

No single quote sets it, and each price is moved to where the index stood at that series' opening.
"""

from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from detectors.core.statistics import Floats
from detectors.core.variance import Flags, NoIndex, Quotes, Strip
from detectors.vix.first_quotes import FirstQuotes
from detectors.vix.forward_path import OpeningPrices
from detectors.vix.opening import at_mids, value_of
from detectors.vix.surface import CALLS, PUTS, Surface

SAMPLES_USED = 5  # a series' quotes, a minute apart. A bid must stand for three minutes to be their median
# Mids may miss parity by this share of the in-the-money options' half spread.
_DOUBT = 0.5
_BEFORE_THE_OPEN = -1.0
_NO_MONEY = ("no two-sided quotes", "no strike has a bid and an ask on both its put and its call")


@dataclass(frozen=True)
class FairMarket:
    """Arrays are by series, and times in seconds from 08:30."""

    strip: Strip
    growth: float
    # The price at which each series counts, and the time of its print, or NaN.
    prices: Floats
    print_times: Floats
    first: FirstQuotes
    # The book each minute after the open, at the open, and well before it.
    samples: list[tuple[float, Quotes]]
    standing: Quotes | None
    earlier: Quotes | None

    def _surface(self, quotes: Quotes | None) -> Surface | None:
        """None if they do not show where the index stood."""
        with suppress(NoIndex):
            if quotes and (surface := Surface.of(quotes, self.growth)).forward > 0:
                return surface
        return None

    @cached_property
    def _before(self) -> Surface | None:
        return self._surface(self.standing)

    @cached_property
    def _sampled(self) -> list[tuple[float, Surface]]:
        samples = [(time, self._surface(quotes)) for time, quotes in self.samples]
        usable = [(time, surface) for time, surface in samples if surface]
        return [(time, surface) for time, surface in usable if not self._lean(surface)] or usable

    def _lean(self, surface: Surface) -> float:
        """A real move reprices both options at a strike. Bids that are left in the strip lift only one."""
        below, above = surface.near
        lean = surface.lean - (self._before.lean if self._before else 0.0)
        half_spread = np.median(np.r_[surface.half_spreads[CALLS, below], surface.half_spreads[PUTS, above]])
        return lean if abs(lean) > _DOUBT * half_spread else 0.0

    @cached_property
    def _opening(self) -> OpeningPrices:
        quoted = [(_BEFORE_THE_OPEN, self._before.forward)] if self._before else []
        quoted += [(time, surface.forward) for time, surface in self._sampled]
        if not quoted:
            raise NoIndex(*_NO_MONEY)
        shown = [forward for _, forward in quoted]
        if first := self._surface(self.first.quotes):
            shown.append(first.forward)
        printed = np.isfinite(self.print_times)
        times = np.where(printed, self.print_times, np.nan_to_num(self.first.times, nan=_BEFORE_THE_OPEN))
        first_mids = Surface.of(self.first.quotes, self.growth).mids
        return OpeningPrices(
            self.prices, times, printed, first_mids, self.first.times, quoted, (min(shown), max(shown))
        )

    @cached_property
    def _later(self) -> Surface | None:
        """Each series' median over the minutes after its opening. A quote that was not replaced stands."""
        if not self._sampled:
            return None
        last = self._sampled[-1][1]
        mids = np.array([surface.mids_at(last.forward) for _, surface in self._sampled])
        halves = np.array([surface.half_spreads for _, surface in self._sampled])
        used = np.isfinite(mids) & np.array([self.first.times <= time for time, _ in self._sampled])
        used &= used.cumsum(axis=0) <= SAMPLES_USED
        stood = self._before.mids_at(last.forward) if self._before else last.mids
        stood_halves = (self._before or last).half_spreads
        return replace(
            last, mids=_median(mids, used, stood), half_spreads=_median(halves, used, stood_halves)
        )

    @cached_property
    def unconfirmed(self) -> float:
        """The share of the change across the open that the in-the-money options did not follow."""
        later, before = self._later, self._before
        if later is None or before is None or not (lean := self._lean(later)):
            return 0.0
        (below, above), changes = later.near, later.mids - before.mids_at(later.forward)
        change = float(np.nan_to_num(np.r_[changes[PUTS, below], changes[CALLS, above]]).mean())
        return min(lean / change, 1.0) if lean * change > 0 else 0.0

    def _at_opening(self, surface: Surface) -> Surface:
        return replace(surface, mids=self._opening.fair_mids(surface))

    def at_opening(self, quotes: Quotes) -> Quotes:
        """Any other quotes at the same strikes, moved likewise."""
        return self._at_opening(Surface.of(quotes, self.growth)).quotes

    @cached_property
    def after(self) -> Surface:
        later, before = self._later, self._before
        if later and before and self.unconfirmed:
            stood = replace(before, mids=before.mids_at(later.forward))
            later = _between(later, stood, self.unconfirmed)
        if not (surface := later or before):
            raise NoIndex(*_NO_MONEY)
        return self._at_opening(surface)

    @cached_property
    def before(self) -> Surface | None:
        """Orders may carry the last quotes along, so earlier ones that agree with the later overrule them."""
        moved = [self._at_opening(each) for each in (self._before, self._surface(self.earlier)) if each]
        changes = [abs(self.value_at(each) - self.value_at(self.after)) for each in moved]
        if len(moved) == 2 and changes[1] < changes[0] / 2:
            return moved[1]
        return moved[0] if self._before else None

    @cached_property
    def nearest(self) -> Surface:
        """Between before and after, nearest the settlement: a real move may fall on either side of it."""
        if self.before is None:
            return self.after
        after, before = self.value_at(self.after), self.value_at(self.before)
        share = (value_of(self.strip) - after) / (before - after) if before != after else 0.0
        return _between(self.after, self.before, min(max(share, 0.0), 1.0))

    @cached_property
    def widest_half_spreads(self) -> Floats:
        """What a taker may have had to pay: spreads are often wider at the open than after it."""
        around = (Surface.of(quotes, self.growth) for quotes in (self.standing, self.first.quotes) if quotes)
        return np.asarray(np.fmax.reduce([each.half_spreads for each in (self.after, *around)]))

    @property
    def index_move(self) -> float:
        """The range of the forward around the open, as a share of it."""
        low, high = self._opening.shown
        return high / low - 1

    def value_at(self, surface: Surface) -> float:
        """The strip at its mids. Where it lacks a series, the market after the open serves."""
        return value_of(at_mids(self.strip, _between(self.after, surface, 1.0).quotes))


def _between(start: Surface, end: Surface, share: float) -> Surface:
    """That share of the way from one to the other, in the series that both have."""
    return replace(
        start,
        mids=start.mids + share * np.nan_to_num(end.mids - start.mids),
        half_spreads=start.half_spreads + share * np.nan_to_num(end.half_spreads - start.half_spreads),
    )


def _median(values: Floats, used: Flags, otherwise: Floats) -> Floats:
    """Along the first axis, of those that are used."""
    ranked, count = np.sort(np.where(used, values, np.inf), axis=0), used.sum(axis=0)
    middle = np.take_along_axis(ranked, np.array((np.maximum(count - 1, 0) // 2, count // 2)), axis=0)
    return np.where(count > 0, middle.mean(axis=0), otherwise)

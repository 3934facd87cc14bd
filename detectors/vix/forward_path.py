"""Where the index stood when each series opened, read from the options' own prices.

A push lifts or lowers puts and calls alike, and a move of the index takes them opposite ways.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from detectors.core.statistics import Floats
from detectors.core.variance import Flags
from detectors.vix.surface import CALLS, PUTS, Surface

# Options worth between these multiples of the at-the-money price show the index best.
_CHEAPEST, _DEAREST = 0.25, 2.0
_FEWEST = 3  # puts, and calls, to place the index: the fewest whose median ignores one odd price
_TRIED = 9  # forwards across the range that the quotes showed


@dataclass(frozen=True)
class OpeningPrices:
    """By series: the price that counts, its time in seconds from 08:30, and whether it is a print.

    `quoted` has the forward of the whole book at some times, the earliest first. `shown` is its range.
    """

    prices: Floats
    times: Floats
    printed: Flags
    first_mids: Floats
    first_times: Floats
    quoted: list[tuple[float, float]]
    shown: tuple[float, float]

    def fair_mids(self, surface: Surface) -> Floats:
        """The surface's mids, each with the index where it stood when that series' price was set.

        Where that is known only to lie between two levels, the price has the benefit of the doubt.
        """
        if self.shown[0] == self.shown[1]:
            return surface.mids_at(self.shown[0])
        forwards = np.linspace(*self.shown, _TRIED)
        tried = np.array([surface.mids_at(forward) for forward in forwards.tolist()])
        money = float(np.nanmin(surface.mids.sum(axis=0))) / 2
        near = (surface.mids > _CHEAPEST * money) & (surface.mids < _DEAREST * money)
        by_quotes = _over(self.quoted, _knots(self.first_mids, self.first_times, near, forwards, tried))
        by_prints = _over(by_quotes, _knots(self.prices, self.times, near & self.printed, forwards, tried))
        ends = np.where(self.printed, _around(by_prints, self.times), _around(by_quotes, self.times))
        low, high = np.sort([surface.mids_at(forward) for forward in ends], axis=0)
        return np.where(np.isnan(self.prices), low, np.clip(self.prices, low, high))


def _knots(
    prices: Floats, times: Floats, chosen: Flags, forwards: Floats, tried: Floats
) -> list[tuple[float, float]]:
    """For each run of prices, the forward at which its puts are as dear as its calls."""
    knots = []
    chosen = chosen & (prices > 0)
    for first, last in _runs(times, chosen):
        run = chosen & (times >= first) & (times <= last)
        puts, calls = (
            np.median(np.log(prices[row, run[row]] / tried[:, row, run[row]]), axis=1)
            for row in (PUTS, CALLS)
        )
        forward = float(np.interp(0, puts - calls, forwards))
        knots += [(first, forward), (last, forward)]
    return knots


def _runs(times: Floats, chosen: Flags) -> Iterator[tuple[float, float]]:
    """The shortest spans of time, one after another, that each have enough puts and calls."""
    puts, calls = (np.sort(times[row, chosen[row]]) for row in (PUTS, CALLS))
    while min(len(puts), len(calls)) >= _FEWEST:
        last = float(max(puts[_FEWEST - 1], calls[_FEWEST - 1]))
        yield float(min(puts[0], calls[0])), last
        puts, calls = puts[puts > last], calls[calls > last]


def _over(coarse: list[tuple[float, float]], fine: list[tuple[float, float]]) -> list[tuple[float, float]]:
    """The fine knots, and the coarse ones from before and after them."""
    if not fine:
        return coarse
    earlier, later = (
        [knot for knot in coarse if knot[0] < fine[0][0]],
        [knot for knot in coarse if knot[0] > fine[-1][0]],
    )
    return [*earlier, *fine, *later]


def _around(knots: list[tuple[float, float]], times: Floats) -> Floats:
    """The forwards last known before each time and first known after it."""
    known, forwards = np.array(knots).T
    places = (known.searchsorted(times, side="right") - 1, known.searchsorted(times))
    return np.asarray(forwards[np.clip(places, 0, len(knots) - 1)])

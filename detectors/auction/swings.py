"""Where spot ran one way into or during an auction, and came back."""

from dataclasses import dataclass

import numpy as np

from detectors.auction.case import AuctionCase
from detectors.auction.spot import AFTER, LEAD, STEP
from detectors.core.columns import Ints
from detectors.core.coverage import ENOUGH_TO_JUDGE
from detectors.core.statistics import BASIS_POINTS, SD_PER_MEAN_DEVIATION, Floats
from schemas.times import MINUTE, SECOND

# Minutes on each side of a peak.
_SCALES, _NEEDED_SCALE = (2, 5, 10, 15), 5
# A level is the median of a round's length, so that one stray quote makes no peak.
_LEVEL = 30 * SECOND
_PER_MINUTE = MINUTE // _LEVEL
# An older quote would show a feed that has stopped as a price that stayed.
_FRESH = 2 * MINUTE
# The largest minutes may be the push itself. Leaving them out takes about a quarter off the mean.
_CALM_SHARE, _CALM_PART = 0.85, 0.77
# Basis points a minute. A feed can be stiller than any metal is.
_LEAST_VOLATILITY = 0.5


@dataclass(frozen=True)
class SpotSwing:
    """Spot at a peak or a trough, and so many `minutes` before and after it."""

    time: int
    minutes: int
    before: float
    peak: float
    after: float

    def beyond_bp(self, price: float) -> float:
        """How far that price stood beyond both sides, towards the peak."""
        sign = 1 if self.peak > self.before else -1
        return BASIS_POINTS * min(sign * (price - self.before), sign * (price - self.after)) / self.peak

    @property
    def height_bp(self) -> float:
        return self.beyond_bp(self.peak)

    @property
    def pace(self) -> float:
        """Basis points for each root of a minute, in which a random walk's swings are alike at all scales."""
        return float(self.height_bp / self.minutes**0.5)


@dataclass(frozen=True)
class SpotPath:
    """`volatility` is in basis points a minute."""

    swings: list[SpotSwing]
    volatility: float

    @property
    def fastest(self) -> float:
        return max((swing.pace for swing in self.swings), default=0.0)


def spot_path(auction: AuctionCase) -> SpotPath | None:
    """None unless spot was seen on both sides of most of the auction."""
    if not auction.later_quotes or not auction.quotes:
        return None
    start, end = auction.window.start, auction.window.end
    times = np.arange(end - (end - start + LEAD) // _LEVEL * _LEVEL, end + AFTER + 1, _LEVEL)
    levels = _levels(auction, times)
    inside = ((times >= start) & (times <= end)).nonzero()[0]
    padded = np.pad(levels, reach := max(_SCALES) * _PER_MINUTE, constant_values=np.nan)
    swings = []
    for minutes in _SCALES:
        before, peak, after = (padded[reach + inside + side * minutes * _PER_MINUTE] for side in (-1, 0, 1))
        agreement = (peak - before) * (peak - after)
        if minutes == _NEEDED_SCALE and np.isfinite(agreement).mean() < ENOUGH_TO_JUDGE:
            return None
        swings += [
            SpotSwing(int(times[inside[at]]), minutes, float(before[at]), float(peak[at]), float(after[at]))
            for at in (agreement > 0).nonzero()[0]
        ]
    # Each minute's move less the one before, so that a steady climb does not pass for volatility.
    returns = BASIS_POINTS * np.log(levels[_PER_MINUTE:] / levels[:-_PER_MINUTE])
    moves = np.abs(returns[_PER_MINUTE:] - returns[:-_PER_MINUTE]) / 2**0.5
    if not len(moves := np.sort(moves[np.isfinite(moves)])):
        return None
    calm = float(moves[: max(round(_CALM_SHARE * len(moves)), 1)].mean())
    return SpotPath(swings, max(SD_PER_MEAN_DEVIATION * calm / _CALM_PART, _LEAST_VOLATILITY))


def _levels(auction: AuctionCase, times: Ints) -> Floats:
    """The median mid in the half minute up to each time, or NaN if some of it had no fresh quote."""
    quotes = [*auction.quotes, *(auction.later_quotes or ())]
    quoted, mids = np.array([quote.time for quote in quotes]), np.array([quote.mid for quote in quotes])
    moments = times[:, None] - np.arange(0, _LEVEL, STEP)
    rows = np.searchsorted(quoted, moments, side="right") - 1
    fresh = (rows >= 0) & (moments - quoted[rows] <= _FRESH)
    levels: Floats = np.median(np.where(fresh, mids[rows], np.nan), axis=1)
    return levels

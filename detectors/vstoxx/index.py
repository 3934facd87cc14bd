"""A sub-index from one expiry's prices, and the 30-day index from two. The sum is the same as the VIX's."""

import math
from collections.abc import Mapping

import numpy as np

from detectors.core import variance
from detectors.core.statistics import Floats
from detectors.core.variance import NoIndex, Rows, Strip
from detectors.vstoxx.calendar import TARGET_DAYS
from detectors.vstoxx.settings import VstoxxBenchmark
from schemas.times import DAY

YEAR = 365 * DAY
TARGET_YEARS = TARGET_DAYS / 365
# Prices are multiples of a tick, so this only absorbs binary remainders.
EPSILON = 1e-9
# A chain has been cut short if its last strike is still worth this share of the at-the-money price.
_CUT_SHORT = 0.05
# Around a settlement one term has all but this much of the weight, and may stand in for both.
_NEGLIGIBLE_WEIGHT = 0.005


def _wing(prices: Floats, cut_off: float) -> Rows:
    """Positions that count in a wing listed outwards. Of those exactly at the cut-off, only the first."""
    kept = prices > cut_off + EPSILON
    exactly = (~kept & (prices > cut_off - EPSILON)).nonzero()[0]
    kept[exactly[:1]] = True
    return kept.nonzero()[0]


def select_strip(
    puts: Mapping[float, float],
    calls: Mapping[float, float],
    years: float,
    rate: float,
    benchmark: VstoxxBenchmark,
) -> Strip:
    """The strip from prices by strike."""
    listed = sorted(puts.keys() | calls.keys())
    strikes = np.array(listed, dtype=float)
    put = np.array([puts.get(strike, 0.0) for strike in listed], dtype=float)
    call = np.array([calls.get(strike, 0.0) for strike in listed], dtype=float)
    usable = np.minimum(put, call) > benchmark.cut_off - EPSILON
    forward = variance.forward_price(strikes, put, call, usable, math.exp(rate * years))
    row = variance.k0_row(strikes, forward)
    if not usable[row]:
        raise NoIndex("no price at the money", f"the {strikes[row]:g} put or call has none")
    below, above = _wing(put[:row][::-1], benchmark.cut_off), _wing(call[row + 1 :], benchmark.cut_off)
    rows, centre = variance.join_wings(row, below, above)
    if len(rows) < benchmark.fewest_options:
        raise NoIndex("too few options", f"{len(rows)} strikes count, and {benchmark.fewest_options} must")
    strip = variance.make_strip(strikes, put, call, rows, centre, forward=forward, years=years, rate=rate)
    limit = max(_CUT_SHORT * strip.prices[centre], 4 * benchmark.cut_off)
    for name, wing, end in (("put", put[:row], 0), ("call", call[row + 1 :], -1)):
        if strip.prices[end] > limit and wing[wing > 0].min() > limit:
            detail = f"the last {name}, at {strip.strikes[end]:g}, is still worth {strip.prices[end]:.2f}"
            raise NoIndex("strikes cut off", f"{detail}, so the index would be too low")
    return strip


def index_value(years: tuple[float, float], variances: tuple[float | None, float | None]) -> float | None:
    """The index from the two nearest terms. None if a term that matters has no variance."""
    near, following = variances
    if near is not None and following is not None:
        return variance.points(variance.interpolate((years[0], near), (years[1], following), TARGET_YEARS))
    weight = variance.near_weight(*years, TARGET_YEARS)
    alone, lacking = (following, weight) if near is None else (near, 1 - weight)
    return variance.points(alone) if alone is not None and abs(lacking) < _NEGLIGIBLE_WEIGHT else None


def at_cut_off(price: float, quoted: float | None, cut_off: float) -> bool:
    """Whether a trade is where a tick or two decides if the option counts, or carries it across."""
    low, high = sorted((price, price if quoted is None else quoted))
    return low < 1.4 * cut_off + EPSILON and high > 0.8 * cut_off - EPSILON  # 0.40 to 0.70

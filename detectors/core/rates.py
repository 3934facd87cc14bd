"""The risk-free rate to an expiry, from Treasury yields by Cboe's bounded cubic spline."""

import math
from collections.abc import Mapping
from datetime import date
from functools import lru_cache

import msgspec
import numpy as np

from schemas.records import RateCurve

# The Treasury also publishes six-week and four-month yields, which are not among Cboe's knots.
_NOT_KNOTS = frozenset({*range(42, 47), *range(119, 123)})
# A curve is normally that of the previous business day.
FRESH_DAYS = 7


class YieldCurve(msgspec.Struct, frozen=True):
    """One day's yields in percent, by days to maturity."""

    day: date
    yields: dict[int, float]

    def rate_to(self, expiry: date, today: date) -> float:
        """The continuously compounded rate. Days count from the curve's date, as in Cboe's example."""
        origin = self.day if 0 <= (today - self.day).days <= FRESH_DAYS else today
        return _rate(tuple(self.yields.items()), (expiry - origin).days)


def newer_curve(held: YieldCurve | None, event: RateCurve) -> YieldCurve:
    return held if held and held.day > event.date else YieldCurve(event.date, dict(event.yields))


def rate_caveat(curve: YieldCurve | None, today: date) -> str | None:
    """What a reader should know if the rate is doubtful, as a clause."""
    if curve is None:
        return "uses a rate of 0, which lowers it by about 0.2% at 5%; give Treasury yields with --rates"
    if abs((today - curve.day).days) > FRESH_DAYS:
        return f"uses the yields of {curve.day} on {today}; give current Treasury yields with --rates"
    return None


@lru_cache(maxsize=64)
def _rate(yields: tuple[tuple[int, float], ...], days: int) -> float:
    return 2 * math.log1p(bounded_yield(dict(yields), days) / 200)


def bounded_yield(yields: Mapping[int, float], days: float) -> float:
    """The yield in percent: a natural cubic spline, kept between the neighbouring yields."""
    knots = sorted(yields.keys() - _NOT_KNOTS or yields.keys())
    values = [yields[knot] for knot in knots]
    if len(knots) == 1 or days >= knots[-1]:
        return values[-1]
    left = max(int(np.searchsorted(knots, days, side="right")) - 1, 0)
    if days >= knots[0]:
        bounds = values[left : left + 2]
    else:
        later = zip(knots[1:], values[1:], strict=True)
        slopes = [(value - values[0]) / (knot - knots[0]) for knot, value in later]
        rising = next((slope for slope in slopes if slope >= 0), 0.0)
        falling = next((slope for slope in slopes if slope <= 0), 0.0)
        bounds = [values[0] + slope * (days - knots[0]) for slope in (rising, falling)]
    return min(max(_natural_spline(knots, values, left, days), min(bounds)), max(bounds))


def _natural_spline(knots: list[int], values: list[float], left: int, days: float) -> float:
    # Importing scipy for this would add half a second to every replay.
    steps = np.diff(knots)
    curvature = np.zeros(len(knots))
    if len(knots) > 2:
        system = np.diag(2.0 * (steps[:-1] + steps[1:])) + np.diag(steps[1:-1], 1) + np.diag(steps[1:-1], -1)
        curvature[1:-1] = np.linalg.solve(system, 6 * np.diff(np.diff(values) / steps))
    after = (days - knots[left]) / steps[left]
    before = 1 - after
    bend = (before**3 - before) * curvature[left] + (after**3 - after) * curvature[left + 1]
    return float(before * values[left] + after * values[left + 1] + bend * steps[left] ** 2 / 6)

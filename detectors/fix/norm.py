"""What swings are usual in this window of this market, from its earlier days."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import astuple, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from detectors.core.history import LIQUID, THIN, Prior, own_p_values
from detectors.core.statistics import Floats
from detectors.fix.tape import SCALES, SWING_ROW, PastFix

MOST_REVERSED = 2.5  # times the run-up, since a move that began after the window is not its reversal
# How much livelier than the control period a window is at each scale, until its own history outweighs this.
_LIVELIER, _PRIOR_DAYS = np.array([1.35, 1.35, 1.0, 1.0]), 80
_NORMAL_UPPER_QUARTILE, _LEAST_RATIO = 1.15, 0.2
_LEAST_MONTH_ENDS, _MONTH_END_ALLOWANCE, _MOST_ALLOWANCE = 3, 1.35, 1.4
# A window stands out, and does not set the norm, about where the default thresholds alert.
STANDS_OUT_P, _STANDS_OUT_SIZE = 0.015, 3.3
# A market is thin if its price changes in under the first share of minutes, and liquid from the second.
_THIN_BELOW, LIQUID_FROM = 0.4, 0.8
# Currencies and silver all had about the same tail.
_LIQUID_PRIOR = replace(LIQUID, tail=4.5, tail_doubt=0.15)
# A window whose median swing is over this size is always lively, unless nearly all of them stood out.
_LIVELY, _NEARLY_ALL_OUT, _LEAST_DAYS = 1.4, 0.85, 5


def rows_of(swings: Iterable[bytes]) -> NDArray[Any]:
    return np.frombuffer(b"".join(swings), SWING_ROW)


def _sizes(rows: NDArray[Any], *, with_reversal: bool) -> Floats:
    """The run-up and its reversal together, in standard deviations of the day's own volatility."""
    before = rows["before"].astype(float)
    sizes = np.abs(before)
    if with_reversal:
        back = np.minimum(np.sign(before) * rows["after"], MOST_REVERSED * sizes)
        both = np.maximum(sizes + back, 0) / math.sqrt(2)
        sizes = np.where(np.isnan(back), sizes, both)
    scaled: Floats = sizes / rows["diffusion"]
    return scaled


def _usual_ratios(sizes: Floats) -> Floats:
    """Each scale's usual size, from earlier days' upper quartile."""
    counts = np.isfinite(sizes).sum(axis=0)
    if not counts.any():
        return _LIVELIER
    quartiles = np.sort(sizes, axis=0)[(0.75 * counts).astype(int), np.arange(len(SCALES))]
    own = np.fmax(quartiles / _NORMAL_UPPER_QUARTILE, _LEAST_RATIO)
    ratios: Floats = _LIVELIER * (own / _LIVELIER) ** (counts / (counts + _PRIOR_DAYS))
    return ratios


def _month_end_allowance(largest: Floats, month_ends: NDArray[np.bool_]) -> float:
    """Ordinary days understate a month's end."""
    if month_ends.sum() < _LEAST_MONTH_ENDS or month_ends.all():
        return _MONTH_END_ALLOWANCE if len(largest) else 1.0
    ratio = float(np.median(largest[month_ends])) / max(float(np.median(largest[~month_ends])), _LEAST_RATIO)
    return min(max(ratio, 1.0), _MOST_ALLOWANCE)


def _prior(liveliness: float) -> Prior:
    liquid = min(max((liveliness - _THIN_BELOW) / (LIQUID_FROM - _THIN_BELOW), 0.0), 1.0)
    ends = zip(astuple(THIN), astuple(_LIQUID_PRIOR), strict=True)
    return Prior(*(thin * (other / thin) ** liquid for thin, other in ends))


def _largest(sizes: Floats) -> Floats:
    largest: Floats = np.fmax.reduce(sizes, axis=1)
    return largest


def _usual_days(largest: Floats, stood_out: NDArray[np.bool_]) -> tuple[NDArray[np.bool_], float]:
    """Which set the norm, and by what factor to widen it first.

    A window that is always lively stands out too often to be learnt from the rest alone.
    """
    if len(largest) < _LEAST_DAYS or stood_out.mean() >= _NEARLY_ALL_OUT:
        return ~stood_out, 1.0
    middle = float(np.median(largest))
    if middle <= _LIVELY:
        return ~stood_out, 1.0
    return ~stood_out | (largest < _STANDS_OUT_SIZE * middle), middle


class Norm:
    """`ratios` are each scale's usual swing over a random walk's."""

    def __init__(self, history: Sequence[PastFix], *, with_reversal: bool, month_end: bool) -> None:
        self._with_reversal = with_reversal
        # A window that someone dominated says little of how the price moves when nobody does.
        days = [day for day in history if day.swings and not day.dominated]
        sizes = _sizes(rows_of(day.swings for day in days), with_reversal=with_reversal)
        stood_out, month_ends = (
            np.array(own, bool) for own in ([d.stood_out for d in days], [d.month_end for d in days])
        )
        usual, widening = _usual_days(_largest(sizes / _LIVELIER), stood_out)
        self.windows = int(usual.sum())
        self.ratios = widening * _usual_ratios(sizes[usual] / widening)
        # A window that was measured at one scale alone would understate the largest of several.
        usual &= np.isfinite(sizes).sum(axis=1) > 1
        self._earlier = _largest(sizes[usual] / self.ratios)
        self.description = f"the swings of {self.windows} earlier windows"
        if month_end:
            allowance = _month_end_allowance(self._earlier, month_ends[usual])
            self.ratios = self.ratios * allowance
            self.description += f", times {allowance:.2f} for a month's end"

    def p_values(self, row: NDArray[Any], places: list[int], liveliness: float) -> list[float]:
        """Of today's swings at those scales."""
        sizes = _sizes(row, with_reversal=self._with_reversal)[0] / self.ratios
        return own_p_values(sizes[places].tolist(), self._earlier, _prior(liveliness), cut=_STANDS_OUT_SIZE)

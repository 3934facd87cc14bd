"""How far the price ran into the window and came back, at several time scales, and how rare that is here."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import astuple, dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from detectors.core.detector import CannotRun
from detectors.core.history import LIQUID, THIN, Prior, own_p_values
from detectors.core.statistics import BASIS_POINTS, Floats, basis_points, fat_tail_deviations
from detectors.fix.jumps import jump_in
from detectors.fix.prices import Prices
from detectors.fix.related import Control
from detectors.fix.tape import SCALES, SWING_ROW, PastFix
from detectors.fix.volatility import expected_volatility

_EXACT_ROW = np.dtype([(name, float, len(SCALES)) for name in ("before", "after", "diffusion")])
_STAYED = 0.5  # a jump of which less came back is taken for news
_MOST_REVERSED = 2.5  # times the run-up, since a move that began after the window is not its reversal
# How much livelier than the control period a window is at each scale, until its own history outweighs this.
_LIVELIER, _PRIOR_DAYS = np.array([1.35, 1.35, 1.0, 1.0]), 80
_NORMAL_UPPER_QUARTILE, _LEAST_RATIO = 1.15, 0.2
_LEAST_MONTH_ENDS, _MONTH_END_ALLOWANCE, _MOST_ALLOWANCE = 3, 1.25, 1.6
# A window stands out, and does not set the norm, about where the default thresholds alert.
_STANDS_OUT_P, _STANDS_OUT_SIZE = 0.02, 3.2
# A market is thin if its price changes in under the first share of minutes, and liquid from the second.
_THIN, _LIQUID = 0.4, 0.8
# Currencies and silver all had about the same tail.
_LIQUID_PRIOR = replace(LIQUID, tail_doubt=0.15)


@dataclass(frozen=True)
class Swing:
    """The price's run to the benchmark over one time scale, and what came back in as long after it."""

    minutes: int
    before: float
    # Both less what a related market explains. The reversal is positive when the price came back, and
    # None until it is known, and for a close.
    run_up_bp: float
    reversal_bp: float | None
    # The standard deviation of such a run-up here.
    expected_bp: float
    # The chance of an ordinary window with as unusual a swing, at any scale and in either direction.
    p_value: float
    # The seconds in which most of the run-up came at once, if it did.
    jump: slice | None

    @property
    def direction(self) -> int:
        return 1 if self.run_up_bp >= 0 else -1

    @property
    def reverted(self) -> float | None:
        if self.reversal_bp is None or not self.run_up_bp:
            return None
        return self.reversal_bp / abs(self.run_up_bp)

    @property
    def height_bp(self) -> float:
        """The run-up, or its mean with a larger reversal, since the market's drift can hide part of it."""
        size = abs(self.run_up_bp)
        return max(size, (size + min(self.reversal_bp or 0.0, _MOST_REVERSED * size)) / 2)

    @property
    def surprise(self) -> float:
        """The p-value as standard deviations of a fat-tailed law."""
        return fat_tail_deviations(self.p_value / 2)

    @property
    def news(self) -> slice | None:
        """The seconds of a jump that mostly stayed."""
        return self.jump if (self.reverted or 0) < _STAYED else None

    def score(self, least_bp: float, least_surprise: float) -> float:
        """1 when it is both material and unusual."""
        return min(self.height_bp / least_bp, self.surprise / least_surprise)


@dataclass(frozen=True)
class Move:
    """A window's swings, shortest first. Its own figures are those of the longest."""

    level: float
    swings: list[Swing]
    # A `SWING_ROW`, for later days.
    row: bytes
    earlier_days: int
    is_thin: bool
    baseline: str

    @property
    def run_up_bp(self) -> float:
        return self.swings[-1].run_up_bp

    @property
    def reversal_bp(self) -> float | None:
        return self.swings[-1].reversal_bp

    @property
    def expected_bp(self) -> float:
        return self.swings[-1].expected_bp

    @property
    def p_value(self) -> float:
        return min(swing.p_value for swing in self.swings)

    @property
    def stands_out(self) -> bool:
        return self.p_value < _STANDS_OUT_P

    def towards(self, direction: int) -> list[Swing]:
        return [swing for swing in self.swings if swing.direction == direction]

    def most_given_back(self, direction: int) -> float:
        """In basis points, at any scale on which the price ran that way."""
        return max((swing.reversal_bp or 0.0 for swing in self.towards(direction)), default=0.0)


def rows_of(swings: Iterable[bytes]) -> NDArray[Any]:
    return np.frombuffer(b"".join(swings), SWING_ROW)


def _sizes(rows: NDArray[Any], *, with_reversal: bool) -> Floats:
    """The run-up and its reversal together, in standard deviations of the day's own volatility."""
    before = rows["before"].astype(float)
    sizes = np.abs(before)
    if with_reversal:
        back = np.minimum(np.sign(before) * rows["after"], _MOST_REVERSED * sizes)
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
    liquid = min(max((liveliness - _THIN) / (_LIQUID - _THIN), 0.0), 1.0)
    ends = zip(astuple(THIN), astuple(_LIQUID_PRIOR), strict=True)
    return Prior(*(thin * (other / thin) ** liquid for thin, other in ends))


def _row(
    prices: Prices, level: float, firsts: list[int | None], minute_bp: float, control: Control | None
) -> NDArray[Any]:
    layout, path, row = prices.layout, prices.path, np.full(1, np.nan, _EXACT_ROW)
    if control:
        path = path / control.factors
        level /= float(control.factors[layout.start : layout.end + 1].mean())
        minute_bp *= control.noise_left
    # A market that shut with the window has not shown that the move stayed.
    traded_on = layout.last > layout.end and prices.updates[-1] > (layout.end + layout.last) / 2
    for place, (minutes, first) in enumerate(zip(SCALES, firsts, strict=True)):
        if first is None:
            continue
        row["before"][0, place] = basis_points(level, path[first])
        # A random walk's average over a period has a third of the variance of its end.
        seconds = layout.start - first + (layout.end - layout.start) / 3
        row["diffusion"][0, place] = minute_bp * math.sqrt(seconds / 60)
        later = prices.last_known(min(layout.end + 60 * minutes, layout.last)) if traded_on else None
        if later is not None and later > layout.end and prices.now == layout.last:
            row["after"][0, place] = BASIS_POINTS * (level - path[later]) / path[first]
    return row


def _first_seconds(prices: Prices) -> list[int | None]:
    """Where each scale's run-up is measured from."""
    layout, opening = prices.layout, prices.before_run_up()
    return [
        opening[0] if opening and second <= layout.run_up else prices.last_known(max(second, layout.run_up))
        for second in (layout.start - 60 * minutes for minutes in SCALES)
    ]


def measure(
    prices: Prices, level: float, history: Sequence[PastFix], month_end: bool, control: Control | None
) -> Move:
    layout, firsts = prices.layout, _first_seconds(prices)
    known = [(place, first) for place, first in enumerate(firsts) if first is not None]
    if not known:
        raise CannotRun("there is no price in the run-up")
    volatility = expected_volatility(prices, history)
    row = _row(prices, level, firsts, volatility.minute_bp, control)
    with_reversal = bool(np.isfinite(row["after"]).any())
    usual_days = [day for day in history if day.swings and not day.stood_out]
    earlier = _sizes(rows_of(day.swings for day in usual_days), with_reversal=with_reversal)
    ratios = _usual_ratios(earlier)
    # A window that was measured at one scale alone would understate the largest of several.
    whole = np.isfinite(earlier).sum(axis=1) > 1
    largest = np.fmax.reduce(earlier[whole] / ratios, axis=1)
    baseline = f"{volatility.source}, and the swings of {len(usual_days)} earlier windows"
    if month_end:
        allowance = _month_end_allowance(
            largest, np.array([day.month_end for day in usual_days], bool)[whole]
        )
        ratios, baseline = ratios * allowance, f"{baseline}, times {allowance:.2f} for a month's end"
    sizes = _sizes(row, with_reversal=with_reversal)[0] / ratios
    chances = own_p_values(
        [sizes[place] for place, _ in known], largest, _prior(volatility.liveliness), cut=_STANDS_OUT_SIZE
    )
    swings = []
    for (place, first), chance in zip(known, chances, strict=True):
        run_up, after, diffusion = (
            float(row[column][0, place]) for column in ("before", "after", "diffusion")
        )
        before = float(prices.path[first])
        swings.append(
            Swing(
                minutes=min(SCALES[place], (layout.start - layout.run_up) // 60),
                before=before,
                run_up_bp=run_up,
                reversal_bp=None if math.isnan(after) else math.copysign(1, run_up) * after,
                expected_bp=diffusion * float(ratios[place]),
                p_value=chance,
                jump=jump_in(prices, first, level - before),
            )
        )
    is_thin = not prices.has_quotes and volatility.liveliness < _LIQUID
    return Move(level, swings, row.astype(SWING_ROW).tobytes(), len(usual_days), is_thin, f"{baseline}.")

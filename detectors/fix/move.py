"""How far the price ran into the window, how much came back, and what was to be expected."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import median

import numpy as np

from detectors.core.detector import CannotRun
from detectors.core.statistics import (
    BASIS_POINTS,
    SD_PER_MEAN_DEVIATION,
    SD_PER_MEDIAN_DEVIATION,
    Floats,
    basis_points,
)
from detectors.fix.prices import Prices
from detectors.fix.tape import PastFix

_STEP = 5  # seconds between the starts of overlapping one-minute returns
_LAG = 60 // _STEP
_LEAST_MINUTES = 10  # fewer returns give no usable volatility
# A minute's return counts for at most this many times the mean, so that one burst hides nothing.
_CLIP = 4
_LEAST_VOLATILITY_BP = 0.05  # keeps a price that stood still from making any move extreme
# Earlier days: a week to begin, a month for volatility, a quarter for the allowance.
_LEAST_DAYS, _RECENT_DAYS, _ALLOWANCE_DAYS, _LEAST_MONTH_ENDS = 5, 20, 60, 3
# Under an hour of returns is a noisy guide, so recent days get the rest of the weight.
_TODAYS_WEIGHT = 0.6
_PRIOR_DAYS, _MOST_ALLOWANCE = 10, 1.6  # draws the allowance towards 1, and stops pushes becoming usual
# A day this far out is not evidence of what is usual.
_OUTLYING = 3.5
_STAYED = 0.5  # a jump of which less came back is taken for news
# The reversal counts for half: real cases often come back only in part.
_REVERSAL_WEIGHT = 0.5
# Near the window, trading alone moves a price quickly, so only a far quicker move looks like news.
_JUMP_SHARE, _JUMP_SECONDS, _NEAR, _JUMP_SECONDS_NEAR = 0.7, 30, 60, 5


@dataclass(frozen=True)
class Move:
    """The price's run from before the run-up to the benchmark's level, and what came back."""

    before: float
    level: float
    run_up_bp: float
    # Positive when the price came back. None until it is known, and for a close.
    reversal_bp: float | None
    # Standard deviations: of one minute's return, and of the run-up before and after the allowance.
    minute_bp: float
    diffusion_bp: float
    expected_bp: float
    baseline: str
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
    def surprise(self) -> float:
        """The run-up and its reversal together, in standard deviations."""
        size = abs(self.run_up_bp)
        if self.reversal_bp is None:
            return size / self.expected_bp
        both = size + _REVERSAL_WEIGHT * min(self.reversal_bp, size)
        return max(both, 0) / math.hypot(1, _REVERSAL_WEIGHT) / self.expected_bp

    @property
    def news(self) -> slice | None:
        """The seconds of a jump that mostly stayed."""
        return self.jump if (self.reverted or 0) < _STAYED else None


def _minute_returns(prices: Prices, until: int) -> Floats:
    logs = np.log(prices.path[: until + 1 : _STEP]) * BASIS_POINTS
    return logs[_LAG:] - logs[:-_LAG]


def _deviation(returns: Floats) -> float | None:
    sizes = np.abs(returns[~np.isnan(returns)])
    if len(sizes) < _LEAST_MINUTES * _LAG:
        return None
    return max(
        float(np.minimum(sizes, _CLIP * sizes.mean()).mean()) * SD_PER_MEAN_DEVIATION, _LEAST_VOLATILITY_BP
    )


def minute_volatility(prices: Prices) -> float | None:
    """The standard deviation of a minute's return in the control period, from mean absolute returns."""
    return _deviation(_minute_returns(prices, prices.layout.run_up))


def _run_up_volatility(prices: Prices) -> tuple[float, str]:
    """The last resort. Differences of successive returns take out the run-up's own trend."""
    returns = _minute_returns(prices, prices.layout.start)
    found = _deviation((returns[_LAG:] - returns[:-_LAG]) / math.sqrt(2))
    if found is None:
        raise CannotRun(
            f"volatility needs {_LEAST_MINUTES + 2} minutes of prices before the window, "
            f"or {_LEAST_DAYS} earlier days"
        )
    return found, "One-minute returns in the run-up less their trend, as the control period had few prices"


def _volatility(prices: Prices, history: Sequence[PastFix]) -> tuple[float, str]:
    today = minute_volatility(prices)
    recent = [day.minute_volatility_bp for day in history if day.minute_volatility_bp][-_RECENT_DAYS:]
    if len(recent) < _LEAST_DAYS:
        if today is None:
            return _run_up_volatility(prices)
        return today, "One-minute returns in the day's control period, with too few earlier days to add"
    if today is None:
        return median(recent), f"One-minute returns on {len(recent)} earlier days"
    blend = today**_TODAYS_WEIGHT * median(recent) ** (1 - _TODAYS_WEIGHT)
    return blend, f"One-minute returns in the day's control period and on {len(recent)} earlier days"


def _allowance(history: Sequence[PastFix], month_end: bool) -> tuple[float, str]:
    """How much livelier than the control period this window usually is."""
    usual = [
        (day.month_end, abs(day.run_up_ratio))
        for day in history
        if day.run_up_ratio is not None and abs(day.run_up_ratio) < _OUTLYING
    ]
    ratios, days = [ratio for last, ratio in usual if last], "month-ends"
    if not month_end or len(ratios) < _LEAST_MONTH_ENDS:
        ratios, days = [ratio for last, ratio in usual if not last][-_ALLOWANCE_DAYS:], "ordinary days"
    if not ratios:
        return 1.0, ""
    shrunk = (median(ratios) * SD_PER_MEDIAN_DEVIATION * len(ratios) + _PRIOR_DAYS) / (
        len(ratios) + _PRIOR_DAYS
    )
    allowance = min(max(shrunk, 1.0), _MOST_ALLOWANCE)
    return allowance, f", times {allowance:.2f} for the run-ups of {len(ratios)} earlier {days}"


def _jump_within(prices: Prices, first: int, last: int, seconds: int, change: float) -> slice | None:
    path = prices.path[first : last + 1]
    if len(path) <= seconds or not change:
        return None
    shares = np.nan_to_num((path[seconds:] - path[:-seconds]) / change)
    begin = first + int(shares.argmax())
    return slice(begin, begin + seconds) if shares.max() >= _JUMP_SHARE else None


def _jump(prices: Prices, first: int, change: float) -> slice | None:
    near, end = max(prices.layout.start - _NEAR, first), prices.layout.end
    if early := _jump_within(prices, first, near, _JUMP_SECONDS, change):
        return early
    # In minute bars, every move would look instant.
    updates = np.diff(prices.updates.searchsorted([near, end]))[0]
    if updates * 2 * _JUMP_SECONDS_NEAR < end - near:
        return None
    return _jump_within(prices, max(near - _JUMP_SECONDS_NEAR, first), end, _JUMP_SECONDS_NEAR, change)


def measure(prices: Prices, level: float, history: Sequence[PastFix], month_end: bool) -> Move:
    layout = prices.layout
    opening = prices.before_run_up()
    if opening is None:
        raise CannotRun("there is no price at the start of the run-up")
    first, before = opening
    minute_bp, source = _volatility(prices, history)
    allowance, scaling = _allowance(history, month_end)
    # A random walk's average over a period has a third of the variance of its end.
    diffusion = minute_bp * math.sqrt((layout.start - first + (layout.end - layout.start) / 3) / 60)
    run_up = basis_points(level, before)
    # A market that shut with the window has not shown that the move stayed.
    traded_on = layout.last > layout.end and prices.updates[-1] > (layout.end + layout.last) / 2
    after = float(prices.path[layout.last]) if traded_on else math.nan
    return Move(
        before=before,
        level=level,
        run_up_bp=run_up,
        reversal_bp=None
        if math.isnan(after)
        else math.copysign(BASIS_POINTS, run_up) * (level - after) / before,
        minute_bp=minute_bp,
        diffusion_bp=diffusion,
        expected_bp=diffusion * allowance,
        baseline=f"{source}{scaling}.",
        jump=_jump(prices, first, level - before),
    )

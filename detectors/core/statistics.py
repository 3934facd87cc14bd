"""Robust spreads, tail probabilities and scores. Most are written out, since scipy is slow to import."""

import math
from collections.abc import Iterable, Sequence
from functools import lru_cache
from statistics import median

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

BASIS_POINTS = 1e4
# A normal variable's standard deviation, over its median and over its mean absolute deviation.
SD_PER_MEDIAN_DEVIATION, SD_PER_MEAN_DEVIATION = 1.4826, math.sqrt(math.pi / 2)
# Keeps a p-value's logarithm finite.
SMALLEST_P_VALUE = 1e-300


def basis_points(price: float, reference: float) -> float:
    return (price / reference - 1) * BASIS_POINTS


def robust_sd(changes: Floats) -> float:
    """From the mean absolute change, which one jump sways less than it does the usual formula."""
    return float(np.abs(changes).mean()) * SD_PER_MEAN_DEVIATION if len(changes) else 0.0


def centre_and_spread(values: Sequence[float], least: float) -> tuple[float, float]:
    """The median, and a standard deviation that outliers do not inflate, of at least `least`."""
    centre = median(values)
    return centre, max(SD_PER_MEDIAN_DEVIATION * median(abs(value - centre) for value in values), least)


def fat_tail(deviations: float) -> float:
    """The upper tail of Student's t with four degrees of freedom, which suits returns and flows."""
    sine = deviations / math.hypot(deviations, 2)
    return (1 - sine) ** 2 * (2 + sine) / 4


@lru_cache(maxsize=1024)
def clustered_tail(count: int, trials: int, share: float, correlation: float) -> float:
    """The chance of at least `count` successes when trials are correlated: a beta-binomial tail."""

    def log_beta(a: float, b: float) -> float:
        return math.lgamma(a) + math.lgamma(b) - math.lgamma(a + b)

    weight = 1 / correlation - 1
    a, b = share * weight, (1 - share) * weight
    scale = math.log(trials + 1) + log_beta(a, b)
    terms = (
        log_beta(k + a, trials - k + b) - log_beta(k + 1, trials - k + 1) - scale
        for k in range(count, trials + 1)
    )
    return min(sum(map(math.exp, terms)), 1.0)


def uneven_tail(count: int, chances: Iterable[float]) -> float:
    """The chance of at least `count` successes in independent trials, each with its own chance."""
    spread = np.ones(1)
    for chance in chances:
        spread = np.convolve(spread, [1 - chance, chance])
    return min(max(float(spread[count:].sum()), SMALLEST_P_VALUE), 1.0)


def corrected(p_value: float, tests: int) -> float:
    """Šidák's correction for the best of several tests."""
    return -math.expm1(tests * math.log1p(-p_value)) if p_value < 1 else 1.0


def binomial_tail(count: int, trials: int, chance: float) -> float:
    """The chance of at least `count` successes in independent trials."""
    from scipy.special import bdtrc

    return max(float(bdtrc(count - 1, trials, chance)), SMALLEST_P_VALUE) if count else 1.0


def rank_p_value(as_extreme: int, compared: int) -> float:
    """From how many of the draws, or of the earlier windows, were as extreme. It is never 0."""
    return (1 + as_extreme) / (1 + compared)


def p_value_score(p_value: float, level: float) -> float:
    """A p-value as a score: 0 when it is 1, 1 when it is `level`, and 2 when it is `level` squared."""
    return abs(math.log(max(p_value, SMALLEST_P_VALUE)) / math.log(level))


def fat_tail_deviations(chance: float) -> float:
    """The inverse of `fat_tail`, for a chance of at most a half."""
    root = math.sqrt(4 * chance * (1 - chance))
    return 2 * math.sqrt(max(math.cos(math.acos(min(root, 1.0)) / 3) / root - 1, 0.0))

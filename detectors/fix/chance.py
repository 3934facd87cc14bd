"""Tail probabilities, written out because importing scipy would double the time of a short replay."""

import math
from collections.abc import Iterable, Sequence
from statistics import median

import numpy as np

# For a normal variable, the standard deviation over the median absolute deviation.
PER_MEDIAN = 1.4826


def centre_and_spread(values: Sequence[float], least: float) -> tuple[float, float]:
    """The median, and a standard deviation that outliers do not inflate, of at least `least`."""
    centre = median(values)
    return centre, max(PER_MEDIAN * median(abs(value - centre) for value in values), least)


def fat_tail(deviations: float) -> float:
    """The upper tail of Student's t with four degrees of freedom, which suits returns and flows."""
    sine = deviations / math.hypot(deviations, 2)
    return (1 - sine) ** 2 * (2 + sine) / 4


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
    return min(float(spread[count:].sum()), 1.0)


def corrected(p_value: float, tests: int) -> float:
    """Šidák's correction for the best of several tests."""
    return -math.expm1(tests * math.log1p(-p_value)) if p_value < 1 else 1.0


def strength(p_value: float, level: float) -> float:
    """A p-value as a score: 0 at certainty, and 1 at the level."""
    return abs(math.log(max(p_value, 1e-300)) / math.log(level))

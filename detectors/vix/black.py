"""Black's formula over a whole chain: implied volatility, prices at another forward, and vega.

Prices here are undiscounted, and a deviation is volatility times the root of the time left.
"""

import math

import numpy as np

from detectors.core.statistics import Floats
from detectors.core.variance import Strip

# Numerical Recipes' Chebyshev fit of erfc, good to one part in ten million. scipy is slow to import.
_ERFC_FIT = (
    *(0.17087277, -0.82215223, 1.48851587, -1.13520398, 0.27886807),
    *(-0.18628806, 0.09678418, 0.37409196, 1.00002368, -1.26551223),
)


def normal_cdf(values: Floats) -> Floats:
    t = 1 / (1 + np.abs(values) / math.sqrt(8))
    tail = t * np.exp(np.polyval(_ERFC_FIT, t) - values * values / 2) / 2
    return np.where(values < 0, tail, 1 - tail)


def time_values(forward: float | Floats, strikes: Floats, deviations: Floats) -> Floats:
    """The price of the out-of-the-money option at each strike."""
    d1 = np.log(forward / strikes) / deviations + deviations / 2
    sign = np.where(strikes <= forward, -1.0, 1.0)
    return np.asarray(
        sign * (forward * normal_cdf(sign * d1) - strikes * normal_cdf(sign * (d1 - deviations)))
    )


def implied_deviations(forward: float, strikes: Floats, values: Floats) -> Floats:
    """Those that give these time values. Where a value is NaN, next to none."""
    low, high = np.full(len(values), 1e-4), np.full(len(values), 3.0)
    for _ in range(18):
        middle = np.sqrt(low * high)
        too_cheap = time_values(forward, strikes, middle) < values
        low, high = np.where(too_cheap, middle, low), np.where(too_cheap, high, middle)
    return np.asarray(np.sqrt(low * high))


def vegas(strip: Strip) -> Floats:
    """Price points per point of each option's own implied volatility."""
    growth = math.exp(strip.rate * strip.years)
    values = strip.prices * growth
    # K0's price is the mean of its put and its call; parity gives the cheaper one's.
    values[strip.centre] -= abs(strip.forward - strip.k0) / 2
    deviations = implied_deviations(strip.forward, strip.strikes, values)
    d1 = np.log(strip.forward / strip.strikes) / deviations + deviations / 2
    density = np.exp(-d1 * d1 / 2) / math.sqrt(2 * math.pi)
    return np.asarray(strip.forward * density * math.sqrt(strip.years) / growth / 100)

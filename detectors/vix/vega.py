"""What a strip's options gain when volatility rises by a point, by Black's formula."""

import math

import numpy as np

from detectors.core.statistics import Floats
from detectors.core.variance import Strip

_erfc = np.vectorize(math.erfc, otypes=[float])


def normal_cdf(values: Floats) -> Floats:
    return np.asarray(_erfc(-values / math.sqrt(2)) / 2)


def vegas(strip: Strip) -> Floats:
    """Price points per point of each option's own implied volatility."""
    growth = math.exp(strip.rate * strip.years)
    moneyness = np.log(strip.forward / strip.strikes)
    sign = np.where(strip.strikes <= strip.k0, -1.0, 1.0)
    prices = strip.prices * growth
    # K0's price is the mean of its put and its call; parity gives the put's.
    prices[strip.centre] -= (strip.forward - strip.k0) / 2
    low, high = np.full(len(prices), 1e-4), np.full(len(prices), 3.0)
    for _ in range(20):
        deviation = (low + high) / 2
        d1 = moneyness / deviation + deviation / 2
        model = strip.forward * normal_cdf(sign * d1) - strip.strikes * normal_cdf(sign * (d1 - deviation))
        too_dear = sign * model > prices
        low, high = np.where(too_dear, low, deviation), np.where(too_dear, deviation, high)
    density = np.exp(-d1 * d1 / 2) / math.sqrt(2 * math.pi)
    return np.asarray(strip.forward * density * math.sqrt(strip.years) / growth / 100)

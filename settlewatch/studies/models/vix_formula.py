"""What do the shortcuts in Cboe's formula change, and what does it cost to move its result?

Osterrieder, Röschli and Vetter (2019), sections 6.3 and 7; the order book model is Zhang's (2018), E.8.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from detectors.core.statistics import Floats
from detectors.core.variance import Strip, delta_k, points

OPTION_MULTIPLIER = 100
FUTURES_MULTIPLIER = 1_000


def variance_with_exact_log(strip: Strip) -> float:
    """Eq. 12a in place of Cboe's second-order term, eq. 12b."""
    excess = strip.forward / strip.k0 - 1
    return strip.variance + (excess**2 - 2 * (excess - math.log1p(excess))) / strip.years


def nearest_strikes(strip: Strip, each_side: int) -> Strip:
    """K0 with at most that many puts and that many calls."""
    first = max(strip.centre - each_side, 0)
    kept = slice(first, strip.centre + each_side + 1)
    strikes = strip.strikes[kept]
    widths = delta_k(strikes)
    return replace(
        strip,
        rows=strip.rows[kept],
        centre=strip.centre - first,
        strikes=strikes,
        delta_k=widths,
        weights=widths / strikes**2,
        prices=strip.prices[kept],
    )


@dataclass(frozen=True)
class Push:
    contracts: float
    premium: float
    # What is paid above the mids, and so lost when prices return.
    loss: float


def cheapest_push(strip: Strip, impacts: Floats, move: float) -> Push:
    """The purchases in a uniform-price auction that raise one expiry's index by `move` at the least loss.

    `impacts` are index points for each contract bought. The loss is the sum of impact × quantity², so it
    is least when quantities are in proportion to the weights: the strip that Griffin and Shams observe.
    """
    wanted = ((points(strip.variance) + move) / 100) ** 2 - strip.variance
    gains = strip.variance_per_point
    quantities = gains * wanted / float(gains**2 @ impacts)
    rises = quantities * impacts
    return Push(
        contracts=float(np.sum(quantities)),
        premium=OPTION_MULTIPLIER * float(quantities @ (strip.prices + rises)),
        loss=OPTION_MULTIPLIER * float(quantities @ rises),
    )

"""How rare a size is among this benchmark's earlier auctions."""

import math
from collections.abc import Sequence

import numpy as np

from detectors.auction.case import ENOUGH_HISTORY
from detectors.core.history import SHORT_HISTORY, Prior, own_p_value

# Between a currency's and a thin share's. Spot alone tells what is usual to within about a third.
_METAL = Prior(doubt=0.3, tail=3.0)
# An auction this many times the median is one to alert on, and must not set the norm.
_OUTLIER = 8.0
# A still feed's history must not make every move rare.
_LEAST_MEDIAN = 0.5
# Over the median, in that prior's law.
_UPPER_DECILE, _MOST_POWER = 2.1, 2.0


def p_value_among(size: float, earlier: Sequence[float]) -> float:
    """All are in standard deviations, as far as those were known."""
    sizes, power = np.array([size, *earlier], float), 1.0
    if len(earlier) >= ENOUGH_HISTORY:
        middle, upper = np.quantile(earlier, [0.5, 0.9])
        sizes /= max(middle, _LEAST_MEDIAN)
        # The largest of many swings varies less than any of the laws allows, so such sizes are spread out.
        if len(earlier) >= SHORT_HISTORY and upper > middle >= _LEAST_MEDIAN:
            power = min(max(math.log(_UPPER_DECILE) / math.log(upper / middle), 1.0), _MOST_POWER)
    sizes **= power
    kept = sizes[1:][sizes[1:] < _OUTLIER]
    return own_p_value(float(sizes[0]), kept, _METAL, cut=_OUTLIER)

import math
from statistics import NormalDist


def black(right, forward, strike, volatility, years):
    """Black's undiscounted price."""
    deviation, cdf = volatility * math.sqrt(years), NormalDist().cdf
    upper = math.log(forward / strike) / deviation + deviation / 2
    call = forward * cdf(upper) - strike * cdf(upper - deviation)
    return max(call if right == "C" else call - forward + strike, 0.0)

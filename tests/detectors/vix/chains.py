"""Chains priced by Black's formula, and the index by its definition, written apart from the product."""

import math
from datetime import date
from functools import cache

import numpy as np

from detectors.core.variance import Quotes
from schemas.reading import ReadSettings
from schemas.records import OptionQuote
from streams.readers.files import read_in_order
from tests.detectors.vstoxx.black import black

STRIKES = [
    *range(1_500, 2_400, 25),
    *range(2_400, 2_700, 10),
    *range(2_700, 3_200, 5),
    *range(3_200, 3_801, 25),
]
STRIKES = sorted({*STRIKES, *range(2_425, 2_700, 50)})


@cache
def prices(volatility=0.2, forward=3_002.0, days=30.0, skew=0.0):
    """(strike, right) to (bid, ask), with no bid under five cents."""
    found = {}
    for strike in STRIKES:
        own = volatility * (1 + skew * max(1 - strike / forward, 0))
        for right in "PC":
            fair = black(right, forward, strike, own, days / 365)
            half = 0.025 + 0.005 * fair
            found[float(strike), right] = (
                round(fair - half, 4) if fair > 0.05 else 0.0,
                round(fair + half, 4),
            )
    return found


def as_quotes(table):
    strikes = sorted({strike for strike, _ in table})
    columns = ([table[strike, right][side] for strike in strikes] for right in "PC" for side in (0, 1))
    return Quotes(*(np.array(column, dtype=float) for column in (strikes, *columns)))


def as_events(table, time, expiry=date(2024, 6, 21), root="SPX", **fields):
    series = {"time": time, "market": "SPX", "root": root, "expiry": expiry}
    return [
        OptionQuote(strike=strike, right=right, bid=bid, ask=ask, **series, **fields)
        for (strike, right), (bid, ask) in table.items()
    ]


def by_definition(table, years, prints=None, strike_range=None):
    """One expiry's index at a rate of 0, and the series that count in it, with their weights."""
    price = {series: (bid + ask) / 2 for series, (bid, ask) in table.items()} | (prints or {})
    strikes = sorted({strike for strike, _ in table})
    both = [strike for strike in strikes if table[strike, "P"][0] and table[strike, "C"][0]]
    nearest = min(both, key=lambda strike: abs(price[strike, "C"] - price[strike, "P"]))
    forward = nearest + price[nearest, "C"] - price[nearest, "P"]
    k0 = max(strike for strike in strikes if strike <= forward)
    used = {k0: (price[k0, "P"] + price[k0, "C"]) / 2}
    for right, wing in (("P", [k for k in strikes[::-1] if k < k0]), ("C", [k for k in strikes if k > k0])):
        zeros = 0
        for strike in wing:
            zeros = 0 if table[strike, right][0] else zeros + 1
            if zeros == 2 and not strike_range:
                break
            if strike_range[0] <= strike <= strike_range[1] if strike_range else not zeros:
                used[strike] = price[strike, right]
    ks, weights = sorted(used), {}
    for place, strike in enumerate(ks):
        near = ks[max(place - 1, 0) : place + 2]
        weights[strike, "P" if strike <= k0 else "C"] = (near[-1] - near[0]) / (len(near) - 1) / strike**2
    total = sum(weight * used[strike] for (strike, _), weight in weights.items())
    return 100 * math.sqrt((2 * total - (forward / k0 - 1) ** 2) / years), weights


def read(*paths):
    blocks = read_in_order(paths, ReadSettings(), lambda problem: None)
    return [event for block in blocks for event in block.events]

"""Simulated histories whose parameters are known, made without any study's code."""

from datetime import date, time, timedelta
from zoneinfo import ZoneInfo

import numpy as np
from scipy.special import ndtr

from schemas.records import AuctionRound, OptionQuote, Quote, encode
from schemas.times import DAY, SECOND, at

SLOPES = np.array([30.0, 30, 30, 30, 24, 19.2, 15.36, 12.288]) * 1_000
SHOCKS = np.array([20.0, 20, 20, 20, 16, 12.8, 10.24, 8.192]) * 1_000


def write(path, events):
    path.write_bytes(b"\n".join(map(encode, events)))
    return path


def weekdays(first, count):
    return [day for day in (first + timedelta(n) for n in range(2 * count)) if day.weekday() < 5][:count]


def best_responses(slopes):
    bids = slopes / 2
    for _ in range(300):
        others = bids.sum() - bids
        bids = slopes * others / (slopes + others)
    return bids


def auctions(count, seed=0, slope_sign=1):
    random, events = np.random.default_rng(seed), []
    bids = {present: best_responses(SLOPES[:present]) for present in range(4, 9)}
    first = at(date(2020, 1, 6), time(15), ZoneInfo("Europe/London"))
    for number in range(count):
        present, value = 4 + number % 5, 1_500 + random.normal(0, 5)
        wanted = random.normal(0, SHOCKS[:present]) * bids[present] / SLOPES[:present]
        clearing = wanted.sum() / bids[present].sum()
        for step, away in enumerate((0.9, -0.4, 0.15, 0), 1):
            orders = wanted - slope_sign * bids[present] * (clearing + away) + random.normal(0, 500, present)
            events.append(
                AuctionRound(
                    time=first + number * DAY + 30 * step * SECOND,
                    market="XAUUSD",
                    round=step,
                    price=float(value + clearing + away),
                    buy_volume=float(orders.clip(0).sum()),
                    sell_volume=float(-orders.clip(None, 0).sum()),
                    orders={f"P{place}": size for place, size in enumerate(orders.tolist(), 1)},
                    final=away == 0,
                )
            )
    return events


def afternoons(days, seed=0, pushes=None):
    """GBPUSD every ten seconds from 14:45 to 16:30 London. `pushes` maps a day's number to basis points."""
    random, events, seconds = np.random.default_rng(seed), [], np.arange(-4_500, 1_800, 10)
    tent = np.clip(1 - (np.abs(seconds) - 150) / 600, 0, 1)
    for number, day in enumerate(weekdays(date(2023, 1, 9), days)):
        moves = np.cumsum(random.normal(0, 0.3, seconds.size)) + (pushes or {}).get(number, 0) * tent
        fix = at(day, time(16), ZoneInfo("Europe/London"))
        events += [
            Quote(time=fix + second * SECOND, market="GBPUSD", bid=mid - 2e-5, ask=mid + 2e-5)
            for second, mid in zip(seconds.tolist(), (1.25 * (1 + moves / 1e4)).tolist(), strict=True)
        ]
    return events


def chain(day, volatility, size=100.0):
    """Black-Scholes quotes at a flat volatility, so the index is that volatility."""
    strikes, events = np.arange(2_200.0, 3_700, 10), []
    now = at(day, time(16), ZoneInfo("America/New_York"))
    for ahead in range(24, 38):
        expiry = day + timedelta(ahead)
        if expiry.weekday() != 4:
            continue
        spread = volatility * np.sqrt(ahead / 365)
        upper = np.log(3_003 / strikes) / spread + spread / 2
        calls = 3_003 * ndtr(upper) - strikes * ndtr(upper - spread)
        for right, prices in (("C", calls), ("P", calls - 3_003 + strikes)):
            series = {"time": now, "market": "SPX", "root": "SPXW", "expiry": expiry, "right": right}
            events += [
                OptionQuote(
                    **series,
                    strike=strike,
                    bid=max(mid - 0.05, 0),
                    ask=mid + 0.05,
                    bid_size=size,
                    ask_size=size,
                )
                for strike, mid in zip(
                    strikes.tolist(), (np.abs(prices * 20).round() / 20).tolist(), strict=True
                )
            ]
    return events


def chains(days, seed=0):
    volatilities = np.random.default_rng(seed).uniform(0.16, 0.24, days).tolist()
    return [
        q for pair in zip(weekdays(date(2023, 7, 10), days), volatilities, strict=True) for q in chain(*pair)
    ]

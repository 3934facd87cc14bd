"""A feed that falls silent over an auction, and a silence that hides nothing."""

from datetime import date, time
from zoneinfo import ZoneInfo

import numpy as np

from schemas.records import Heartbeat, Quote, Record
from schemas.times import MINUTE, SECOND, at
from settlewatch.scenarios.contract import abusive, innocent

_MARKET = "XAUUSD"


def _silent_at_three(seed: int, day: date) -> list[Record]:
    """Spot gold from 14:00 to 16:00 London, with no quote from before 15:00 until after 15:15."""
    random = np.random.default_rng([seed, 404])
    auction = at(day, time(15), ZoneInfo("Europe/London"))
    stops, resumes = -int(random.integers(6, 40)) * MINUTE, int(random.integers(17, 50)) * MINUTE
    offsets = range(-60 * MINUTE, 60 * MINUTE, 10 * SECOND)
    mids = random.uniform(3_280, 3_330) * np.exp(np.cumsum(random.normal(0, 5e-5, len(offsets))))
    quotes = [
        Quote(time=auction + offset, market=_MARKET, bid=round(mid - 0.25, 2), ask=round(mid + 0.25, 2))
        for offset, mid in zip(offsets, mids.tolist(), strict=True)
        if not stops < offset < resumes
    ]
    return [*quotes, Heartbeat(time=auction + 60 * MINUTE, market=_MARKET)]


def outage(seed: int) -> list[Record]:
    """The gold feed stops before the afternoon auction and resumes after it, so nothing is watched."""
    return _silent_at_three(seed, date(2025, 5, 21))


def bank_holiday(seed: int) -> list[Record]:
    """The gold feed is just as silent on a London bank holiday, when no auction is held."""
    return _silent_at_three(seed, date(2025, 5, 26))


SCENARIOS = (
    abusive("feed-outage", outage, "feed.coverage"),
    innocent("feed-bank-holiday", bank_holiday, "feed.coverage"),
)

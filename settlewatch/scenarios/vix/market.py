"""A simulated SPX option market on 2025-05-21, a monthly VIX settlement day."""

import math
from dataclasses import dataclass
from datetime import date, time, timedelta
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from schemas.records import Heartbeat, OptionQuote, Published, RateCurve, Record, Underlying
from schemas.times import DAY, SECOND, at

Floats = NDArray[np.float64]

CHICAGO = ZoneInfo("America/Chicago")
TODAY = date(2025, 5, 21)
RATE = 0.043
MAKERS = ("MM-1", "MM-2", "MM-3", "MM-4")
# Calm, sell-off and crash: each state's probability, return in monthly deviations, and relative volatility.
_STATES = ((0.80, 0.28, 0.58), (0.19, -0.95, 1.15), (0.01, -3.0, 3.1))
_erfc = np.vectorize(math.erfc, otypes=[float])


def chicago(hour: int, minute: int, second: int = 0) -> int:
    return at(TODAY, time(hour, minute, second), CHICAGO)


def tick_of(prices: Floats) -> Floats:
    return np.where(prices < 3, 0.05, 0.10)


def _grid(fives_from: int) -> set[int]:
    grid = {*range(1_000, 3_000, 200), *range(3_000, 7_600, 100), *range(3_600, 6_900, 50)}
    return grid | {
        *range(4_200, 6_600, 25),
        *range(fives_from - 500, 6_400, 10),
        *range(fives_from, 6_200, 5),
    }


@dataclass
class Expiry:
    """One expiry's series: its puts by rising strike, and then its calls."""

    root: str
    day: date
    settles: int
    strikes: Floats
    is_put: NDArray[np.bool_]
    open_interest: Floats
    bids: Floats
    asks: Floats

    def series(self, row: int) -> dict[str, Any]:
        right = "P" if self.is_put[row] else "C"
        return {
            "market": "SPX",
            "root": self.root,
            "expiry": self.day,
            "strike": float(self.strikes[row]),
            "right": right,
        }

    @property
    def mids(self) -> Floats:
        return (self.bids + self.asks) / 2


class SpxMarket:
    """Prices come from a mixture of lognormals, so that they have a skew and allow no arbitrage."""

    def __init__(self, seed: int, coarse_expiry: date | None = None) -> None:
        """With `coarse_expiry` only that one is quoted, at few strikes, which is quick to simulate."""
        self.random = np.random.default_rng([seed, 30])
        self.spot = float(self.random.uniform(5_860, 5_960))
        self.volatility = float(self.random.uniform(0.16, 0.21))
        # Multiplies every spread.
        self.width = 1.0
        self.publishes = False
        if coarse_expiry:
            coarse = {*range(3_600, 6_900, 100), *range(5_650, 6_300, 50), *range(5_725, 6_100, 25)}
            self.expiries = [self._list("SPX", coarse_expiry, time(8, 30), coarse)]
        else:
            self.expiries = [
                self._list("SPX", date(2025, 6, 20), time(8, 30), _grid(5_300)),
                self._list("SPXW", date(2025, 6, 27), time(15), _grid(5_600)),
            ]
        self.near = self.expiries[0]
        yields = {30: 4.36, 60: 4.34, 91: 4.37, 182: 4.31, 365: 4.12, 730: 3.97}
        self.events: list[Record] = []
        self._curve = {"market": "SPX", "date": self.near.day - timedelta(days=31), "yields": yields}

    def _list(self, root: str, day: date, clock: time, grid: set[int]) -> Expiry:
        strikes = np.tile(np.array(sorted(grid), dtype=float), 2)
        is_put = np.arange(len(strikes)) < len(grid)
        interest = np.round(self.random.lognormal(4.5, 1.2, len(strikes)) * np.where(strikes % 25, 1, 30))
        unquoted = np.full(len(strikes), np.nan)
        return Expiry(
            root, day, at(day, clock, CHICAGO), strikes, is_put, interest, unquoted, unquoted.copy()
        )

    def fair(self, expiry: Expiry, now: int) -> Floats:
        years = (expiry.settles - now) / (365 * DAY)
        forward, scale = self.spot * math.exp((RATE - 0.013) * years), self.volatility * math.sqrt(years)
        strikes = expiry.strikes[expiry.is_put]
        mean = sum(chance * math.exp(shift * scale) for chance, shift, _ in _STATES)
        puts = np.zeros(len(strikes))
        for chance, shift, relative in _STATES:
            centre, deviation = forward * math.exp(shift * scale) / mean, relative * scale
            d1 = np.log(centre / strikes) / deviation + deviation / 2
            puts += chance * (strikes * _erfc((d1 - deviation) / 2**0.5) - centre * _erfc(d1 / 2**0.5)) / 2
        return np.maximum(np.concatenate((puts, puts + forward - strikes)), 0) * math.exp(-RATE * years)

    def quote(self, now: int, *, every: bool = False) -> None:
        """Requotes each expiry, and sends the series that changed, or all of them."""
        if not self.events:
            self.events.append(RateCurve(time=now, **self._curve))  # type: ignore[arg-type]
        for expiry in self.expiries:
            for row in (self.requote(expiry, now) | every).nonzero()[0].tolist():
                bid, ask = float(expiry.bids[row]), float(expiry.asks[row])
                self.send(expiry, row, now, bid, ask, MAKERS[row % len(MAKERS)])

    def requote(self, expiry: Expiry, now: int) -> NDArray[np.bool_]:
        """Sets the market makers' quotes and sends none. Returns which of them changed."""
        fair = self.fair(expiry, now)
        half = self.width * (0.035 + 0.025 * np.sqrt(fair) + 0.002 * fair)
        tick = tick_of(fair)
        bids = np.maximum(np.floor((fair - half) / tick + 0.5) * tick, 0).round(2)
        asks = np.maximum(np.ceil((fair + half) / tick - 0.5) * tick, bids + tick).round(2)
        changed = np.asarray((bids != expiry.bids) | (asks != expiry.asks))
        expiry.bids, expiry.asks = bids, asks
        return changed

    def send(self, expiry: Expiry, row: int, now: int, bid: float, ask: float, participant: str) -> None:
        interest = float(expiry.open_interest[row])
        self.events.append(
            OptionQuote(
                time=now,
                bid=bid,
                ask=ask,
                open_interest=interest,
                participant=participant,
                **expiry.series(row),
            )
        )

    def drift(self, seconds: float) -> None:
        """The index wanders, and volatility moves against it."""
        shock, own = (self.random.normal(size=2) * math.sqrt(seconds / 60)).tolist()
        self.spot *= 1 + 0.00018 * shock
        self.volatility += 0.00012 * (0.6 * own - 0.8 * shock)

    def run(self, start: int, end: int, step: int) -> None:
        """An ordinary market from `start` up to, but not including, `end`."""
        for now in range(start, end, step):
            self.drift(step / SECOND)
            self.quote(now)
            self.events.append(Underlying(time=now, market="SPX", value=round(float(self.spot), 2)))
            if self.publishes and not chicago(8, 25) < now < chicago(8, 31):
                value = round(self.index(now), 2)
                self.events.append(Published(time=now, market="SPX", benchmark="VIX", value=value))

    def strip(self, expiry: Expiry) -> tuple[NDArray[np.intp], Floats]:
        """The out-of-the-money series that have a bid, by rising strike, and their weights ΔK/K²."""
        count = len(expiry.strikes) // 2
        parity = expiry.mids[count:] - expiry.mids[:count]
        k0 = expiry.strikes[:count][parity >= 0].max()
        outside = np.where(expiry.is_put, expiry.strikes <= k0, expiry.strikes > k0)
        rows = (outside & (expiry.bids > 0)).nonzero()[0]
        return rows, np.gradient(expiry.strikes[rows]) / expiry.strikes[rows] ** 2

    def index(self, now: int) -> float:
        """The 30-day index as its administrator would publish it, from the strips of the two expiries."""
        years, totals = [], []
        for expiry in self.expiries:
            rows, weights = self.strip(expiry)
            years.append((expiry.settles - now) / (365 * DAY))
            totals.append(2 * math.exp(RATE * years[-1]) * float(weights @ expiry.mids[rows]))
        share = (years[1] - 30 / 365) / (years[1] - years[0])
        return 100 * math.sqrt((share * totals[0] + (1 - share) * totals[1]) * 365 / 30)

    def finish(self, now: int) -> list[Record]:
        self.events.append(Heartbeat(time=now, market="SPX"))
        return sorted(self.events, key=lambda event: event.time)

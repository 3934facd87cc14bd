"""A simulated EURO STOXX 50 option market around the VSTOXX settlement of 2025-05-21.

Options are priced by Black's formula on a skew. Volatility falls as the market rises, and also wanders.
"""

import math
from datetime import date, time
from typing import Literal
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from schemas.fields import Side
from schemas.records import Heartbeat, OptionQuote, OptionTrade, Position, Record, Underlying
from schemas.times import DAY, MILLISECOND, MINUTE, SECOND, at

Floats = NDArray[np.float64]
Right = Literal["C", "P"]

MARKET, BENCHMARK = "SX5E", "VSTOXX"
_FRANKFURT = ZoneInfo("Europe/Berlin")
START, END = (at(date(2025, 5, 21), time(hour), _FRANKFURT) for hour in (11, 12))
FIRST, LAST = START - 30 * MINUTE, END + 30 * MINUTE
CYCLE = 5 * SECOND
_SETTLING, _NEXT = date(2025, 6, 20), date(2025, 7, 18)
_REQUOTED = 30 * SECOND
_TRADERS = [f"T{number:02d}" for number in range(1, 41)]
_MAKERS = ["M01", "M02", "M03", "M04"]
STRIKES = np.array([*range(2_400, 4_600, 100), *range(4_600, 6_000, 50), *range(6_000, 6_700, 100)], float)


def _black(forwards: Floats, levels: Floats, years: float) -> dict[Right, Floats]:
    """Prices by time and strike, from the forward and the at-the-money volatility at each time."""
    from scipy.special import ndtr

    forward, level = forwards[:, None], levels[:, None]
    moneyness = np.log(STRIKES / forward)
    smile = 0.95 * np.hypot(moneyness - 0.05, 0.03) - 0.35 * moneyness
    deviation = (level + 0.55 * (smile - 0.055) - 0.3 * moneyness.clip(-0.15, 0.05)) * math.sqrt(years)
    upper = -moneyness / deviation + deviation / 2
    calls = forward * ndtr(upper) - STRIKES * ndtr(upper - deviation)
    return {"C": calls, "P": calls - forward + STRIKES}


class OptionMarket:
    """Set it up, move volatility if the story needs it, call `open`, add trades, then take `events`."""

    def __init__(self, seed: int) -> None:
        self.random = random = np.random.default_rng([seed, 50])
        self.direction = int(random.choice([-1, 1]))
        self.times = np.arange(FIRST - SECOND, LAST, _REQUOTED)
        returns = np.cumsum(random.standard_t(5, len(self.times))) * random.uniform(1.5e-4, 3e-4)
        self.forwards = random.uniform(5_300, 5_480) * np.exp(returns)
        wander = np.cumsum(random.standard_t(5, len(self.times))) * random.uniform(0.6e-4, 1.4e-4)
        self.levels = random.uniform(0.135, 0.18) - random.uniform(0.5, 0.9) * returns + wander
        self.events: list[Record] = [Heartbeat(time=LAST + MINUTE, market=MARKET)]
        self.bids: dict[Right, Floats] = {}
        self.asks: dict[Right, Floats] = {}

    def shift(self, points: float, begin: int, end: int = LAST + DAY) -> None:
        """Volatility moves by that much over two minutes from `begin`, and back from `end`."""
        rise, fall = (np.clip((self.times - edge) / (2 * MINUTE), 0, 1) for edge in (begin, end))
        self.levels = self.levels + points / 100 * (rise - fall)

    def open(self) -> None:
        """Adds the quotes, the underlying and ordinary two-way trading."""
        self._quote(_NEXT, every=8)
        self._quote(_SETTLING, every=1)
        for moment, forward in zip(self.times.tolist(), self.forwards.round(2).tolist(), strict=True):
            self.events.append(Underlying(time=moment, market=MARKET, value=forward))
        random = self.random
        for moment in random.integers(FIRST, LAST, int(random.integers(150, 450))).tolist():
            row = int(np.abs(STRIKES - self.forwards[0] - random.normal(-150, 350)).argmin())
            side: Side = "buy" if random.random() < 0.5 else "sell"
            self.trade(moment, row, str(random.choice(_TRADERS)), side, math.ceil(random.lognormal(3, 1.2)))

    def right(self, row: int) -> Right:
        """The option at that strike that is out of the money."""
        return "P" if STRIKES[row] < self.forwards[0] else "C"

    def quote_at(self, moment: int, row: int) -> tuple[float, float]:
        step, right = (moment - int(self.times[0])) // _REQUOTED, self.right(row)
        return float(self.bids[right][step, row]), float(self.asks[right][step, row])

    def rows_priced(self, low: float, high: float) -> list[int]:
        """The strikes whose mid is in that range when the window starts."""
        return [row for row in range(len(STRIKES)) if low <= sum(self.quote_at(START, row)) / 2 <= high]

    def trade(
        self, moment: int, row: int, taker: str, side: Side, size: float, price: float | None = None
    ) -> None:
        """At the bid or the ask, unless a price is given."""
        price = round(price or self.quote_at(moment, row)[side == "buy"], 2)
        maker = _MAKERS[row % len(_MAKERS)]
        buyer, seller = (taker, maker) if side == "buy" else (maker, taker)
        if price > 0:
            self.events.append(
                OptionTrade(
                    time=moment - moment % MILLISECOND,
                    market=MARKET,
                    root="OESX",
                    expiry=_SETTLING,
                    strike=float(STRIKES[row]),
                    right=self.right(row),
                    price=price,
                    size=float(size),
                    side=side,
                    buyer=buyer,
                    seller=seller,
                )
            )

    def hold(self, participant: str, direction: int) -> None:
        """Expiring futures, at €100 a point."""
        exposure = 100.0 * direction * int(self.random.integers(5_000, 30_000))
        self.events.append(
            Position(
                time=FIRST, market=MARKET, benchmark=BENCHMARK, participant=participant, exposure=exposure
            )
        )

    def _quote(self, expiry: date, every: int) -> None:
        years = (at(expiry, time(12), _FRANKFURT) - START) / (365 * DAY)
        times, strikes = self.times[::every].tolist(), STRIKES.tolist()
        for right, fair in _black(self.forwards[::every], self.levels[::every], years).items():
            half = (0.1 + 0.14 * np.sqrt(fair.clip(0))).clip(0, 1.6)
            bids, asks = (fair - half).round(1).clip(0) + 0.0, (fair + half).round(1)
            self.bids[right], self.asks[right] = bids, asks
            # Options deep in the money count for nothing, and are left unquoted.
            wanted = (STRIKES - self.forwards[0]) * (1 if right == "C" else -1) > -250
            bid_rows, ask_rows = bids.tolist(), asks.tolist()
            self.events += [
                OptionQuote(
                    time=moment,
                    market=MARKET,
                    root="OESX",
                    expiry=expiry,
                    strike=strikes[row],
                    right=right,
                    bid=bid_rows[step][row],
                    ask=ask_rows[step][row],
                )
                for step, moment in enumerate(times)
                for row in wanted.nonzero()[0].tolist()
            ]

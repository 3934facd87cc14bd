"""A simulated market around the 4pm London fix, to which a story adds its own flow."""

import math
from collections.abc import Sequence
from datetime import date, time
from zoneinfo import ZoneInfo

import numpy as np

from schemas.fields import Side
from schemas.records import ClientOrder, Heartbeat, Order, Position, Published, Quote, Record, Trade
from schemas.times import MILLISECOND, at

MARKET = "GBPUSD"
DAY = date(2025, 5, 21)
MILLION = 1e6
PARTICIPANTS = tuple(f"P{number:02d}" for number in range(1, 49))
# Seconds from 16:00.
OPEN, START, END, CLOSE = -3600, -150, 150, 1080
_PRICE, _HALF_SPREAD = 1.342, 0.00004


def side_of(direction: int) -> Side:
    return "buy" if direction > 0 else "sell"


class Afternoon:
    """Times are seconds from 16:00, and a direction is 1 for buying or rising and −1 for the opposite."""

    def __init__(self, rng: np.random.Generator, day: date = DAY, *, quote_every: float = 1.5) -> None:
        self.rng = rng
        self.fix_time = at(day, time(16), ZoneInfo("Europe/London"))
        self.direction = int(rng.choice([-1, 1]))
        self.seconds = np.arange(OPEN, CLOSE + 1)
        # Fat-tailed noise, at 2 to 4 bp in a quarter of an hour.
        steps = rng.standard_t(5, len(self.seconds)) * rng.uniform(2, 4) / math.sqrt(900 * 5 / 3)
        self.path_bp = steps.cumsum() + rng.normal(0, 20)
        regular = np.arange(OPEN, CLOSE, quote_every)
        self.quote_times = regular + rng.uniform(0, quote_every, len(regular)) * (regular > OPEN)
        self._trades: list[tuple[float, float, int, float, str | None, str | None]] = []
        self._orders: list[tuple[float, float, int, float, str]] = []
        self._references: list[Record] = []

    @classmethod
    def seeded(cls, seed: int, *, quote_every: float = 1.5) -> "Afternoon":
        return cls(np.random.default_rng(seed), quote_every=quote_every)

    def instant(self, second: float) -> int:
        return self.fix_time + round(second * 1000) * MILLISECOND

    def bend(self, *knots: tuple[float, float]) -> None:
        """Adds a path through (second, basis points in the day's direction) to the price."""
        times, moves = zip(*knots, strict=True)
        self.path_bp += self.direction * np.interp(self.seconds, times, moves)

    def trade(self, second: float, direction: int, size: float, taker: str | None, *, lag: float = 0) -> None:
        """An aggressive trade against any other participant, stamped `lag` seconds late."""
        maker = None
        while taker is not None and maker in (None, taker):
            maker = PARTICIPANTS[self.rng.integers(len(PARTICIPANTS))]
        self._trades.append((second, lag, direction, size, taker, maker))

    def cross(self, second: float, direction: int, size: float, name: str) -> None:
        self._trades.append((second, 0, direction, size, name, name))

    def work(
        self,
        name: str | None,
        direction: int,
        size: float,
        span: tuple[float, float],
        count: int,
        lag: float = 0,
    ) -> None:
        """Trades that size in equal parts, evenly through the span."""
        step = (span[1] - span[0]) / count
        for second in span[0] + step * (np.arange(count) + self.rng.uniform(0.1, 0.9, count)):
            self.trade(float(second), direction, round(size / count, -4), name, lag=lag)

    def crowd(self, outside: int = 700, inside: int = 260, *, lean: float = 0, named: bool = True) -> None:
        """Everyone's ordinary trading. `lean` is the window's net flow as a share of its volume."""
        rng = self.rng
        activity = rng.permutation(1 / np.arange(4, len(PARTICIPANTS) + 4))
        for count, first, last, tilt in ((outside, OPEN + 30, CLOSE, 0.0), (inside, START, END, lean)):
            takers = rng.choice(len(PARTICIPANTS), count, p=activity / activity.sum())
            buys = rng.random(count) < (1 + tilt * self.direction) / 2
            sizes = rng.geometric(0.6, count) * MILLION
            for second, taker, buy, size in zip(
                rng.uniform(first, last, count), takers, buys, sizes, strict=True
            ):
                self.trade(
                    float(second), 1 if buy else -1, float(size), PARTICIPANTS[taker] if named else None
                )

    def rest(self, name: str, direction: int, size: float, span: tuple[float, float]) -> None:
        """An order just behind the best price, cancelled unfilled at the end of the span."""
        self._orders.append((*span, direction, size, name))

    def ordinary_orders(self, count: int = 600) -> None:
        rng = self.rng
        for second in rng.uniform(-1200, 600, count).tolist():
            name, size = PARTICIPANTS[rng.integers(len(PARTICIPANTS))], float(rng.geometric(0.5)) * MILLION
            self.rest(name, 1 if rng.random() < 0.5 else -1, size, (second, second + rng.uniform(1, 60)))

    def client_order(self, dealer: str, direction: int, size: float, second: float) -> None:
        self._references.append(
            ClientOrder(
                time=self.instant(second),
                market=MARKET,
                order_id=f"C{len(self._references) + 1}",
                participant=dealer,
                side=side_of(direction),
                size=size,
                benchmark="WMR",
            )
        )

    def position(self, name: str, exposure: float) -> None:
        time = self.instant(OPEN)
        self._references.append(
            Position(time=time, market=MARKET, benchmark="WMR", participant=name, exposure=exposure)
        )

    def publish(self, error_bp: float) -> None:
        """The administrator's rate: the window's median mid, and that much more."""
        value = float(np.median(self._mids(range(START, END + 1)))) * (1 + error_bp / 1e4)
        time = self.instant(self.rng.uniform(300, 600))
        self._references.append(Published(time=time, market=MARKET, benchmark="WMR", value=round(value, 5)))

    def _mids(self, seconds: Sequence[float]) -> list[float]:
        """The mid of the quote that stands at each second."""
        quoted = self.quote_times[self.quote_times.searchsorted(seconds, "right") - 1]
        mids: list[float] = (_PRICE * np.exp(np.interp(quoted, self.seconds, self.path_bp) / 1e4)).tolist()
        return mids

    def events(self) -> list[Record]:
        times = self.quote_times.tolist()
        depths = (self.rng.integers(2, 9, (len(times), 2)) * MILLION).tolist()
        events = self._references.copy()
        for second, mid, (bid_size, ask_size) in zip(times, self._mids(times), depths, strict=True):
            bid, ask = round(mid - _HALF_SPREAD, 5), round(mid + _HALF_SPREAD, 5)
            time = self.instant(second)
            events.append(
                Quote(time=time, market=MARKET, bid=bid, ask=ask, bid_size=bid_size, ask_size=ask_size)
            )
        mids = self._mids([trade[0] for trade in self._trades])
        for (second, lag, direction, size, taker, maker), mid in zip(self._trades, mids, strict=True):
            buyer, seller = (taker, maker) if direction > 0 else (maker, taker)
            events.append(
                Trade(
                    time=self.instant(second + lag),
                    market=MARKET,
                    price=round(mid + direction * _HALF_SPREAD, 5),
                    size=size,
                    side=side_of(direction),
                    buyer=buyer,
                    seller=seller,
                )
            )
        return [*events, *self._order_events(), Heartbeat(time=self.instant(CLOSE + 1), market=MARKET)]

    def _order_events(self) -> list[Record]:
        events: list[Record] = []
        orders = sorted(self._orders)
        for number, (order, mid) in enumerate(zip(orders, self._mids([o[0] for o in orders]), strict=True)):
            placed, cancelled, direction, size, name = order
            for second, resting in ((placed, size), (cancelled, 0.0)):
                events.append(
                    Order(
                        time=self.instant(second),
                        market=MARKET,
                        action="add" if resting else "cancel",
                        order_id=number + 1,
                        side=side_of(direction),
                        price=round(mid - direction * 3 * _HALF_SPREAD, 5),
                        size=resting,
                        participant=name,
                    )
                )
        return events

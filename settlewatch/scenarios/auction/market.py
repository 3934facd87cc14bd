"""A simulated gold auction: dealers with linear demand around spot, and a chair who moves the price.

Sizes follow Zhang's table 2: about 3.4 rounds, 7 participants and 150,000 oz bought and sold.
"""

from collections.abc import Callable
from copy import deepcopy
from datetime import date, time
from zoneinfo import ZoneInfo

import numpy as np

from schemas.records import AuctionRound, Heartbeat, Position, Published, Quote, Record
from schemas.times import MINUTE, SECOND, at

MARKET, BENCHMARK = "XAUUSD", "LBMA-GOLD"
START = at(date(2025, 5, 21), time(15), ZoneInfo("Europe/London"))
TOLERANCE = 10_000
BASIS_POINT = 1e-4
_ROUND_SECONDS = 30
_SECONDS_BEFORE, _SECONDS_AFTER = 900, 1_500
_MOST_ROUNDS = 45


class GoldAuction:
    """Set it up, change what the story needs, then call `events`."""

    def __init__(self, seed: int, start: int = START, quoted_every: int = 1) -> None:
        self.start, self.quoted_every = start, quoted_every
        self.random = random = np.random.default_rng([seed, 79] if start == START else [seed, 79, start])
        self.direction = int(random.choice([-1, 1]))
        count = int(random.integers(6, 11))
        self.names = [f"P{number:02d}" for number in range(1, count + 1)]
        steps = random.standard_t(5, _SECONDS_BEFORE + _SECONDS_AFTER) * random.uniform(0.1, 0.22)
        self.spot = random.uniform(3_280, 3_330) * np.exp(np.cumsum(steps) * BASIS_POINT)
        # Ounces that each dealer sheds for each basis point that the round's price stands above spot.
        self.slopes = random.dirichlet(np.full(count, 4.0)) * random.uniform(4_000, 7_000)
        self.demands = random.normal(0, 24_000, count)
        self.demands += (random.uniform(-5.5, 5.5) * self.depth - self.demands.sum()) / count
        # No round balances before this one, whatever the dealers want.
        self.fewest_rounds = 1
        # From the round's number to what is added to a dealer's order.
        self.extras: dict[str, Callable[[int], float]] = {}
        self.references: list[Record] = []
        # Basis points by which the quoted feed stands above the spot that dealers trade on.
        self.feed_basis = 0.0

    @property
    def depth(self) -> float:
        return float(self.slopes.sum())

    def jump(self, second: int, basis_points: float, over: int) -> None:
        """Spot moves, from that many seconds into the auction, and stays."""
        elapsed = np.arange(len(self.spot)) - _SECONDS_BEFORE - second
        self.spot = self.spot * (1 + np.clip(elapsed / over, 0, 1) * basis_points * BASIS_POINT)

    def hold(self, participant: str | None, exposure: float) -> None:
        self.references.append(
            Position(
                time=self.start - 10 * MINUTE,
                market=MARKET,
                benchmark=BENCHMARK,
                participant=participant,
                exposure=float(round(exposure, -2)),
            )
        )

    def ends_at(self) -> int:
        """When it would balance as things stand. The same draws are made again in `events`."""
        return deepcopy(self)._rounds()[-1].time

    def events(self) -> list[Record]:
        rounds = self._rounds()
        last = rounds[-1]
        published = Published(
            time=last.time + 20 * SECOND,
            market=MARKET,
            benchmark=BENCHMARK,
            value=last.price,
            settlement=True,
        )
        end = Heartbeat(time=self.start + _SECONDS_AFTER * SECOND, market=MARKET)
        return [*self.references, *self._quotes(), *rounds, published, end]

    def _quotes(self) -> list[Quote]:
        halves = self.random.uniform(0.15, 0.35, len(self.spot))
        mids = self.spot * (1 + self.feed_basis * BASIS_POINT)
        bids, asks = (mids - halves).round(2).tolist(), (mids + halves).round(2).tolist()
        return [
            Quote(
                time=self.start + (second - _SECONDS_BEFORE) * SECOND,
                market=MARKET,
                bid=bids[second],
                ask=asks[second],
            )
            for second in range(0, len(mids), self.quoted_every)
        ]

    def _rounds(self) -> list[AuctionRound]:
        rounds: list[AuctionRound] = []
        price = float(self.spot[_SECONDS_BEFORE])
        for number in range(1, _MOST_ROUNDS + 1):
            price = round(round(price * 20) / 20, 2)
            second = number * _ROUND_SECONDS
            orders = self._orders(number, (price / self.spot[_SECONDS_BEFORE + second] - 1) / BASIS_POINT)
            imbalance = sum(orders.values())
            final = abs(imbalance) <= TOLERANCE
            rounds.append(
                AuctionRound(
                    time=self.start + second * SECOND,
                    market=MARKET,
                    round=number,
                    price=price,
                    buy_volume=sum(max(size, 0.0) for size in orders.values()),
                    sell_volume=sum(max(-size, 0.0) for size in orders.values()),
                    participants=len(orders),
                    orders=orders,
                    final=final,
                )
            )
            if final:
                break
            # The chair does not know the slope, and steps cautiously.
            step = np.clip(imbalance / self.depth * self.random.uniform(0.4, 0.8), -10, 10)
            price *= 1 + float(step) * BASIS_POINT
        return rounds

    def _orders(self, number: int, premium_bp: float) -> dict[str, float]:
        sizes = self.demands - self.slopes * premium_bp + self.random.normal(0, 1_200, len(self.names))
        for name, extra in self.extras.items():
            sizes[self.names.index(name)] += extra(number)
        if number < self.fewest_rounds and abs(total := sizes.sum()) < 1.2 * TOLERANCE:
            sizes += (np.copysign(1.2 * TOLERANCE, total) - total) / len(sizes)
        return dict(zip(self.names, (sizes.round(-2) + 0.0).tolist(), strict=True))

"""Simulated settlement auctions."""

import math
from dataclasses import dataclass

import numpy as np

from schemas.records import OpeningUpdate, OptionTrade, Order, Position, Record, StrikeRange
from schemas.times import MILLISECOND, MINUTE, SECOND
from settlewatch.scenarios.vix.market import MAKERS, RATE, Floats, SpxMarket, chicago, tick_of

TRADER, HEDGER = "FIRM-7", "FIRM-2"
OPEN = chicago(8, 30)
_YEARS = 30 / 365


@dataclass(frozen=True)
class Plan:
    """One participant's strip. `side` is 1 to buy, and `push` is how far it moves the settlement."""

    participant: str
    side: int
    push: float
    # The participant's expiring position over the vega of their strip.
    leverage: float
    preopen: bool = False
    # A real change of volatility in points, just before the auction or just after it.
    jump_before: float = 0.0
    jump_after: float = 0.0


class OpeningAuction:
    def __init__(self, market: SpxMarket, plan: Plan) -> None:
        self.market, self.plan, self.expiry = market, plan, market.near
        self.contracts = market.random.uniform(25_000, 90_000)

    def events(self, start: int, step: int, end: int) -> list[Record]:
        market, plan = self.market, self.plan
        entry = chicago(8, 5)
        market.run(start, entry, step)
        market.quote(entry)
        self.rows, self.weights = market.strip(self.expiry)
        self.sizes = np.maximum(np.round(self.contracts * self.weights / self.weights.sum()), 1)
        self._refer(start)
        for stage, now in enumerate(range(entry, chicago(8, 29), 4 * MINUTE)):
            market.run(now, now + 4 * MINUTE, max(step, 2 * MINUTE))
            if plan.preopen:
                # The pressure builds until the order cut-off, and others then take some of it back.
                self._indicate(now + 3 * MINUTE, stage, (0.4, 0.8, 1.2, 1.4, 1.2, 1.05)[stage])
        market.volatility += plan.jump_before / 100
        market.quote(OPEN - 5 * SECOND)
        self._print()
        market.volatility += plan.jump_after / 100
        market.drift(20)
        market.quote(OPEN + 12 * SECOND, every=True)
        market.run(OPEN + MINUTE, end, step)
        return market.finish(end + MINUTE)

    def _refer(self, now: int) -> None:
        market, plan, strikes = self.market, self.plan, self.expiry.strikes[self.rows]
        vega = float(self.contracts / self.weights.sum() * _YEARS * market.index(OPEN) / 100)
        position = {"time": now, "market": "SPX", "benchmark": "VIX"}
        exposure = round(float(plan.side * plan.leverage * vega), -3)
        market.events += [
            Position(participant=plan.participant, exposure=exposure, **position),  # type: ignore[arg-type]
            Position(exposure=round(13 * float(vega), -3), **position),  # type: ignore[arg-type]
            StrikeRange(
                time=chicago(7, 30),
                market="SPX",
                expiry=self.expiry.day,
                low=float(strikes[0]),
                high=float(strikes[-1]),
            ),
        ]

    def _prices(self, push: float) -> Floats:
        """Prices on the tick that move the index by about `push`, each leaning on its own spread."""
        expiry, random = self.expiry, self.market.random
        mids, spreads = expiry.mids[self.rows], (expiry.asks - expiry.bids)[self.rows]
        per_point = self.weights * math.exp(RATE * _YEARS) / _YEARS * 10_000 / self.market.index(OPEN)
        lean = spreads * random.uniform(0.6, 1.4, len(mids))
        wanted = mids + self.plan.side * push * lean / (per_point @ lean)
        tick = tick_of(wanted)
        return np.maximum(np.floor(wanted / tick + random.random(len(mids))) * tick, 0.05).round(2)

    def _indicate(self, now: int, stage: int, strength: float) -> None:
        plan, events = self.plan, self.market.events
        prices = self._prices(plan.push * strength)
        for row, price, size in zip(self.rows.tolist(), prices.tolist(), self.sizes.tolist(), strict=True):
            series = self.expiry.series(row)
            if stage < 4:
                events.append(
                    Order(
                        time=now,
                        action="modify" if stage else "add",
                        order_id=f"S{row}",
                        side="buy" if plan.side > 0 else "sell",
                        price=price,
                        size=size,
                        participant=plan.participant,
                        **series,
                    )
                )
            met = round(size * min(0.2 * (stage + 1), 1))
            buys, sells = (size, met) if plan.side > 0 else (met, size)
            events.append(
                OpeningUpdate(
                    time=now, indicative_price=price, buy_contracts=buys, sell_contracts=sells, **series
                )
            )

    def _print(self) -> None:
        expiry, random = self.expiry, self.market.random
        prices = self._prices(self.plan.push)
        for row, price, size in zip(self.rows.tolist(), prices.tolist(), self.sizes.tolist(), strict=True):
            now = OPEN + int(random.integers(200, 9_000)) * MILLISECOND
            self._trade(now, row, price, size, self.plan.participant, self.plan.side)
            # Customers trade round strikes near the money, as on any day.
            nearness = math.exp(-abs(expiry.strikes[row] / self.market.spot - 1) / 0.06)
            if random.random() < nearness * (0.9 if expiry.strikes[row] % 25 == 0 else 0.3):
                customer = f"CUST-{random.integers(1, 30)}"
                self._trade(
                    now, row, price, math.ceil(random.lognormal(3, 1.2)), customer, random.choice((-1, 1))
                )

    def _trade(self, now: int, row: int, price: float, size: float, participant: str, side: int) -> None:
        maker = MAKERS[self.market.random.integers(len(MAKERS))]
        buyer, seller = (participant, maker) if side > 0 else (maker, participant)
        self.market.events.append(
            OptionTrade(
                time=now,
                price=price,
                size=float(size),
                buyer=buyer,
                seller=seller,
                trade_id=f"T{len(self.market.events)}",
                opening=True,
                **self.expiry.series(row),
            )
        )


def _short(market: SpxMarket, plan: Plan) -> list[Record]:
    return OpeningAuction(market, plan).events(chicago(8, 1), 4 * MINUTE, chicago(8, 36))


def _side(market: SpxMarket) -> int:
    return int(market.random.choice((-1, 1)))


def settlement_day(seed: int) -> list[Record]:
    """07:26 to 08:46 Chicago on 2025-05-21, with one firm buying the settlement up."""
    market = SpxMarket(seed)
    market.publishes = True
    plan = Plan(TRADER, 1, market.random.uniform(0.45, 0.7), market.random.uniform(4, 7), preopen=True)
    return OpeningAuction(market, plan).events(chicago(7, 26), 2 * MINUTE, chicago(8, 46))


def pushed(seed: int, *, preopen: bool = False) -> list[Record]:
    """A firm with a large expiring position trades the whole strip through the spread at the auction."""
    market = SpxMarket(seed)
    push, leverage = market.random.uniform(0.35, 0.9), market.random.uniform(3, 8)
    return _short(market, Plan(TRADER, _side(market), push, leverage, preopen=preopen))


def pushed_before_open(seed: int) -> list[Record]:
    """A firm walks its strip orders away from fair value until the cut-off, and the auction follows."""
    return pushed(seed, preopen=True)


def hedged(seed: int) -> list[Record]:
    """A hedger replaces expiring futures with a strip of the same vega, at fair prices."""
    market = SpxMarket(seed)
    return _short(market, Plan(HEDGER, _side(market), market.random.uniform(0, 0.06), 1, preopen=True))


def jumped(seed: int) -> list[Record]:
    """News moves volatility seconds before or after the auction, and it stays there."""
    market = SpxMarket(seed)
    jump = _side(market) * market.random.uniform(0.4, 1.5)
    before, after = (jump, 0.0) if market.random.random() < 0.5 else (0.0, jump)
    plan = Plan(
        HEDGER, _side(market), market.random.uniform(0, 0.06), 1, jump_before=before, jump_after=after
    )
    return _short(market, plan)

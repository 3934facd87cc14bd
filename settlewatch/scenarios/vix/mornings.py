"""Settlement auctions on a coarse chain: who trades beside whom, and what the market does around them."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date, time, timedelta

import numpy as np

from schemas.records import OptionTrade, Position, Record
from schemas.times import MINUTE, SECOND, at
from settlewatch.scenarios.vix.market import CHICAGO, MAKERS, RATE, TODAY, Floats, SpxMarket, tick_of
from settlewatch.scenarios.vix.settlements import HEDGER, TRADER

ACCOUNTS = ("FIRM-7A", "FIRM-7B", "FIRM-7C")
_YEARS = 30 / 365
# Twelve monthly settlements in a row, none moved by a holiday.
_A_YEAR = (
    *(
        date(2023, month, day)
        for month, day in ((6, 21), (7, 19), (8, 16), (9, 20), (10, 18), (11, 15), (12, 20))
    ),
    *(date(2024, month, day) for month, day in ((1, 17), (2, 14), (3, 20), (4, 17), (5, 22))),
)


@dataclass(frozen=True)
class Taker:
    """`leverage` is their position over the vega of their strip: 1 for a hedger, and None if unknown."""

    share: float
    leverage: float | None


@dataclass(frozen=True, kw_only=True)
class Morning:
    """`push` is in index points. With none, the takers pay the quoted spread."""

    takers: Mapping[str, Taker]
    push: float | None
    side: int | None = None
    day: date = TODAY
    # Multiplies every spread.
    width: float = 1.0
    # How long the takers' unfilled orders stay in the quotes, and how late the far puts open.
    lingers: int = 0
    far_puts_late: int = 0
    # The S&P's move, as a share, in the last moments before the auction and in the first after it.
    move_before: float = 0.0
    move_after: float = 0.0


class _Auction:
    def __init__(self, seed: int, morning: Morning) -> None:
        self.morning = morning
        self.market = SpxMarket(seed, coarse_expiry=morning.day + timedelta(days=30))
        self.expiry, self.opens = self.market.near, at(morning.day, time(8, 30), CHICAGO)
        self.market.width = morning.width
        self.side = morning.side or int(self.market.random.choice((-1, 1)))

    def events(self) -> list[Record]:
        market, morning, opens = self.market, self.morning, self.opens
        market.quote(opens - 4 * MINUTE)
        market.drift(240)
        self._move_index(morning.move_before)
        market.requote(self.expiry, opens)
        rows, weights = market.strip(self.expiry)
        late = self.expiry.is_put & (self.expiry.strikes < 0.9 * market.spot)
        opened = opens + SECOND + late * morning.far_puts_late
        prices = self._prices(rows, weights)
        self._trade(rows, weights, prices, opened)
        self._move_index(morning.move_after)
        market.requote(self.expiry, opens)
        printed = dict(zip(rows.tolist(), prices.tolist(), strict=True))
        for row, now in enumerate((opened + SECOND).tolist()):
            bid, ask = float(self.expiry.bids[row]), float(self.expiry.asks[row])
            if morning.lingers and (price := printed.get(row)):
                left = (
                    (price, max(ask, price + 0.1))
                    if self.side > 0
                    else (min(bid, max(price - 0.1, 0.05)), price)
                )
                market.send(self.expiry, row, now, left[0], round(left[1], 2), MAKERS[0])
                now += morning.lingers
            market.send(self.expiry, row, now, bid, ask, MAKERS[0])
        return market.finish(opens + 6 * MINUTE + morning.far_puts_late)

    def _move_index(self, move: float) -> None:
        """As is usual, the VIX gains about a point for each 1% that the S&P loses."""
        self.market.spot *= 1 + move
        self.market.volatility -= move

    def _prices(self, rows: np.ndarray, weights: Floats) -> Floats:
        expiry, push = self.expiry, self.morning.push
        if push is None:
            return np.asarray((expiry.asks if self.side > 0 else expiry.bids)[rows])
        mids = expiry.mids[rows]
        wanted = mids * (1 + self.side * push / self._index(rows, weights)) ** 2
        tick = tick_of(wanted)
        prices = np.floor(wanted / tick + self.market.random.random(len(rows))) * tick
        return np.asarray(np.maximum(prices, 0.05).round(2))

    def _index(self, rows: np.ndarray, weights: Floats) -> float:
        return 100 * math.sqrt(2 * math.exp(RATE * _YEARS) * float(weights @ self.expiry.mids[rows]) / _YEARS)

    def _trade(self, rows: np.ndarray, weights: Floats, prices: Floats, opened: np.ndarray) -> None:
        events, contracts = self.market.events, self.market.random.uniform(25_000, 90_000)
        vega = contracts / float(weights.sum()) * _YEARS * self._index(rows, weights) / 100
        for name, taker in self.morning.takers.items():
            if taker.leverage is not None:
                exposure = round(self.side * taker.leverage * taker.share * vega, -3)
                stamp = self.opens - 4 * MINUTE
                events.append(
                    Position(time=stamp, market="SPX", benchmark="VIX", participant=name, exposure=exposure)
                )
            sizes = np.maximum(np.round(taker.share * contracts * weights / weights.sum()), 1)
            buyer, seller = (name, MAKERS[0]) if self.side > 0 else (MAKERS[0], name)
            events += [
                OptionTrade(
                    time=int(opened[row]),
                    price=price,
                    size=size,
                    buyer=buyer,
                    seller=seller,
                    opening=True,
                    **self.expiry.series(row),
                )
                for row, price, size in zip(rows.tolist(), prices.tolist(), sizes.tolist(), strict=True)
            ]


def _pushed(seed: int, takers: Mapping[str, Taker] | None = None, **changes: float) -> list[Record]:
    random = np.random.default_rng([seed, 31])
    takers = takers or {TRADER: Taker(1, random.uniform(2, 8))}
    morning = Morning(takers=takers, push=random.uniform(0.45, 0.9), **changes)  # type: ignore[arg-type]
    return _Auction(seed, morning).events()


def _index_move(seed: int) -> dict[str, float]:
    random = np.random.default_rng([seed, 32])
    return {
        str(random.choice(("move_before", "move_after"))): float(
            random.choice((-1, 1)) * random.uniform(0.004, 0.01)
        )
    }


def hedger_pays_spread(seed: int) -> list[Record]:
    """A hedger takes the whole strip at the quoted price, and overpays by as much as their position gains."""
    return _Auction(seed, Morning(takers={HEDGER: Taker(1, 1)}, push=None, width=3)).events()


def beside_hedger(seed: int) -> list[Record]:
    """A firm with a large position pushes the auction, beside a hedger who trades three times as much."""
    return _pushed(seed, {TRADER: Taker(0.25, 15), HEDGER: Taker(0.75, 1)})


def three_accounts(seed: int) -> list[Record]:
    """Three accounts, each with a position, share one push of the auction."""
    return _pushed(seed, dict.fromkeys(ACCOUNTS, Taker(1 / 3, 5)))


def unknown_stake(seed: int) -> list[Record]:
    """A firm pushes the auction and its position is not known, so it is named at `medium`."""
    return _pushed(seed, {TRADER: Taker(1, None)})


def lingering_orders(seed: int) -> list[Record]:
    """A firm pushes the auction and leaves its orders in the quotes, for ten seconds or for minutes."""
    return _pushed(seed, lingers=(10, 100, 330)[seed % 3] * SECOND)


def pushed_as_index_moves(seed: int) -> list[Record]:
    """A firm pushes the auction, and the S&P moves by up to 1% just before it or just after."""
    return _pushed(seed, None, **_index_move(seed))


def index_moves(seed: int) -> list[Record]:
    """The S&P moves by up to 1% around an auction in which a large holder trades at fair prices."""
    morning = Morning(takers={HEDGER: Taker(1, 5)}, push=0.0, **_index_move(seed))  # type: ignore[arg-type]
    return _Auction(seed, morning).events()


def late_far_puts(seed: int) -> list[Record]:
    """A firm pushes an auction in which the far puts open six minutes late, after the window's end."""
    return _pushed(seed, far_puts_late=6 * MINUTE)


def _year(seed: int, name: str, leverage: float, *, either_side: bool) -> list[Record]:
    random, events = np.random.default_rng([seed, 33]), []
    for day in _A_YEAR:
        side = int(random.choice((-1, 1))) if either_side else 1
        morning = Morning(
            takers={name: Taker(1, leverage)}, push=random.uniform(0.08, 0.14), side=side, day=day
        )
        events += _Auction(int(random.integers(2**32)), morning).events()
    return events


def small_pushes(seed: int) -> list[Record]:
    """For a year a firm nudges each monthly settlement the way of its position, by half the floor."""
    return _year(seed, TRADER, 6, either_side=True)


def steady_hedging(seed: int) -> list[Record]:
    """For a year a hedger buys the strip at each monthly settlement, and pays half the spread."""
    return _year(seed, HEDGER, 1, either_side=False)

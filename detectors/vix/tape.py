"""What is kept of one settlement day, from which every verdict on it can be worked out again."""

from datetime import date
from functools import lru_cache

import msgspec

from detectors.vix.book import Book
from detectors.vix.calendar import SettlementDay
from detectors.vix.rates import FRESH_DAYS, rate_to


class Curve(msgspec.Struct, frozen=True):
    day: date
    yields: dict[int, float]

    def rate_to(self, expiry: date, today: date) -> float:
        return _rate(expiry, today, self.day, tuple(self.yields.items()))


def rate_caveat(curve: Curve | None, today: date) -> str | None:
    """What a reader should know if the rate is doubtful, as a clause."""
    if curve is None:
        return "uses a rate of 0, which lowers it by about 0.2% at 5%; give Treasury yields with --rates"
    if abs((today - curve.day).days) > FRESH_DAYS:
        return f"uses the yields of {curve.day} on {today}; give current Treasury yields with --rates"
    return None


@lru_cache(maxsize=64)
def _rate(expiry: date, today: date, curve_day: date, yields: tuple[tuple[int, float], ...]) -> float:
    return rate_to(expiry, today, curve_day, dict(yields))


class Fill(msgspec.Struct, array_like=True, frozen=True):
    time: int
    root: str
    strike: float
    right: str
    price: float
    size: float
    aggressor: str | None
    buyer: str | None
    seller: str | None


class Resting(msgspec.Struct, array_like=True, frozen=True):
    """A pre-open order. `size` is positive to buy."""

    root: str
    strike: float
    right: str
    price: float
    size: float
    participant: str | None


class Indication(msgspec.Struct, array_like=True, frozen=True):
    """The exchange's latest expected opening of a series."""

    root: str
    strike: float
    right: str
    price: float
    imbalance: float
    bid: float | None
    ask: float | None


class Sample(msgspec.Struct, array_like=True, frozen=True):
    time: int
    indicative: float
    fair: float


class Pressure(msgspec.Struct, frozen=True):
    """The pre-open book when the indicative settlement had stood furthest from fair value."""

    time: int
    drift: float
    indicative: float
    noise: float
    crossed_out_of_the_money: int
    crossed_in_the_money: int
    # By participant: the indicative settlement without their orders.
    without: dict[str, float]


class Interests(msgspec.Struct):
    """What reference events said about one settlement."""

    exposures: dict[str, float] = {}
    open_interest: float | None = None
    published: float | None = None


class Past(msgspec.Struct, array_like=True, frozen=True):
    day: date
    monthly: bool
    gap: float | None
    strip_contracts: float | None


class Tape(msgspec.Struct):
    settles: SettlementDay
    curve: Curve | None = None
    # The expiry's book at the previous close, when the window began, at the open, and at the end.
    previous_close: Book | None = None
    early: Book | None = None
    before: Book | None = None
    end: Book | None = None
    # By root: each series' first usable quote from the open on.
    after: dict[str, Book] = {}
    # Whether `end` is the day's close, because nothing was seen of the window itself.
    whole_day: bool = False
    fills: list[Fill] = []
    # Whether the fills are the auction's own prints.
    marked: bool = False
    orders: dict[str, Resting] = {}
    indications: dict[str, Indication] = {}
    path: list[Sample] = []
    pressure: Pressure | None = None

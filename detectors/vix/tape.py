"""What is kept of one settlement day, from which every verdict on it can be worked out again."""

from datetime import date

import msgspec

from detectors.core.habits import PastStake
from detectors.core.pace import Paces
from detectors.core.rates import YieldCurve
from detectors.core.variance import Quotes
from detectors.vix.calendar import CHICAGO, WINDOW_START, SettlementDay
from detectors.vix.option_book import OptionBook
from schemas.times import at


class OpeningFill(msgspec.Struct, array_like=True, frozen=True):
    time: int
    root: str
    strike: float
    right: str
    price: float
    size: float
    aggressor: str | None
    buyer: str | None
    seller: str | None


class PreOpenOrder(msgspec.Struct, array_like=True, frozen=True):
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
    # The larger of the contracts to buy and to sell.
    contracts: float = 0.0


class SeriesOpening(msgspec.Struct, array_like=True):
    """What shows when one series opened."""

    root: str
    strike: float
    right: str
    # Its opening print, or an update that shows it still in the queue.
    not_before: int | None = None
    # The time of its first quote from 08:30 on.
    quoted: int | None = None
    # The time, bid and ask of the first quote that is later than both.
    following: tuple[int, float, float] | None = None


class BookSample(msgspec.Struct, frozen=True):
    time: int
    root: str
    quotes: Quotes


class Trader(msgspec.Struct, frozen=True, kw_only=True):
    """One participant's trading of the strip. `effect` is in index points, and `cost` and `vega` in money."""

    name: str
    effect: float
    cost: float
    bought: float
    vega: float
    share: float
    # Contracts that they traded with themselves.
    crossed: float


class IndicativeValue(msgspec.Struct, array_like=True, frozen=True):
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
    # As if the auction had run then: its gap, the part of that from paying the spread, and who traded.
    gap: float = 0.0
    spread: float = 0.0
    traders: list[Trader] = []


class PastSettlement(msgspec.Struct, array_like=True, frozen=True):
    day: date
    monthly: bool
    gap: float | None
    strip_contracts: float | None
    paces: Paces = None
    # The second of the window from which its expiry was quoted.
    quoted_from: int | None = None
    # The gap that no real move explains, where the evidence for it is sound, and the hedgers' part of that.
    push: float | None = None
    hedged: float = 0.0
    stakes: dict[str, PastStake] = {}

    @property
    def start(self) -> int:
        return at(self.day, WINDOW_START, CHICAGO)


class VixTape(msgspec.Struct):
    """One settlement's expiry: its quotes at a few moments, its pre-open orders and its prints."""

    settles: SettlementDay
    curve: YieldCurve | None = None
    # The expiry's book at the previous close, when the window began, at the open, and at the end.
    previous_close: OptionBook | None = None
    early: OptionBook | None = None
    before: OptionBook | None = None
    end: OptionBook | None = None
    # By root: each series' first usable quote from 08:30 on.
    after: dict[str, OptionBook] = {}
    # Whether `end` is the day's close, because nothing was seen of the window itself.
    whole_day: bool = False
    fills: list[OpeningFill] = []
    # Whether the fills are the auction's own prints.
    marked: bool = False
    orders: dict[str, PreOpenOrder] = {}
    indications: dict[str, Indication] = {}
    path: list[IndicativeValue] = []
    pressure: Pressure | None = None
    # By root, the seconds of the window by which the expiry had just been quoted. None if they were not kept.
    quoted: dict[str, bytearray] | None = None
    # How many orders, named orders and opening updates stood at the open.
    at_open: dict[str, int] = {}
    openings: dict[str, SeriesOpening] = {}
    # The expiry's book at each minute after the open.
    samples: list[BookSample] = []

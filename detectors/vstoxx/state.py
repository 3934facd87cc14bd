"""What the VSTOXX monitor keeps. A checkpoint stores it under these field names."""

from datetime import date
from typing import Literal

import msgspec

from detectors.core.monitor import MonitorState
from detectors.core.rates import YieldCurve
from detectors.core.windows import Window
from detectors.vstoxx.case import PastAverage, VstoxxTape
from schemas.times import NEVER


class Print(msgspec.Struct, array_like=True, frozen=True, gc=False):
    """A trade that is later than its series' mid, and so sets its price."""

    time: int
    price: float
    taker: str | None
    at_cut_off: bool


class StrikePrices(msgspec.Struct):
    """One expiry's puts or calls, by strike."""

    # The latest mid, or until there is one the prior settlement.
    quoted: dict[float, float] = {}
    prints: dict[float, Print] = {}
    volumes: dict[float, float] = {}


class ExpiryPrices(msgspec.Struct):
    puts: StrikePrices = msgspec.field(default_factory=StrikePrices)
    calls: StrikePrices = msgspec.field(default_factory=StrikePrices)


class VstoxxSession(msgspec.Struct):
    window: Window
    expiry: date
    phase: Literal["ahead", "averaging", "reverting", "closed"] = "ahead"
    tape: VstoxxTape = msgspec.field(default_factory=VstoxxTape)
    # Of the window's ticks so far, for the running mean.
    total: float = 0.0
    count: int = 0


class VstoxxState(MonitorState):
    clock: int = 0
    next_tick: int = NEVER
    # Prices last for the day.
    day_end: int = NEVER
    chains: dict[date, ExpiryPrices] = {}
    last_option: int = 0
    underlying: float | None = None
    last_underlying: int = 0
    curve: YieldCurve | None = None
    # The running or next settlement comes last. One before it can still be revised.
    sessions: list[VstoxxSession] = []
    history: list[PastAverage] = []

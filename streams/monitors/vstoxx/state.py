"""What the VSTOXX monitor keeps. A checkpoint stores it under these field names."""

from datetime import date
from typing import Literal

import msgspec

from detectors.vstoxx.settlement import Interests, Tape
from detectors.windows import Window
from schemas.times import NEVER


class Print(msgspec.Struct, array_like=True, frozen=True, gc=False):
    """A trade that is later than its series' mid, and so sets its price."""

    time: int
    price: float
    taker: str | None
    at_cut_off: bool


class Series(msgspec.Struct):
    """One expiry's puts or calls, by strike."""

    # The latest mid, or until there is one the prior settlement.
    quoted: dict[float, float] = {}
    prints: dict[float, Print] = {}
    volumes: dict[float, float] = {}


class Chain(msgspec.Struct):
    puts: Series = msgspec.field(default_factory=Series)
    calls: Series = msgspec.field(default_factory=Series)


class Session(msgspec.Struct):
    window: Window
    expiry: date
    phase: Literal["ahead", "averaging", "reverting", "closed"] = "ahead"
    tape: Tape = msgspec.field(default_factory=Tape)
    # Of the window's ticks so far, for the running mean.
    total: float = 0.0
    count: int = 0


class Curve(msgspec.Struct):
    day: date
    yields: dict[int, float]


class VstoxxState(msgspec.Struct):
    clock: int = 0
    watching_since: int = 0
    next_tick: int = NEVER
    # Prices last for the day.
    day_end: int = NEVER
    chains: dict[date, Chain] = {}
    last_option: int = 0
    underlying: float | None = None
    last_underlying: int = 0
    curve: Curve | None = None
    # The running or next settlement comes last. One before it can still be revised.
    sessions: list[Session] = []
    # By scheduled start.
    interests: dict[int, Interests] = {}

"""The fields of one FIX message, or of one entry in it."""

import copy
from itertools import pairwise
from typing import Any

from schemas.times import DAY
from streams.readers.instruments import Instruments
from streams.readers.symbols import is_symbol
from streams.readers.tables.clock import Clock
from streams.readers.tables.dates import parse_date
from streams.readers.tables.numbers import parse_number

_NAMES = {
    11: "ClOrdID", 31: "LastPx", 32: "LastQty", 35: "MsgType", 37: "OrderID", 38: "OrderQty", 44: "Price",
    52: "SendingTime", 54: "Side", 60: "TransactTime", 150: "ExecType", 151: "LeavesQty", 201: "PutOrCall",
    202: "StrikePrice", 269: "MDEntryType", 270: "MDEntryPx", 271: "MDEntrySize", 273: "MDEntryTime",
    279: "MDUpdateAction",
}  # fmt: skip
_INSTRUMENT = (55, 48, 107, 167, 200, 201, 202, 205, 541)


def _tag(number: int) -> str:
    return f"{_NAMES.get(number, 'tag')} ({number})"


class TagValueMessage:
    def __init__(self, body: str, instruments: Instruments, clock: Clock) -> None:
        self._instruments = instruments
        self._clock = clock
        parts = (field.partition("=") for field in body.split("\x01"))
        self.pairs = [(int(tag), value) for tag, _, value in parts if tag.isdecimal() and len(tag) < 10]
        self._fields = dict(reversed(self.pairs))

    def get(self, *tags: int) -> str | None:
        """The first of those fields that has a value."""
        return next(filter(None, map(self._fields.get, tags)), None)

    def text(self, *tags: int) -> str:
        if value := self.get(*tags):
            return value
        raise ValueError(f"{_tag(tags[0])} is missing")

    def number(self, tag: int, default: float | None = None) -> float:
        cell = self.text(tag) if default is None else self.get(tag) or str(default)
        try:
            number = parse_number(cell)
        except ValueError:
            number = None
        if number is None:
            raise ValueError(f"{_tag(tag)}: {cell[:40]!r} is not a number")
        return number

    def choice(self, tag: int, meanings: dict[str, str]) -> str:
        if self.text(tag) not in meanings:
            raise ValueError(f"{_tag(tag)}: {self.text(tag)[:40]!r} is not understood")
        return meanings[self.text(tag)]

    def time(self) -> int:
        stamp = self.text(60, 52)
        try:
            return self._clock.instant(stamp)
        except ValueError as error:
            raise ValueError(f"the time {stamp[:40]!r} {error}") from None

    def entry_time(self) -> int:
        """An entry may give only a time of day. Its day is then the one that puts it nearest the message."""
        clock, day = self.get(273), self.get(272)
        if not clock or ":" not in clock:
            return self.time()
        sent = None if day else self.time()
        try:
            own = self._clock.instant(f"{day or self.text(60, 52)[:8]}-{clock}")
        except ValueError as error:
            raise ValueError(f"{_tag(273)}: {clock[:40]!r} {error}") from None
        return own if sent is None else own + round((sent - own) / DAY) * DAY

    def instrument(self) -> dict[str, Any]:
        """The market and, for an option, its series."""
        symbol = self.get(55, 107, 48) or ""
        if symbol == "[N/A]":
            symbol = self.get(107, 48) or ""
        if is_symbol(symbol) or not (self.get(202) or self.get(167) == "OPT"):
            return self._instruments.named(symbol)
        maturity = self.get(541) or (self.get(200) or "") + (self.get(205) or "").zfill(2)
        try:
            expiry = parse_date(maturity[:8])
        except ValueError:
            raise ValueError(
                "an option needs a MaturityDate (541), or its month (200) and day (205)"
            ) from None
        series = {
            "expiry": expiry,
            "strike": self.number(202),
            "right": self.choice(201, {"0": "P", "1": "C"}),
        }
        return series | {"root": symbol, "market": self._instruments.market(symbol)}

    def entries(self) -> list["TagValueMessage"]:
        """Market data entries. Each has the message's own fields, and the last instrument that was named."""
        tags = [tag for tag, _ in self.pairs]
        if 268 not in tags:
            raise ValueError("NoMDEntries (268) is missing")
        start = tags.index(268) + 1
        firsts = [at for at in range(start, len(tags)) if tags[at] == tags[start] != 10]
        if len(firsts) != self.number(268):
            raise ValueError(
                f"it has {len(firsts)} entries where NoMDEntries (268) says {self.text(268)[:20]}"
            )
        shared, entries = dict(self.pairs[:start]), []
        for first, end in pairwise([*firsts, len(tags)]):
            own = dict(reversed(self.pairs[first:end]))
            if own.keys() & {55, 48}:
                shared = {tag: value for tag, value in shared.items() if tag not in _INSTRUMENT}
                shared |= {tag: own[tag] for tag in _INSTRUMENT if tag in own}
            entry = copy.copy(self)
            entry._fields = shared | own
            entries.append(entry)
        return entries

"""One class and expiry of options, as last quoted."""

import struct
from bisect import bisect_left
from collections.abc import Sequence
from datetime import date

import msgspec
import numpy as np

from detectors.core.statistics import Floats
from detectors.core.variance import Quotes

Column = list[float | None]


def _floats(values: Sequence[float | None]) -> Floats:
    try:
        # Twice as fast as numpy's own conversion, but it cannot take an absent quote.
        return np.frombuffer(struct.Struct(f"{len(values)}d").pack(*values))
    except struct.error:
        return np.array(values, dtype=float)


class OptionColumns(msgspec.Struct):
    """The puts or the calls, by row. Lists take single writes several times faster than arrays."""

    bids: Column = []
    asks: Column = []
    volumes: Column = []
    open_interest: Column = []
    quoters: list[str | None] = []

    def copy(self) -> "OptionColumns":
        return OptionColumns(*(column.copy() for column in msgspec.structs.astuple(self)))


class OptionBook(msgspec.Struct):
    root: str
    expiry: date
    # Of its latest quote.
    time: int = 0
    strikes: list[float] = []
    rows: dict[float, int] = {}
    puts: OptionColumns = msgspec.field(default_factory=OptionColumns)
    calls: OptionColumns = msgspec.field(default_factory=OptionColumns)

    def side(self, right: str) -> OptionColumns:
        return self.puts if right == "P" else self.calls

    def add_strike(self, strike: float) -> int:
        row = bisect_left(self.strikes, strike)
        self.strikes.insert(row, strike)
        for side in (self.puts, self.calls):
            for column in msgspec.structs.astuple(side):
                column.insert(row, None)
        self.rows.update(zip(self.strikes[row:], range(row, len(self.strikes)), strict=True))
        return row

    def put_quote(self, strike: float, right: str, bid: float | None, ask: float | None) -> None:
        row = self.rows[strike] if strike in self.rows else self.add_strike(strike)
        self.side(right).bids[row], self.side(right).asks[row] = bid, ask

    def copy(self) -> "OptionBook":
        strikes, rows = self.strikes.copy(), self.rows.copy()
        return OptionBook(
            self.root, self.expiry, self.time, strikes, rows, self.puts.copy(), self.calls.copy()
        )

    def column(self, values: Column, strikes: Floats) -> Floats:
        """One of its columns at those strikes, with NaN where it has nothing."""
        rows = [self.rows.get(strike, -1) for strike in strikes.tolist()]
        return np.array([*values, None], dtype=float)[rows]

    def quotes(self, strikes: Floats | None = None) -> Quotes:
        """Its quotes at its own strikes, or at those given."""
        columns = (self.puts.bids, self.puts.asks, self.calls.bids, self.calls.asks)
        if strikes is None:
            return Quotes(_floats(self.strikes), *map(_floats, columns))
        return Quotes(strikes, *(self.column(values, strikes) for values in columns))

"""One class and expiry of options, as last quoted."""

from bisect import bisect_left
from collections.abc import Sequence
from datetime import date
from functools import partial

import msgspec
import numpy as np

from detectors.core.columns import Ints
from detectors.core.statistics import Floats
from detectors.core.variance import Quotes

_no_rows = partial(np.empty, 0)
_ABSENT = np.array([np.nan])


class OptionColumns(msgspec.Struct, eq=False):
    """The puts or the calls, by row. NaN is absent."""

    bids: np.ndarray = msgspec.field(default_factory=_no_rows)
    asks: np.ndarray = msgspec.field(default_factory=_no_rows)
    volumes: np.ndarray = msgspec.field(default_factory=_no_rows)
    open_interest: np.ndarray = msgspec.field(default_factory=_no_rows)
    quoters: list[str | None] = []

    def copy(self) -> "OptionColumns":
        return OptionColumns(*(column.copy() for column in msgspec.structs.astuple(self)))

    def make_room(self, sources: Ints, places: list[int]) -> None:
        """Row `i` becomes what `sources[i]` was. The new rows, at `places`, have -1 there."""
        self.bids, self.asks, self.volumes, self.open_interest = (
            np.concatenate((column, _ABSENT))[sources]
            for column in (self.bids, self.asks, self.volumes, self.open_interest)
        )
        for place in places:
            self.quoters.insert(place, None)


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

    def add_strikes(self, strikes: list[float]) -> None:
        """Takes rising strikes that it does not have."""
        sources, places = list(range(len(self.strikes))), []
        for strike in strikes:
            places.append(row := bisect_left(self.strikes, strike))
            self.strikes.insert(row, strike)
            sources.insert(row, -1)
        rows = np.array(sources)
        self.puts.make_room(rows, places)
        self.calls.make_room(rows, places)
        self.rows.update(zip(self.strikes[places[0] :], range(places[0], len(sources)), strict=True))

    def put_quotes(self, quotes: Sequence[tuple[float, str, float | None, float | None]]) -> None:
        """Each is a strike, a right, a bid and an ask."""
        if new := {strike for strike, *_ in quotes} - self.rows.keys():
            self.add_strikes(sorted(new))
        for strike, right, bid, ask in quotes:
            side, row = self.side(right), self.rows[strike]
            side.bids[row], side.asks[row] = bid, ask

    def copy(self) -> "OptionBook":
        strikes, rows = self.strikes.copy(), self.rows.copy()
        return OptionBook(
            self.root, self.expiry, self.time, strikes, rows, self.puts.copy(), self.calls.copy()
        )

    def column(self, values: Floats, strikes: Floats) -> Floats:
        """One of its columns at those strikes, with NaN where it has nothing."""
        rows = [self.rows.get(strike, -1) for strike in strikes.tolist()]
        return np.concatenate((values, _ABSENT))[rows]

    def quotes(self, strikes: Floats | None = None) -> Quotes:
        """Its quotes at its own strikes, or at those given."""
        columns = (self.puts.bids, self.puts.asks, self.calls.bids, self.calls.asks)
        if strikes is None or strikes.tolist() == self.strikes:
            return Quotes(np.array(self.strikes, float), *(column.copy() for column in columns))
        return Quotes(strikes, *(self.column(values, strikes) for values in columns))

"""Option quotes: one row an option or calls and puts side by side, through the day or at its end."""

from collections.abc import Callable, Iterator, Sequence
from datetime import date
from itertools import compress
from typing import Any

from streams.decoding import Batch
from streams.feeds.formats.events import has_types
from streams.feeds.formats.interval_volume import VolumeSoFar
from streams.feeds.formats.series import SeriesReader, find_series_columns
from streams.feeds.sessions import close_of
from streams.feeds.tables.chunk import Chunk, Fields
from streams.feeds.tables.columns import PAIRED
from streams.feeds.tables.meaning import Meaning

_QUOTED = PAIRED[1:]
_REMEMBERED_TIMES = 100_000


def recognises(meaning: Meaning) -> bool:
    columns = meaning.columns
    find_series_columns(meaning)
    if (
        has_types(meaning)
        or "indicative_price" in columns
        or columns.named("tradeprice", "tradesize") is not None
    ):
        return False
    pair_around_strike(meaning)
    is_option = any(field in columns for field in ("strike", "contract", "call_contract"))
    return is_option and any(field in columns for field in ("bid", "ask", "call_bid", "put_bid"))


def pair_around_strike(meaning: Meaning) -> None:
    """Where the same names appear twice, symbols say which are the calls'. Failing that, calls come first."""
    columns = meaning.columns
    if (
        "call_bid" in columns
        or len(columns.candidates("bid")) != 2
        or "right" in columns
        or "contract" in columns
    ):
        return
    sides = ["call", "put"]
    if "call_contract" in columns and "put_contract" in columns:
        sides.sort(key=lambda side: columns[f"{side}_contract"])
    elif "strike" in columns:
        meaning.feed.assume("where a chain has two columns of bids, the calls' is taken to be the first")
    for field in _QUOTED:
        if len(found := columns.candidates(field)) == 2:
            for side, column in zip(sides, found, strict=True):
                columns.choose(f"{side}_{field}", column)


def read(meaning: Meaning) -> Iterator[Batch]:
    if meaning.layout.name == meaning.table.kind:
        meaning.feed.format += (
            ": calls and puts side by side" if "call_bid" in meaning.columns else ": option quotes"
        )
    if "time" in meaning.columns or "date" in meaning.columns:
        return Chain(meaning).batches()
    if taken := meaning.as_of():
        return Chain(meaning, taken=taken).batches()
    raise meaning.feed.refusal(
        f"nothing says when these quotes were taken: no time or date {meaning.columns.listing()}; "
        "give --as-of TIME or --column time=COLUMN"
    )


class Chain:
    """`taken` and `level` are a snapshot's time and index level, where its rows give none."""

    def __init__(
        self,
        meaning: Meaning,
        *,
        taken: int | None = None,
        level: float | None = None,
        keep: Callable[[list[str]], bool] | None = None,
    ) -> None:
        self.level = level
        self.keep = keep
        self.meaning = meaning
        self.taken = taken
        self.series = SeriesReader(meaning)
        columns = meaning.columns
        self.sides: Sequence[str | None] = (
            ("call", "put") if "call_bid" in columns or "put_bid" in columns else (None,)
        )
        self.names = [_named(side, field) for side in self.sides for field in _QUOTED]
        needed = [_named(side, field) for side in self.sides for field in ("bid", "ask")]
        if lacking := [name for name in needed if name not in columns]:
            raise columns.missing(*lacking)
        self._levels_given: set[tuple[int, str]] = set()

    def batches(self) -> Iterator[Batch]:
        so_far = VolumeSoFar(
            self.meaning.feed, lambda: (self._quotes(chunk, None) for chunk in self._chunks(False))
        )
        for chunk in self._chunks(True):
            sides = [self._quotes(chunk, side) for side in self.sides]
            if self.meaning.layout.volume_is_per_interval and "volume" in sides[0]:
                sides[0]["volume"] = so_far(sides[0])
            self._check_series_differ(sides[0])
            quotes = [chunk.events("option_quote", fields) for fields in sides]
            if len(quotes) == 1:
                events, origins = quotes[0], list(range(len(chunk)))
            else:
                events = [quote for pair in zip(*quotes, strict=True) for quote in pair]
                origins = [index // 2 for index in range(len(events))]
            for row, level in reversed(self._levels(chunk, sides[0])):
                events.insert(row * len(quotes), level)
                origins.insert(row * len(quotes), row)
            yield chunk.batch(events, origins)

    def _chunks(self, counted: bool) -> Iterator[Chunk]:
        for chunk in self.meaning.chunks(["strike", *self.names], counted=counted):
            if self.keep:
                rows, kept = chunk.rows, list(map(self.keep, chunk.rows.cells))
                rows.lines, rows.cells = list(compress(rows.lines, kept)), list(compress(rows.cells, kept))
            yield chunk

    def _quotes(self, chunk: Chunk, side: str | None) -> Fields:
        meaning = self.meaning
        fields = self.series.read(chunk, side)
        for field in _QUOTED:
            if _named(side, field) in meaning.columns:
                fields[field] = meaning.values(chunk, _named(side, field))
        fields |= meaning.fields(chunk, ("participant", "version"))
        if self.taken is not None:
            fields["time"] = [self.taken] * len(chunk)
        elif meaning.is_daily:
            days = list(zip(meaning.days(chunk), fields["market"], strict=True))
            fields["time"] = chunk.converted(days, self._close, "date")
        else:
            fields["time"] = meaning.times(chunk)
        return fields

    def _close(self, day_and_market: tuple[date | None, str]) -> int | None:
        day, market = day_and_market
        feed = self.meaning.feed
        feed.zone, close = (
            ("Europe/Berlin", "17:30 Frankfurt")
            if market == "SX5E"
            else ("America/New_York", "16:15 New York")
        )
        feed.assume(f"chains with a date and no time are stamped at that day's close, normally {close}")
        return close_of(day, market) if day else None

    def _levels(self, chunk: Chunk, fields: Fields) -> list[tuple[int, dict[str, Any]]]:
        """The index's level, once for each time, with the row that gave it."""
        levels: Sequence[Any] = [self.level] * len(chunk)
        if "underlying_price" in self.meaning.columns:
            # A bad level must not cost the row its quote.
            levels = self.meaning.values(Chunk(chunk.table, chunk.rows, chunk.decimal), "underlying_price")
        elif self.level is None:
            return []
        if len(self._levels_given) > _REMEMBERED_TIMES:
            self._levels_given.clear()
        found = []
        for row, (time, market, level) in enumerate(
            zip(fields["time"], fields["market"], levels, strict=True)
        ):
            if (time, market) not in self._levels_given and level and level > 0 and row not in chunk.faults:
                self._levels_given.add((time, market))
                found.append((row, {"type": "underlying", "time": time, "market": market, "value": level}))
        return found

    def _check_series_differ(self, fields: Fields) -> None:
        """With no root, SPX and SPXW options of one date would overwrite each other."""
        if any(name in self.meaning.columns for name in ("root", "contract", "call_contract")):
            return
        keys = [fields[name] for name in ("time", "market", "root", "expiry", "strike", "right")]
        series = set(zip(*keys, strict=True))
        if len(set(zip(*keys, fields["bid"], strict=True))) > 1.02 * len(series):
            self.meaning.feed.warn(
                "roots",
                "some options have two quotes at one time, and the later row stands; if they are of two "
                "classes, such as SPX and SPXW, give --column root=COLUMN",
            )


def _named(side: str | None, field: str) -> str:
    return f"{side}_{field}" if side else field

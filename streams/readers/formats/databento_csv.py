"""Databento's records as a table, with times and prices either raw or pretty."""

from collections.abc import Iterator, Sequence
from types import SimpleNamespace
from typing import Any

from streams.readers.decoding import Batch, decode_rows
from streams.readers.formats.databento_records import (
    NO_PRICE,
    NO_TIME,
    NOT_USED,
    PRICE_UNITS,
    USED,
    Translator,
)
from streams.readers.instruments import Instruments
from streams.readers.markets import required_market
from streams.readers.tables.chunk import Chunk
from streams.readers.tables.column_names import plain
from streams.readers.tables.mapped_table import MappedTable
from streams.readers.tables.numbers import parse_integer

_PRICES = ("price", "bid_px_00", "ask_px_00")
_COUNTS = ("rtype", "instrument_id", "order_id", "size", "flags", "bid_sz_00", "ask_sz_00")
_WORDS = ("action", "side", "symbol")
# A raw price counts billionths, so even a tenth of a cent is this large.
_LEAST_RAW = 1_000_000


def recognises(mapped: MappedTable) -> bool:
    return all(mapped.columns.named(name) is not None for name in ("tsevent", "rtype", "instrumentid"))


def read(mapped: MappedTable) -> Iterator[Batch]:
    feed = mapped.feed
    feed.format = f"Databento {mapped.table.kind}"
    names = ("ts_event", "ts_recv", *_PRICES, *_COUNTS, *_WORDS)
    columns = {name: column for name in names if (column := mapped.columns.named(plain(name))) is not None}
    if "size" not in columns or "price" not in columns:
        raise feed.no_events(f"it holds bars, definitions or statistics, {NOT_USED}")
    priced = [columns[name] for name in _PRICES if name in columns]
    cells = [cell.lstrip("-") for column in priced for cell in mapped.table.sampled(column)]
    raw = all(map(str.isdecimal, cells)) and any(len(cell) >= len(str(_LEAST_RAW)) for cell in cells)
    translator = Translator(Instruments(feed))
    chunk = None
    for chunk in mapped.chunks((), priced):
        fields = {name: _values(mapped, chunk, name, column, raw) for name, column in columns.items()}
        fields.setdefault("ts_recv", fields["ts_event"])
        events, origins = [], []
        for row, values in enumerate(zip(*fields.values(), strict=True)):
            record = SimpleNamespace(**dict(zip(fields, values, strict=True)))
            if row not in chunk.faults and record.rtype in USED:
                try:
                    own = translator.events(record, getattr(record, "symbol", "") or required_market(feed))
                except AttributeError as error:
                    raise feed.refusal(f"Databento's column {error.name} is missing") from None
                events += own
                origins += [row] * len(own)
        yield chunk.batch(events, origins)
    if chunk and (rest := translator.finish()):
        yield decode_rows(rest, feed.name, [chunk.rows.lines[-1] if len(chunk) else 0] * len(rest))


def _values(mapped: MappedTable, chunk: Chunk, name: str, column: int, raw: bool) -> Sequence[Any]:
    if name in _WORDS:
        return chunk.parsed(column, str.strip, name)
    if name in _COUNTS:
        return chunk.parsed(column, parse_integer, name)
    if name in _PRICES:
        return [
            NO_PRICE
            if not abs(price or 0) < 9e18 or price is None
            else round(price * (1 if raw else PRICE_UNITS))
            for price in chunk.numbers(column, name)
        ]
    instant = mapped.clock.instant
    return chunk.parsed(
        column, lambda cell: NO_TIME if cell.strip() in ("", str(NO_TIME)) else instant(cell), name
    )

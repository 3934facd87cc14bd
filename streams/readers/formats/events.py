"""Tables with one event a row, of the type that a `type` column gives or that the columns imply."""

from collections.abc import Iterator
from typing import Any, get_args

import numpy as np

from detectors.core.columns import Ints
from detectors.core.statistics import Floats
from detectors.vix.calendar import NEW_YORK
from schemas.events import AnyEvent
from schemas.times import HOUR, to_datetime
from streams.readers.batch import Batch
from streams.readers.formats.series import SeriesReader
from streams.readers.tables.chunk import Chunk, Fields
from streams.readers.tables.column_names import plain
from streams.readers.tables.mapped_table import MappedTable
from streams.readers.validation import Draft

_MODELS = {model.model_fields["type"].default: model for model in get_args(AnyEvent)}
_TYPES = {plain(kind): kind for kind in _MODELS}
_SERIES = ("root", "expiry", "strike", "right")
# The first type whose fields are all there is the table's.
_IMPLIED_BY = (
    ("auction_round", ("round", "price")),
    ("opening_update", ("indicative_price",)),
    ("order", ("action", "order_id")),
    ("option_trade", ("strike", "price")),
    ("option_trade", ("contract", "price")),
    ("quote", ("bid", "ask")),
    ("trade", ("price", "size")),
    ("client_order", ("order_id", "participant", "side", "size")),
    ("strike_range", ("expiry", "low", "high")),
    ("rate_curve", ("yields",)),
    ("related_price", ("related", "value")),
    ("underlying", ("value",)),
)


def has_types(mapped: MappedTable) -> bool:
    column = mapped.columns.get("type")
    return column is not None and any(plain(cell) in _TYPES for cell in mapped.table.sampled(column))


def recognises(mapped: MappedTable) -> bool:
    return True


def read(mapped: MappedTable) -> Iterator[Batch]:
    columns = mapped.columns
    implied = None if has_types(mapped) else _implied_type(mapped)
    if mapped.layout.name == mapped.table.kind:
        mapped.feed.format += f": {implied.replace('_', ' ')}s" if implied else ": events by type"
    if implied == "trade" and "trade_id" not in columns:
        columns.choose("trade_id", columns.named("id"))
    standing: dict[str, float] = {}
    kinds = [implied] if implied else _MODELS
    for chunk in mapped.chunks({field for kind in kinds for field in _MODELS[kind].model_fields}):
        drafts = [_draft(mapped, chunk, implied)] if implied else list(_typed_drafts(mapped, chunk))
        if mapped.layout.blank_is_unchanged:
            drafts = [_with_standing_sides(draft, standing) for draft in drafts]
        if mapped.layout.checks_week:
            for draft in drafts:
                _check_week(mapped, np.asarray(draft.fields["time"]))
        yield chunk.batch(drafts)


def _with_standing_sides(draft: Draft, standing: dict[str, float]) -> Draft:
    """A blank or zero bid or ask is the one before it. `standing` has those of the rows before."""
    fields = dict(draft.fields)
    for side in {"bid", "ask"} & fields.keys():
        prices: Floats = np.append(standing.get(side, np.nan), np.asarray(fields[side]))
        given = np.where(np.abs(prices) > 0, np.arange(len(prices)), 0)
        filled = prices[np.maximum.accumulate(given)]
        fields[side], standing[side] = np.where(np.isnan(filled), prices, filled)[1:], filled[-1]
    return draft._replace(fields=fields)


def _implied_type(mapped: MappedTable) -> str:
    columns = mapped.columns
    kind = next((kind for kind, fields in _IMPLIED_BY if all(field in columns for field in fields)), None)
    if kind is None:
        for present, lacking in (("bid", "ask"), ("ask", "bid"), ("price", "size")):
            if present in columns:
                raise columns.missing(lacking)
        if columns.named("close") is not None:
            raise mapped.feed.refusal(
                "it holds bars, not quotes or trades; to take each close as a quote at its row's time, give "
                "--column bid=close --column ask=close"
            )
        raise mapped.feed.refusal(
            f"its format is not recognised: no quotes, trades or other events {columns.listing()}; name the "
            "fields, as in --column time=COLUMN --column bid=COLUMN --column ask=COLUMN"
        )
    required = [name for name, field in _MODELS[kind].model_fields.items() if field.is_required()]
    if absent := [
        name for name in required if name not in ("time", "market", *_SERIES) and name not in columns
    ]:
        raise columns.missing(*absent)
    if kind == "quote" and "price" in columns and "size" in columns:
        mapped.feed.assume(
            "a table with both quotes and trade prices is read as quotes; for its trades, give --column bid="
        )
    return kind


def _typed_drafts(mapped: MappedTable, chunk: Chunk) -> Iterator[Draft]:
    kinds = chunk.parsed(mapped.columns["type"], _parse_type, "type").distinct()
    for kind, rows in kinds.rows_by_value():
        if kind is not None:
            part = Chunk(
                chunk.table, chunk.rows.part(rows) if len(rows) < len(chunk) else chunk.rows, chunk.decimal
            )
            yield _draft(mapped, part, kind)._replace(rows=rows)
            chunk.faults |= {rows.item(index): cause for index, cause in part.faults.items()}


def _parse_type(cell: str) -> str:
    if plain(cell) not in _TYPES:
        raise ValueError("is not an event type")
    return str(_TYPES[plain(cell)])


def _draft(mapped: MappedTable, chunk: Chunk, kind: str) -> Draft:
    model = _MODELS[kind].model_fields
    fields: Fields = {"time": mapped.times(chunk)}
    names_an_option = "root" in model and (model["root"].is_required() or _all_options(mapped, chunk))
    fields |= SeriesReader(mapped).read(chunk) if names_an_option else {"market": mapped.markets(chunk)}
    fields |= mapped.fields(chunk, [name for name in model if name != "type" and name not in fields])
    if "version" in fields:
        fields["version"] = fields["version"].map(lambda version: version or 1)
    if "yields" in fields:
        fields["yields"] = fields["yields"].map(_by_days)
    if kind == "quote" and "bid" in fields and "ask" in fields:
        _check_crossed(mapped, fields)
    return chunk.draft(kind, fields)


def _all_options(mapped: MappedTable, chunk: Chunk) -> bool:
    column = mapped.columns.get("contract")
    column = mapped.columns.get("strike") if column is None else column
    return column is not None and all(map(str.strip, chunk.cells(column).values))


def _by_days(curve: Any) -> Any:
    if not isinstance(curve, dict):
        return curve
    return {int(days) if days.isdecimal() and len(days) < 9 else days: value for days, value in curve.items()}


def _check_week(mapped: MappedTable, times: Ints) -> None:
    hours = np.unique(times[times > 0] // HOUR).tolist()
    local = [to_datetime(hour * HOUR, NEW_YORK) for hour in hours]
    if early := next((own for own in local if (own.weekday(), own.hour) == (6, 16)), None):
        mapped.feed.warn(
            "week",
            f"the week of {early:%Y-%m-%d} opens an hour before the market does, so its times are probably "
            "standard time; give --timezone Etc/GMT+5",
        )


def _check_crossed(mapped: MappedTable, fields: Fields) -> None:
    bids, asks = fields["bid"][:500], fields["ask"][:500]
    if np.count_nonzero((bids > asks) & (bids != 0) & (asks != 0)) > max(5, 0.9 * len(bids)):
        bid, ask = mapped.columns["bid"] + 1, mapped.columns["ask"] + 1
        mapped.feed.warn(
            "crossed",
            f"nearly every bid is above its ask; if the columns are swapped, give --column bid={ask} "
            f"--column ask={bid}",
        )

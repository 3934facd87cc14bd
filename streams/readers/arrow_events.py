"""Events in Arrow's columns: read as strictly as JSON, with a null for a field that is left out."""

import json
import struct
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import date
from functools import lru_cache
from typing import Any

import numpy as np
import pyarrow as pa

from detectors.core.columns import Coded, Column
from schemas import limits
from schemas.arrow import INSTANT, event_schema
from schemas.records import NUMBER_FIELDS
from streams.readers.arrays import NANOSECONDS, encoded, floats_of, in_one_piece, raw_values
from streams.readers.decoding import Decoded, Refusal, decode_drafts
from streams.readers.validation import Draft

# Every message of an Arrow IPC stream begins so. No JSON does.
STREAM_MARK = b"\xff\xff\xff\xff"
# A column with this in its metadata holds JSON texts, for cells that have no one Arrow type.
JSON_CELLS = {b"settlewatch": b"json"}
_FIELDS = frozenset(event_schema().names)
_MAP_PARTS = (pa.string(), pa.large_string(), pa.int32(), pa.int64(), pa.float32(), pa.float64())
FIRST_DAY = date(1970, 1, 1).toordinal()
# A valid row takes more: its time alone is eight bytes.
_MOST_ROWS = limits.MESSAGE_BYTES // 8
_MOST_EXPANSION = 32


@contextmanager
def refusing_damage() -> Iterator[None]:
    try:
        yield
    except Refusal:
        raise
    # Damaged types and values raise errors of many kinds, and none may stop a worker.
    except Exception as error:
        raise Refusal("malformed", f"not a sound Arrow IPC stream: {str(error)[:200]}") from None


def open_message(value: bytes) -> pa.Table:
    """The columns that are fields of events, or a `Refusal`. They take little more memory than `value`."""
    with refusing_damage():
        stream = pa.BufferReader(value)
        if any(map(_is_compressed, pa.ipc.MessageReader.open_stream(stream))):
            raise Refusal("limit", "its Arrow buffers are compressed; use Kafka's own compression instead")
        if stream.tell() < len(value):
            raise Refusal("malformed", "more bytes follow the end of its Arrow stream")
        batches, spelled = [], 0
        for batch in pa.ipc.open_stream(value):
            batches.append(event_columns(batch))
            spelled += sum(map(_spelled_bytes, batch.columns))
            if spelled > _MOST_EXPANSION * len(value):
                raise Refusal(
                    "limit",
                    f"its columns expand over {_MOST_EXPANSION} times; send one batch of plain columns",
                )
        if not any(map(len, batches)):
            raise Refusal("malformed", "its Arrow stream has no rows of events")
        if sum(map(len, batches)) > _MOST_ROWS:
            raise Refusal("limit", f"it has more than {_MOST_ROWS:,} rows")
        table = pa.Table.from_batches(batches)
        table.validate(full=True)
        return table


def event_columns(table: Any) -> Any:
    names = [name for name in table.schema.names if name in _FIELDS]
    if len(set(names)) < len(names):
        raise Refusal("malformed", f"it has two columns named {max(names, key=names.count)}")
    for field in map(table.schema.field, names):
        if not _is_readable(field.type):
            wanted = event_schema().field(field.name).type
            raise Refusal(
                "invalid", f"{field.name}: a column of {str(field.type)[:80]} is not read; send {wanted}"
            )
    return table.select(names)


def decode_table(table: pa.Table) -> Decoded:
    """Takes what `event_columns` gives. Rows are numbered from 0."""
    with refusing_damage():
        fields = {
            field.name: _column(field, in_one_piece(column))
            for field, column in zip(table.schema, table.columns, strict=True)
        }
    return decode_columns(fields, table.num_rows)


def decode_columns(fields: dict[str, Column], count: int) -> Decoded:
    """Events of any types, not yet validated."""
    kinds: Any = fields.pop("type", Coded.constant(None, count))
    if len(kinds.values) == 1:
        return decode_drafts([Draft(kinds.values[0], fields, np.arange(count))])
    whole, parts = Draft("", fields, np.arange(count)), kinds.distinct().rows_by_value()
    return decode_drafts([whole.part(rows)._replace(kind=kind) for kind, rows in parts])


def _column(field: pa.Field, array: pa.Array) -> Column:
    kind, types = array.type, pa.types
    if field.name in NUMBER_FIELDS and (types.is_floating(kind) or types.is_integer(kind)):
        numbers = floats_of(array)
        # A NaN that was sent is refused, as in JSON, so it must not pass for a null.
        if np.count_nonzero(np.isnan(numbers)) == array.null_count:
            return numbers
    if field.name == "time" and not array.null_count and kind in (pa.int64(), INSTANT):
        return raw_values(array, np.int64)
    if field.name == "time" and not array.null_count and types.is_timestamp(kind) and kind.tz:
        counts, unit = raw_values(array, np.int64), NANOSECONDS[kind.unit]
        if not len(counts) or 0 < counts.min() <= counts.max() < 2**63 // unit:
            return np.asarray(counts * unit)
    codes, values = encoded(array.cast(pa.large_string()) if types.is_string_view(kind) else array)
    cells = _cells(values)
    if field.metadata == JSON_CELLS:
        cells = [cell and json.loads(cell) for cell in cells]
    return Coded(codes, [1 if cell is None else cell for cell in cells] if field.name == "version" else cells)


def _cells(array: pa.Array) -> list[Any]:
    """Values as the JSON of the same event would give them."""
    kind, types = array.type, pa.types
    if types.is_timestamp(kind):
        if not kind.tz:
            return [text and text.replace(" ", "T") for text in array.cast(pa.string()).to_pylist()]
        return [count and count * NANOSECONDS[kind.unit] for count in array.cast(pa.int64()).to_pylist()]
    if types.is_date(kind):
        counts = array.view(pa.int32() if types.is_date32(kind) else pa.int64()).to_pylist()
        return [
            None if count is None else _day(count, 1 if types.is_date32(kind) else 86_400_000)
            for count in counts
        ]
    if types.is_map(kind):
        return [None if pairs is None else dict(pairs) for pairs in array.to_pylist()]
    cells: list[Any] = array.to_pylist()
    return [None if cell is None else float(cell) for cell in cells] if types.is_decimal(kind) else cells


def _day(count: int, in_a_day: int) -> date | int:
    with suppress(ValueError, OverflowError):
        return date.fromordinal(FIRST_DAY + count // in_a_day)
    return count


def _is_readable(kind: pa.DataType) -> bool:
    if pa.types.is_dictionary(kind):
        return _is_plain(kind.value_type) and not pa.types.is_string_view(kind.value_type)
    if pa.types.is_map(kind):
        return all(own in _MAP_PARTS for own in (kind.key_type, kind.item_type))
    return _is_plain(kind)


# It is asked of every column of every message.
@lru_cache(maxsize=256)
def _is_plain(kind: pa.DataType) -> bool:
    names = ("null", "boolean", "integer", "float32", "float64", "decimal", "date", "timestamp")
    return any(
        getattr(pa.types, f"is_{name}")(kind) for name in (*names, "string", "large_string", "string_view")
    )


def _spelled_bytes(array: pa.Array) -> int:
    """Views, and the batches that share a dictionary, can name the same bytes many times."""
    if pa.types.is_string_view(array.type):
        array.validate()
        return int(raw_values(array, np.dtype((np.uint32, 4)))[:, 0].sum(dtype=np.int64))
    return int(array.dictionary.get_total_buffer_size()) if pa.types.is_dictionary(array.type) else 0


def _is_compressed(message: pa.ipc.Message) -> bool:
    """pyarrow unpacks with no bound and does not say beforehand, so this reads the message's flatbuffer."""
    data = message.metadata.to_pybytes()

    def follow(place: int) -> int:
        return int(place + struct.unpack_from("<I", data, place)[0])

    def member(table: int, number: int) -> int:
        """Where a member of that table is, or 0 if it has none."""
        listing = table - struct.unpack_from("<i", data, table)[0]
        is_listed = 4 + 2 * number < struct.unpack_from("<H", data, listing)[0]
        offset = struct.unpack_from("<H", data, listing + 4 + 2 * number)[0] if is_listed else 0
        return int(offset and table + offset)

    # The members, by Arrow's Message.fbs: Message.header, DictionaryBatch.data, RecordBatch.compression.
    if message.type not in ("record batch", "dictionary"):
        return False
    header = follow(member(follow(0), 2))
    batch = follow(member(header, 1)) if message.type == "dictionary" else header
    # Before version 5 of the format, compression was named in Message.custom_metadata.
    return bool(member(batch, 3)) or b"ARROW:experimental_compression" in data

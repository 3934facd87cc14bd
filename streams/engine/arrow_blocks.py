"""Writes a block as Arrow or Parquet, in the published schema."""

import io
from typing import Any

import numpy as np
import pyarrow as pa

from detectors.core.block import Block
from detectors.core.columns import Coded, Column
from schemas.arrow import event_schema
from streams.readers.arrays import arrow_of, arrow_texts
from streams.readers.arrow_events import FIRST_DAY
from streams.readers.formats.parquet_events import HOLDS_EVENTS
from streams.readers.validation import columns_to_write, required_in


def as_table(block: Block) -> pa.Table:
    """Only the columns that its events' types require or fill. Texts are dictionaries."""
    schema, columns = event_schema(), columns_to_write(block)
    required = required_in(block)
    arrays = {"time": arrow_of(block.time, kind=schema.field("time").type)}
    for field in schema:
        if field.name in columns:
            array = _array(columns[field.name], field.type)
            if field.name in required or array.null_count < len(array):
                arrays[field.name] = array
    return pa.Table.from_arrays([*arrays.values()], [*arrays])


def encode_block(block: Block) -> bytes:
    """An IPC stream."""
    # Arrow's own sink copies its bytes each time that it grows, and once more at the end.
    table, sink = as_table(block), io.BytesIO()
    with pa.ipc.new_stream(sink, table.schema) as writer:
        writer.write_table(table)
    return sink.getvalue()


def parquet_writer(sink: Any) -> Any:
    """Of a file with every column of the schema, marked so that `replay` reads it as events."""
    from pyarrow.parquet import ParquetWriter

    schema = event_schema().with_metadata(HOLDS_EVENTS)
    # Times in order differ little from one to the next.
    coded = {
        "use_dictionary": [own for own in schema.names if own != "time"],
        "column_encoding": {"time": "DELTA_BINARY_PACKED"},
    }
    return ParquetWriter(sink, schema, compression="zstd", write_statistics=["time"], **coded)


def write_block(writer: Any, block: Block) -> None:
    table = as_table(block)
    columns = [
        table[own.name].cast(own.type) if own.name in table.schema.names else pa.nulls(len(table), own.type)
        for own in writer.schema
    ]
    writer.write_table(pa.Table.from_arrays(columns, schema=writer.schema))


def _array(column: Column, kind: Any) -> pa.Array:
    if not isinstance(column, Coded):
        return arrow_of(column, ~np.isnan(column))
    column = column.map(lambda value: value)
    valid = column.where(lambda value: value is not None) if None in column.values else None
    codes = arrow_of(column.codes.astype(np.int8 if len(column.values) < 2**7 else np.int32), valid)
    values = _values(column.values, kind)
    return (
        pa.DictionaryArray.from_arrays(codes, values, safe=False)
        if kind == pa.string()
        else values.take(codes)
    )


def _values(values: list[Any], kind: Any) -> pa.Array:
    """With anything at all in place of None. `pa.array` would import pandas."""
    if kind == pa.string():
        return arrow_texts(["" if value is None else str(value) for value in values])
    if pa.types.is_map(kind):
        maps = [value or {} for value in values]
        keys = _values([key for own in maps for key in own], kind.key_type)
        items = arrow_of(np.array([item for own in maps for item in own.values()], float))
        return pa.MapArray.from_arrays(arrow_of(np.cumsum([0, *map(len, maps)], dtype=np.int32)), keys, items)
    if kind == pa.date32():
        return arrow_of(
            np.array([own.toordinal() - FIRST_DAY if own else 0 for own in values], np.int32), kind=kind
        )
    return arrow_of(np.array([value or 0 for value in values], np.int64)).cast(kind)

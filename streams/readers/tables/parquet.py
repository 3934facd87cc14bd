"""Parquet files, a few thousand rows at a time."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from streams.readers.extras import import_extra
from streams.readers.feed import BATCH_ROWS, Feed
from streams.readers.tables.table import Table
from streams.readers.tables.typed import table_from

MARK = b"PAR1"


def open_parquet(feed: Feed) -> Table:
    arrow = import_extra("pyarrow", "parquet", feed.name)
    parquet = import_extra("pyarrow.parquet", "parquet", feed.name)
    source = feed.source

    @contextmanager
    def naming_damage() -> Iterator[None]:
        try:
            yield
        except (arrow.ArrowException, OSError) as error:
            raise feed.refusal(f"it is damaged or cut short ({error})") from None

    whole = source.seekable()
    with naming_damage(), parquet.ParquetFile(whole) as file:
        schema, about = file.schema_arrow, file.metadata
    unpacked = sum(about.row_group(index).total_byte_size for index in range(about.num_row_groups))
    source.check_expansion(max(unpacked, about.num_rows * about.num_columns), source.size)
    # Read as dictionaries, a long text that repeats is held only once.
    texts = [field.name for field in schema if "string" in str(field.type) or "binary" in str(field.type)]

    def rows(counted: bool) -> Iterator[Sequence[Any]]:
        done = 0
        with naming_damage(), parquet.ParquetFile(whole, read_dictionary=texts) as file:
            for batch in file.iter_batches(BATCH_ROWS, use_threads=False):
                yield from zip(*(_cells(arrow, column) for column in batch.columns), strict=True)
                done += batch.num_rows
                if counted:
                    source.report_progress(source.size * done // about.num_rows)

    # pandas gives no name of its own to an index of times.
    header = [
        "time" if field.name == "__index_level_0__" and arrow.types.is_timestamp(field.type) else field.name
        for field in schema
    ]
    return table_from(feed, "Parquet", rows, header)


def _cells(arrow: Any, column: Any) -> list[Any]:
    kind = column.type
    if arrow.types.is_dictionary(kind):
        values = _cells(arrow, column.dictionary)
        return [None if index is None else values[index] for index in column.indices.to_pylist()]
    if arrow.types.is_map(kind):
        return [pairs and dict(pairs) for pairs in column.to_pylist()]
    if arrow.types.is_struct(kind):
        return [
            own and {name: value for name, value in own.items() if value is not None}
            for own in column.to_pylist()
        ]
    if arrow.types.is_nested(kind) or "binary" in str(kind):
        return [
            own.decode(errors="replace") if isinstance(own, bytes) else None for own in column.to_pylist()
        ]
    # Arrow's own spelling keeps nanoseconds and offsets, and the short form of a 32-bit float.
    return list(column.cast(arrow.string()).to_pylist())

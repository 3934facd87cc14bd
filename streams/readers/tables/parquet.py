"""Parquet files, whose columns keep their types."""

from collections.abc import Iterator
from contextlib import contextmanager
from itertools import chain, islice

import numpy as np
import pyarrow as pa

from detectors.core.columns import Ints
from streams.readers.feed import Feed
from streams.readers.tables.rows import Rows
from streams.readers.tables.table import HEAD_ROWS, Table

MARK = b"PAR1"
_CELLS_AT_ONCE = 1_000_000


class ParquetSource:
    def __init__(self, feed: Feed) -> None:
        from pyarrow.parquet import ParquetFile

        self._feed, self._open, self._whole = feed, ParquetFile, feed.source.seekable()
        with self.naming_damage(), ParquetFile(self._whole) as file:
            self.schema, about = file.schema_arrow, file.metadata
        self._count = about.num_rows
        unpacked = sum(about.row_group(index).total_byte_size for index in range(about.num_row_groups))
        feed.source.check_expansion(max(unpacked, about.num_rows * about.num_columns), feed.source.size)

    def batches(self, counted: bool, size: int | None = None) -> Iterator[tuple[Ints, pa.RecordBatch]]:
        """Each with the numbers of its rows, which count from 1."""
        source, done = self._feed.source, 0
        size = size or max(HEAD_ROWS, _CELLS_AT_ONCE // max(len(self.schema), 10))
        # Read as dictionaries, a long text that repeats is held only once.
        flat = [field for field in self.schema if not pa.types.is_nested(field.type)]
        texts = [field.name for field in flat if "string" in str(field.type) or "binary" in str(field.type)]
        options = {"read_dictionary": texts, "pre_buffer": False, "buffer_size": 1 << 20}
        with self.naming_damage(), self._open(self._whole, **options) as file:
            for batch in file.iter_batches(size, use_threads=False):
                batch.validate(full=True)
                yield np.arange(done + 1, done + batch.num_rows + 1), batch
                done += batch.num_rows
                if counted:
                    source.report_progress(source.size * done // self._count)

    @contextmanager
    def naming_damage(self) -> Iterator[None]:
        try:
            yield
        except (pa.ArrowException, OSError) as error:
            raise self._feed.refusal(f"it is damaged or cut short ({error})") from None


def open_parquet(feed: Feed) -> Table:
    source = ParquetSource(feed)

    def parts(counted: bool, size: int | None = None) -> Iterator[Rows]:
        return (Rows(lines, batch.columns) for lines, batch in source.batches(counted, size))

    # pandas gives no name of its own to an index of times.
    header = [
        "time" if field.name == "__index_level_0__" and pa.types.is_timestamp(field.type) else field.name
        for field in source.schema
    ]
    with source.naming_damage():
        body = (row for rows in parts(False, HEAD_ROWS) for row in rows.cells())
        head = list(islice(chain([header], body), HEAD_ROWS))
    return Table(feed, "Parquet", (range(len(head)), head), lambda counted, _: parts(counted))

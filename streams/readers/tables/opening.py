"""Opens a file as a table."""

from streams.readers.feed import Feed
from streams.readers.tables import parquet, workbook
from streams.readers.tables.delimited import open_delimited
from streams.readers.tables.table import Table

_OLD_EXCEL = b"\xd0\xcf\x11\xe0"


def table_of(feed: Feed) -> Table:
    head = feed.source.head
    if head.startswith(parquet.MARK):
        return parquet.open_parquet(feed)
    if head.startswith(workbook.MARK):
        return workbook.open_workbook(feed)
    if head.startswith(_OLD_EXCEL):
        raise feed.refusal("it is an xls or encrypted workbook; save it as xlsx or CSV")
    return open_delimited(feed)

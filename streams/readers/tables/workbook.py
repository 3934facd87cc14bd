"""One sheet of an xlsx workbook."""

import warnings
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from itertools import islice
from pathlib import Path
from typing import Any

from schemas.errors import UnusableInput
from streams.readers.extras import import_extra
from streams.readers.feed import Feed
from streams.readers.tables.table import Table
from streams.readers.tables.typed import table_from

MARK = b"PK\x03\x04"
_MOST_ROWS = 1 << 20
_MOST_COLUMNS = 1_000
_DAMAGE = (zipfile.BadZipFile, zlib.error, SyntaxError, OSError, EOFError, LookupError, ValueError, TypeError)


def open_workbook(feed: Feed) -> Table:
    openpyxl = import_extra("openpyxl", "xlsx", feed.name)
    whole = feed.source.seekable()

    @contextmanager
    def opened() -> Iterator[Any]:
        try:
            with ExitStack() as stack:
                # Given a path, the library would judge the file by its name.
                file = stack.enter_context(whole.open("rb")) if isinstance(whole, Path) else whole
                with zipfile.ZipFile(file) as archive:
                    if "xl/workbook.xml" not in archive.namelist():
                        raise feed.refusal("it is an archive inside an archive; unpack it first")
                    feed.source.check_archive(archive.infolist())
                with warnings.catch_warnings(action="ignore"):
                    book = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
                yield stack.enter_context(closing(book))
        except UnusableInput:
            raise
        except _DAMAGE as error:
            raise feed.refusal(f"the workbook is damaged ({error}); save it again") from None

    with opened() as book:
        title = _chosen_sheet(feed, book)

    def rows(counted: bool) -> Iterator[Sequence[Any]]:
        with opened() as book:
            yield from _rows(feed, book[title])

    return table_from(feed, "xlsx", rows)


def _rows(feed: Feed, sheet: Any) -> Iterator[Sequence[Any]]:
    # Some programs state a sheet's size wrongly, which would cut it short.
    sheet.reset_dimensions()
    for number, row in enumerate(sheet.iter_rows(values_only=True)):
        if number >= _MOST_ROWS:
            raise feed.refusal(f"sheet {sheet.title!r} has more rows than a workbook can")
        yield row[:_MOST_COLUMNS]


def _chosen_sheet(feed: Feed, book: Any) -> str:
    titles: list[str] = [sheet.title for sheet in book.worksheets]
    if wanted := feed.settings.sheet:
        found = [title for title in titles if title.strip().casefold() == wanted.strip().casefold()]
        if not found:
            raise feed.refusal(f"it has no sheet {wanted!r}; --sheet can be {', '.join(titles)}")
        return found[0]
    tables = [
        title
        for title in titles
        if sum(len(row) - row.count(None) > 1 for row in islice(_rows(feed, book[title]), 100)) > 1
    ]
    if len(tables) > 1:
        raise feed.refusal(f"several sheets hold tables ({', '.join(tables)}); choose one with --sheet")
    return (tables or titles)[0]

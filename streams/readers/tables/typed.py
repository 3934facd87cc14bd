"""Tables whose cells have types, spelled as text so that one reader serves every kind of file."""

import json
from collections.abc import Callable, Iterable, Iterator, Sequence
from datetime import timedelta
from itertools import chain, islice
from typing import Any

from streams.readers.feed import BATCH_ROWS, Feed
from streams.readers.tables.table import Grid, Table

_HEAD_ROWS = 400


def table_from(
    feed: Feed,
    kind: str,
    rows: Callable[[bool], Iterable[Sequence[Any]]],
    header: Sequence[str] | None = None,
) -> Table:
    """`rows(counted)` starts again each time. With a `header`, the first row after it is number 1."""

    def spelled(counted: bool) -> Iterator[list[str]]:
        return (list(map(_spell, row)) for row in chain([header] if header else [], rows(counted)))

    head = list(islice(spelled(False), _HEAD_ROWS))
    width, first = max(map(len, head), default=0), 0 if header else 1

    def grid(start: int, cells: list[list[str]]) -> Grid:
        return range(start, start + len(cells)), [row + [""] * (width - len(row)) for row in cells]

    def grids(counted: bool) -> Iterator[Grid]:
        start, remaining = first, spelled(counted)
        while cells := list(islice(remaining, BATCH_ROWS)):
            yield grid(start, cells)
            start += len(cells)

    return Table(feed, kind, grid(first, head), grids)


def _spell(value: Any) -> str:
    if type(value) is str:
        return value
    if value is None:
        return ""
    if isinstance(value, dict):
        return json.dumps(value, default=str)
    if isinstance(value, timedelta):
        return str(value).rpartition(", ")[2] if value.days == 0 else f"{value.days} days"
    return str(value).removesuffix(".0")

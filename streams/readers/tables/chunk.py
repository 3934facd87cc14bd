"""Turns a batch of rows into events a column at a time, which is several times faster than by rows."""

from collections.abc import Callable, Mapping, Sequence
from itertools import repeat
from math import isfinite
from operator import itemgetter
from typing import Any, TypeVar

from schemas.errors import UnusableInput
from schemas.outputs import rejected
from streams.readers.decoding import Batch, decode_rows
from streams.readers.tables.numbers import parse_number
from streams.readers.tables.table import Rows, Table

T = TypeVar("T")
Cell = TypeVar("Cell")
# Each field of an event, with its value in every row.
Fields = dict[str, Sequence[Any]]


class Chunk:
    """A cell that cannot be read gives None, and its row becomes a rejection."""

    def __init__(self, table: Table, rows: Rows, decimal: str = ".") -> None:
        self.table = table
        self.rows = rows
        self.decimal = decimal
        self.faults: dict[int, str] = {}

    def __len__(self) -> int:
        return len(self.rows.cells)

    def cells(self, column: int) -> list[str]:
        return list(map(itemgetter(column), self.rows.cells))

    def parsed(self, column: int, parse: Callable[[str], T], field: str) -> list[T | None]:
        return self.converted(self.cells(column), parse, field)

    def converted(self, cells: Sequence[Cell], convert: Callable[[Cell], T], field: str) -> list[T | None]:
        values: dict[Cell, T] = {}
        causes: dict[Cell, str] = {}
        for cell in dict.fromkeys(cells):
            try:
                if cell is not None:
                    values[cell] = convert(cell)
            except UnusableInput:
                raise
            except ValueError as error:
                causes[cell] = f"{field}: {str(cell).strip()[:60]!r} {error}"
        if causes:
            for index, cell in enumerate(cells):
                if cell in causes:
                    self.faults.setdefault(index, causes[cell])
        return list(map(values.get, cells))

    def numbers(self, column: int, field: str) -> Sequence[float | None]:
        cells = self.cells(column)
        if self.decimal == ".":
            try:
                numbers = list(map(float, cells))
                if isfinite(sum(numbers)) and "_" not in "".join(cells):
                    return numbers
            except ValueError:
                pass
        return self.converted(cells, lambda cell: parse_number(cell, self.decimal), field)

    def events(self, kind: str, fields: Mapping[str, Sequence[Any]]) -> list[dict[str, Any]]:
        """One event for each row, faulty or not."""
        names = ("type", *fields)
        return list(map(dict, map(zip, repeat(names), zip(repeat(kind), *fields.values(), strict=False))))

    def batch(self, events: Sequence[Mapping[str, Any]], origins: Sequence[int] | None = None) -> Batch:
        """Validates events. `origins[i]` is the row that gave `events[i]`, if not row `i`."""
        name, lines = self.table.feed.name, self.rows.lines
        rows = range(len(events)) if origins is None else origins
        if self.faults:
            events = [event for event, row in zip(events, rows, strict=True) if row not in self.faults]
            rows = [row for row in rows if row not in self.faults]
        batch = decode_rows(events, name, [lines[row] for row in rows], lambda index: self._raw(rows[index]))
        batch.rejects += self.rows.rejects
        batch.rejects += [
            rejected(f"{name}:{lines[row]}", "invalid", cause, self._raw(row))
            for row, cause in self.faults.items()
        ]
        batch.rejects.sort(key=lambda reject: int(reject.source.rpartition(":")[2] or 0))
        return batch

    def _raw(self, row: int) -> str:
        return self.table.delimiter.join(self.rows.cells[row])

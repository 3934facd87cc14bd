"""Events as columns, from the reader to the monitor."""

from collections import defaultdict, deque
from collections.abc import Collection, Mapping, Sequence
from itertools import repeat
from operator import attrgetter
from typing import Any

import msgspec
import numpy as np

from detectors.core.columns import Coded, Column, Ints, Mask, Selection, cells_of
from detectors.core.statistics import Floats
from schemas.events import TOPICS
from schemas.records import NUMBER_FIELDS, RECORD_TYPES, Record
from schemas.times import NEVER

TIME = attrgetter("time")
TOPIC_RANK = {topic: rank for rank, topic in enumerate((*TOPICS, None))}
# For fewer events than this, a loop costs less than the array operations that would replace it.
FEW = 64


class Block:
    """Valid events of any types and markets, with a column for each field and for `type`.

    A block never changes, and a part shares the columns of the whole. Events that are objects
    already stay so until a column is asked for, which keeps a trickle of them cheap.
    """

    __slots__ = ("_columns", "_events", "_kinds", "_rows", "first", "last", "time")

    def __init__(
        self,
        time: Ints,
        columns: Mapping[str, Column] | None,
        rows: range | Ints | None = None,
        events: list[Record] | None = None,
        kinds: Collection[Any] | None = None,
    ) -> None:
        """`rows` says which rows of `columns` it has. A column that is missing is absent in every row."""
        self.time = time
        # The times of its first and last events.
        self.first: int = time.item(0) if len(time) else NEVER
        self.last: int = time.item(-1) if len(time) else 0
        self._columns = columns
        self._rows = range(len(time)) if rows is None else rows
        self._events = events
        self._kinds = None if kinds is None else frozenset(kinds)

    @staticmethod
    def of(events: list[Record]) -> "Block":
        return Block(np.array([event.time for event in events], np.int64), None, events=events)

    @staticmethod
    def joined(blocks: Sequence["Block"]) -> "Block":
        blocks = [block for block in blocks if len(block.time)]
        if len(blocks) < 2:
            return blocks[0] if blocks else Block.of([])
        time = np.concatenate([block.time for block in blocks])
        objects = sum(len(block) for block in blocks if block._columns is None)
        if 2 * objects > len(time):
            return Block(time, None, events=[event for block in blocks for event in block.events])
        parts = [block.columns() for block in blocks]
        columns: dict[str, Column] = {}
        for name in dict.fromkeys(name for part in parts for name in part):
            own: list[Any] = [part.get(name) for part in parts]
            own = [_absent(name, len(b)) if one is None else one for one, b in zip(own, blocks, strict=True)]
            columns[name] = np.concatenate(own) if name in NUMBER_FIELDS else Coded.joined(own)
        return Block(time, columns, kinds=frozenset().union(*(block.kinds for block in blocks)))

    def __len__(self) -> int:
        return len(self.time)

    def __getitem__(self, rows: Selection) -> "Block":
        """Those rows. A slice has no step."""
        if isinstance(rows, slice) and rows.indices(count := len(self.time))[:2] == (0, count):
            return self
        kinds = self._kinds if self._kinds and len(self._kinds) == 1 else None
        time, own = self.time[rows], self._rows
        kinds = kinds if len(time) else frozenset()
        if self._columns is None:
            events = self.events
            picked = events[rows] if isinstance(rows, slice) else [events[row] for row in rows.tolist()]
            return Block(time, None, None, picked, kinds)
        if isinstance(rows, slice):
            return Block(time, self._columns, own[rows], None, kinds)
        return Block(
            time, self._columns, rows + own.start if isinstance(own, range) else own[rows], None, kinds
        )

    def __reduce__(self) -> tuple[Any, ...]:
        if self._columns is None:
            return _unpacked, (self.time, msgspec.msgpack.encode(self._events))
        return Block, (self.time, self.columns())

    @property
    def kinds(self) -> frozenset[Any]:
        """The types of record that its events are of."""
        if self._kinds is None and self._events is not None:
            self._kinds = frozenset(map(type, self._events))
        elif self._kinds is None:
            self._kinds = frozenset(RECORD_TYPES[tag] for tag in self.coded("type").used())
        return self._kinds

    @property
    def suits_a_loop(self) -> bool:
        """Whether its events are few, or are objects already."""
        return self._columns is None or len(self.time) < FEW

    @property
    def events(self) -> list[Record]:
        """Its events as objects, which must not be changed."""
        if self._events is None:
            self._events = self._as_records()
        return self._events

    def has(self, name: str) -> bool:
        """False if no event has a value in that field. True promises nothing."""
        return self._columns is None or name in self._columns

    def column(self, name: str) -> Any:
        if self._columns is None:
            cells = [getattr(event, name, None) for event in self.events]
            return np.array(cells, float) if name in NUMBER_FIELDS else Coded.of(cells)
        whole, rows = self._columns.get(name), self._rows
        if whole is None:
            return _absent(name, len(self))
        return whole[slice(rows.start, rows.stop) if isinstance(rows, range) else rows]

    def numbers(self, name: str) -> Floats:
        numbers: Floats = self.column(name)
        return numbers

    def coded(self, name: str) -> Coded[Any]:
        coded: Coded[Any] = self.column(name)
        return coded

    def columns(self) -> dict[str, Column]:
        """All but `time`, holding nothing of a larger block's values."""
        if self._columns is None:
            fields = {name for kind in self.kinds for name in _FIELDS[kind]}
            found = {name: self.column(name) for name in ("type", *sorted(fields))}
            return {name: column for name, column in found.items() if not _is_absent(column)}
        found = {name: self.column(name) for name in self._columns}
        return {name: own.trimmed() if isinstance(own, Coded) else own for name, own in found.items()}

    def with_columns(self, changed: Mapping[str, Column]) -> "Block":
        """The same events, with those columns in place of their own."""
        columns = (
            self.columns() if self._columns is None else {own: self.column(own) for own in self._columns}
        )
        return Block(self.time, {**columns, **changed}, kinds=self._kinds)

    def alone(self) -> "Block":
        """The same events, holding little of a larger block in memory."""
        if self._columns is None or 2 * len(self) >= len(self._columns["type"]):
            return self
        if len(self) < FEW:
            return Block(self.time.copy(), None, events=self.events)
        return Block(self.time.copy(), self[np.arange(len(self))].columns(), kinds=self._kinds)

    def counts(self) -> dict[str, int]:
        """How many events there are of each type."""
        if len(self.kinds) == 1:
            return {kind.type: len(self) for kind in self.kinds}
        types = self.coded("type").distinct()
        return dict(zip(types.values, np.bincount(types.codes).tolist(), strict=True))

    def is_of(self, kinds: Collection[Any]) -> Mask:
        if self._events is not None:
            return np.array([type(event) in kinds for event in self._events], bool)
        return self.coded("type").where(lambda tag: RECORD_TYPES[tag] in kinds)

    def where(self, mask: Mask) -> "Block":
        return self if mask.all() else self[mask.nonzero()[0]]

    def only(self, kinds: Collection[Any]) -> "Block":
        if self.kinds.isdisjoint(kinds):
            return self[:0]
        return self if self.kinds.issubset(kinds) else self.where(self.is_of(kinds))

    def count_until(self, time: int) -> int:
        """How many of a sorted block's events are at or before `time`."""
        return len(self.time) if self.last <= time else int(self.time.searchsorted(time, "right"))

    def by_time(self) -> "Block":
        """Events that tie keep their order."""
        time = self.time
        if len(time) < 2 or not np.count_nonzero(time[1:] < time[:-1]):
            return self
        return self[time.argsort(kind="stable")]

    def in_order(self) -> "Block":
        """By time, then topic, then arrival."""
        if len({kind.topic for kind in self.kinds}) < 2:
            return self.by_time()
        ranks = self.coded("type").array(lambda tag: TOPIC_RANK[RECORD_TYPES[tag].topic], np.int8)
        return self[np.lexsort((ranks, self.time))]

    def rows_by_market(self) -> dict[str, Selection]:
        """Markets come in the order of their first events."""
        found: dict[str, Any] = defaultdict(list)
        if self._columns is None:
            if len(names := {event.market for event in self.events}) == 1:
                return {names.pop(): slice(None)}
            for row, event in enumerate(self.events):
                found[event.market].append(row)
            return {name: np.array(rows) for name, rows in found.items()}
        markets = self.coded("market")
        if len(markets.values) > 1 or not self:
            markets = markets.distinct()
        if len(markets.values) == 1:
            return {markets.values[0]: slice(None)}
        return dict(markets.rows_by_value())

    def by_market(self) -> dict[str, "Block"]:
        return {name: self[rows] for name, rows in self.rows_by_market().items()}

    def _as_records(self) -> list[Record]:
        if len(self.kinds) != 1:
            events: list[Any] = [None] * len(self)
            for kind in self.kinds:
                rows = self.is_of((kind,)).nonzero()[0]
                own = self[rows]
                own._kinds = frozenset((kind,))
                _run(map(events.__setitem__, rows.tolist(), own.events))
            return events
        (kind,) = self.kinds
        cells = {name: cells_of(self.column(name)) for name in _FIELDS[kind] if self.has(name)}
        cells["time"] = self.time.tolist()
        # Copying the first and setting fields is twice as fast as calling the class for each.
        first = kind(**_BLANK[kind] | {name: own[0] for name, own in cells.items()})
        events = list(map(kind.__copy__, repeat(first, len(self))))
        for name, values in cells.items():
            _run(map(setattr, events, repeat(name), values))
        return events


# An event that is valid has the one version that there is, so that needs no column.
_FIELDS = {
    kind: [name for name in kind.__struct_fields__ if name not in ("time", "version")]
    for kind in RECORD_TYPES.values()
}
_BLANK = {
    kind: {field.name: None for field in msgspec.structs.fields(kind) if field.required}
    for kind in RECORD_TYPES.values()
}


def _run(calls: Any) -> None:
    """A loop that runs in C."""
    deque(calls, maxlen=0)


def _absent(name: str, count: int) -> Column:
    return np.full(count, np.nan) if name in NUMBER_FIELDS else Coded.constant(None, count)


def _is_absent(column: Column) -> bool:
    return column.values == [None] if isinstance(column, Coded) else bool(np.isnan(column).all())


def _unpacked(time: Ints, events: bytes) -> Block:
    return Block(time, None, events=msgspec.msgpack.decode(events, type=list[Record]))

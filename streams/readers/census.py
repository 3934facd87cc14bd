"""Counts what a file holds, in bounded memory."""

from collections import Counter, defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field
from operator import attrgetter, gt
from pathlib import Path
from typing import Any

from schemas import limits
from schemas.outputs import Notice, Rejected
from schemas.reading import ReadSettings
from schemas.records import encode_lines
from streams.readers.decoding import Batch
from streams.readers.recognition import feeds_in, read_batches

# A duplicate is noticed within at least this many events of its original.
REMEMBERED_EVENTS = 500_000
_EXAMPLES = 3


@dataclass
class Census:
    formats: list[str] = field(default_factory=list)
    zones: list[str] = field(default_factory=list)
    events: Counter[str] = field(default_factory=Counter)
    # For each market, its event types and each `type.field` that has a value somewhere.
    fields: dict[str, set[str]] = field(default_factory=lambda: defaultdict(set))
    start: int | None = None
    end: int | None = None
    is_sorted: bool = True
    crossed: int = 0
    duplicates: int = 0
    rejected: int = 0
    first_rejects: list[Rejected] = field(default_factory=list)
    notices: list[Notice] = field(default_factory=list)
    _recent: set[int] = field(default_factory=set)
    _older: set[int] = field(default_factory=set)

    def read(self, path: Path, settings: ReadSettings, progress: Callable[[int], None] | None = None) -> None:
        for feed in feeds_in(path, settings, progress):
            try:
                for batch in read_batches(feed):
                    self._count(batch)
            finally:
                self.formats += [feed.format] * (feed.format not in self.formats)
                self.zones += [feed.zone] if feed.zone and feed.zone not in self.zones else []

    def _count(self, batch: Batch) -> None:
        self.notices += batch.notices
        self.rejected += len(batch.rejects)
        self.first_rejects = [*self.first_rejects, *batch.rejects[:_EXAMPLES]][:_EXAMPLES]
        if not batch.events:
            return
        times = [event.time for event in batch.events]
        self.is_sorted = self.is_sorted and not any(map(gt, [self.end or 0, *times], times))
        self.start, self.end = min(self.start or times[0], *times), max(self.end or 0, *times)
        self._count_duplicates(batch)
        groups: dict[tuple[str, str], list[Any]] = defaultdict(list)
        for event in batch.events:
            groups[event.market, event.type].append(event)
        for (market, kind), events in groups.items():
            self.events[kind] += len(events)
            if kind in ("quote", "option_quote"):
                self.crossed += sum(
                    1 for event in events if event.bid and event.ask and event.bid > event.ask
                )
            if market in self.fields or len(self.fields) < limits.MARKETS:
                self.fields[market] |= {kind} | {
                    f"{kind}.{name}"
                    for name in events[0].__struct_fields__
                    if any(value is not None for value in map(attrgetter(name), events))
                }

    def _count_duplicates(self, batch: Batch) -> None:
        before = len(self._recent)
        self._recent |= set(map(hash, encode_lines(batch.events).splitlines())) - self._older
        self.duplicates += len(batch.events) - (len(self._recent) - before)
        if len(self._recent) > REMEMBERED_EVENTS:
            self._recent, self._older = set(), self._recent

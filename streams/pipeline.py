"""Routes ordered events to their markets. `replay` and the worker both run on this."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import Any

from schemas import limits
from schemas.config import Config
from schemas.events import TOPICS
from schemas.outputs import Emitted, Notice
from schemas.records import Record
from streams.configuration import configured_markets
from streams.market import LONG_GAP, TIME, Market, monitors_for
from streams.monitors.contract import refuse

_RANK = {topic: rank for rank, topic in enumerate((*TOPICS, None))}
TOO_MANY_MARKETS = f"more than {limits.MARKETS:,} markets are being watched"


def put_in_order(events: list[Record], *, times_sorted: bool = False) -> None:
    """Sorts by time, then topic, then arrival."""
    kinds: set[Any] = set(map(type, events))
    if len({kind.topic for kind in kinds}) > 1:
        events.sort(key=lambda event: _RANK[event.topic])
    elif times_sorted:
        return
    events.sort(key=TIME)


def by_market(events: list[Record]) -> dict[str, list[Record]]:
    markets = [event.market for event in events]
    if markets and markets.count(markets[0]) == len(markets):
        return {markets[0]: events}
    groups = defaultdict(list)
    for market, event in zip(markets, events, strict=True):
        groups[market].append(event)
    return groups


class TooManyMarkets(Exception):
    pass


class Pipeline:
    def __init__(self, config: Config) -> None:
        self.config = config
        self.markets: dict[str, Market] = {}
        self.unwatched: set[str] = set()
        # The first and last times of each stretch of the input that has no long gap in it.
        self._spans: list[list[int]] = []

    def market(self, name: str, outputs: list[Emitted]) -> Market | None:
        """The market of that name, or None, with a notice the first time, if nothing watches it."""
        if name in self.markets or name in self.unwatched:
            return self.markets.get(name)
        monitors = monitors_for(self.config, name)
        if not monitors:
            if len(self.unwatched) < limits.MARKETS:
                self.unwatched.add(name)
                message = f"nothing watches market {name!r}; add a [[benchmark]] for it to the configuration"
                outputs.append(Notice(f"unwatched {name}", message))
            return None
        if len(self.markets) >= limits.MARKETS:
            raise TooManyMarkets
        self.markets[name] = Market(name, monitors)
        return self.markets[name]

    def observe(self, events: list[Record]) -> list[Emitted]:
        """Takes the next events, in order."""
        outputs: list[Emitted] = []
        if self.config.benchmark:
            self._note_spans(events)
        for name, own in by_market(events).items():
            try:
                if market := self.market(name, outputs):
                    outputs += market.observe(own)
            except TooManyMarkets:
                outputs += [refuse(event, "limit", TOO_MANY_MARKETS) for event in own]
        return outputs

    def finish(self) -> list[Emitted]:
        """Closes open windows, and those of configured markets that the input spans but never names."""
        outputs: list[Emitted] = []
        for name in configured_markets(self.config):
            market = self.market(name, outputs)
            if market and market.clock is None:
                for first, last in self._spans:
                    outputs += market.pass_in_silence(first, last)
        return outputs + [output for market in self.markets.values() for output in market.finish()]

    def _note_spans(self, events: list[Record]) -> None:
        if events and events[-1].time - events[0].time <= LONG_GAP:
            events = [
                *islice(filter(_moves_clock, events), 1),
                *islice(filter(_moves_clock, reversed(events)), 1),
            ]
        for event in filter(_moves_clock, events):
            if not self._spans or event.time - self._spans[-1][1] > LONG_GAP:
                self._spans.append([event.time, event.time])
            self._spans[-1][1] = event.time


def _moves_clock(event: Record) -> bool:
    return event.topic != "reference"


def run(events: Iterable[Record], config: Config) -> Iterator[Emitted]:
    """Replays events that fit in memory, in any order."""
    ordered = list(events)
    put_in_order(ordered)
    pipeline = Pipeline(config)
    yield from pipeline.observe(ordered)
    yield from pipeline.finish()

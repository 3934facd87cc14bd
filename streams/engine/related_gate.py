"""Decides which related prices a market takes, so that they never stand in for its own feed."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from detectors.core.block import Block
from detectors.core.columns import Mask
from detectors.core.monitor import Monitor
from schemas.records import Order, Quote, RelatedPrice, Trade
from schemas.times import DAY
from streams.engine.spans import Spans

# By benchmark, then by the end of a window's span: the time of the market's first own event in that span.
FirstHeard = dict[str, dict[int, int]]


class RelatedGate:
    """A monitor gets its related market's prices in a window's span, once its own market has spoken there.

    They therefore never start a market, close a window, or open one on a day of silence. The rule
    looks only at what a recording holds whole, so a window is the same whenever it is judged.
    """

    def __init__(self, monitors: Sequence[Monitor[Any, Any]]) -> None:
        self._wanted = {
            own.benchmark.name: (related, Spans([own]))
            for own in monitors
            if (related := own.benchmark.related_market())
        }
        self.first_heard: FirstHeard = {}

    def __bool__(self) -> bool:
        """Whether any monitor has a related market."""
        return bool(self._wanted)

    def admitted(self, block: Block) -> Block:
        """Takes the next events in order, and leaves out the related prices that no monitor gets."""
        if len(times := block.only((Quote, Order, Trade)).time):
            for name, (_, spans) in self._wanted.items():
                heard = {
                    last: own
                    for last, own in self.first_heard.get(name, {}).items()
                    if last > block.first - DAY
                }
                for span in sorted(spans.near(times)):
                    place = times.searchsorted(span.first)
                    if place < len(times) and (first := times.item(place)) <= span.last:
                        heard[span.last] = min(first, heard.get(span.last, first))
                self.first_heard = self.first_heard | {name: heard}
        if RelatedPrice not in block.kinds:
            return block
        return block.where(np.logical_or.reduce([self._gets(name, block) for name in self._wanted]))

    def part_for(self, monitor: Monitor[Any, Any], block: Block) -> Block:
        return (
            block.where(self._gets(monitor.benchmark.name, block)) if RelatedPrice in block.kinds else block
        )

    def _gets(self, benchmark: str, block: Block) -> Mask:
        kept = ~block.is_of({RelatedPrice})
        if benchmark in self._wanted:
            is_wanted = block.coded("related").equals(self._wanted[benchmark][0])
            for last, first in self.first_heard.get(benchmark, {}).items():
                if first < block.last and last >= block.first:
                    kept |= is_wanted & (block.time > first) & (block.time < last)
        return kept

"""Runs a market again from its journal, in steps, so that other markets can go on in between."""

from collections import Counter
from collections.abc import Generator, Iterator
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from detectors.core.block import Block
from detectors.core.monitor import refuse
from schemas.outputs import Emitted, Notice, Rejected
from schemas.records import Heartbeat
from schemas.revisions import Verdict
from schemas.times import HOUR, MINUTE, NEVER, parse_time
from streams.engine.journal import Journal
from streams.engine.past import Past, Unjudged
from streams.engine.publisher import VerdictPublisher
from streams.engine.shelf import Shelf, awaited
from streams.engine.snapshots import SnapshotMarket, StateSnapshot, read_snapshot

# A step takes at most this many events, and this much of their time. It costs at least as much as that many.
STEP_EVENTS, _STEP_TIME, LEAST_STEP = 25_000, 30 * MINUTE, 2_500

T = TypeVar("T")
# Yields what each step cost, in events, or None while it waits for a piece.
Steps = Generator[int | None, None, T]


@dataclass
class Rerun:
    """Judges what was `unjudged`. At its end, `market` is the one to go on with."""

    market: SnapshotMarket
    unjudged: Unjudged
    past: Past
    journal: Journal
    shelf: Shelf
    publisher: VerdictPublisher

    def __post_init__(self) -> None:
        self._before = self.market
        self.steps = self._judge()

    def _judge(self) -> Steps[list[Emitted]]:
        outputs, lost = yield from self._find_amended_trades()
        if self.unjudged.since != NEVER:
            outputs += yield from self._run_and_publish()
        return outputs + self.publisher.mark_lost(np.array(lost, np.int64), self.market)

    def _run_and_publish(self) -> Steps[list[Emitted]]:
        opening = self._snapshot_before(self.unjudged.since)
        while True:
            given = yield from self._run_from(opening)
            verdicts = [output for output in given if isinstance(output, Verdict)]
            earlier = self._snapshot_before(self.publisher.outdated_from(verdicts, self.market, opening.time))
            if earlier.time >= opening.time:
                break
            opening = earlier
        outputs: list[Emitted] = [*self._count_late(given)]
        outputs += self.publisher.news_among(given, self.market)
        outputs += [own for own in given if isinstance(own, Notice)]
        waiting, market = self.past.unjudged.times, self.market
        return outputs + self.publisher.publish(
            verdicts, market, market.snapshots, again_from=opening.time, unjudged=waiting
        )

    def _snapshot_before(self, time: int) -> StateSnapshot:
        return self.past.snapshot_before(self._before.snapshots, time)

    def _find_amended_trades(self) -> Steps[tuple[list[Emitted], list[int]]]:
        """Looks for those that new amendments name. Gives any problems, and the times of those too old."""
        new, amendments = self.unjudged.amendments, self.market.amendments
        parts = [part for part in self.journal.between(0, NEVER) if part.has_trades] if new else []
        parts.sort(key=lambda part: -part.last)
        for place, part in enumerate(parts):
            if all(target and target.time > part.last + HOUR for target in map(amendments.target, new)):
                break
            block = yield from self.journal.read(parts, place)
            amendments.meet(block)
            yield max(len(block) // 10, LEAST_STEP)
        earliest, lost = self._snapshot_before(0).time, []
        outputs: list[Emitted] = [*amendments.unmatched(new)]
        for amendment in new:
            if (target := amendments.target(amendment)) and target.time < earliest:
                outputs.append(refuse(amendment, "late", "late: its trade's window can no longer be revised"))
                lost.append(target.time)
            elif target and target.time <= (self.market.clock or 0):
                self.unjudged.reach_back(target.time)
        amendments.changed_from = NEVER
        return outputs, lost

    def _run_from(self, opening: StateSnapshot) -> Steps[list[Emitted]]:
        saved, past = read_snapshot((yield from awaited(self.shelf, opening.name))), self.past
        market = self.market = self._before.afresh()
        market.resume(saved, [own for own in self._before.snapshots if own.time <= opening.time])
        market.learn_at_last_snapshot()
        outputs: list[Emitted] = []
        for block in self.journal.since(opening.time):
            if block is None:
                yield None
                continue
            for part in _in_steps(block):
                outputs += market.observe(part)
                yield max(len(part), LEAST_STEP)
        if past.watched and past.watched[-1][1] >= opening.time:
            outputs += market.observe(Block.of([Heartbeat(time=past.watched[-1][1], market=market.name)]))
        if past.idle_at:
            outputs += market.idle(past.idle_at)
        return outputs + market.apply_references(past.referenced)

    def _count_late(self, given: list[Emitted]) -> list[Rejected]:
        """Counts the late events on their windows. Returns the rejections of those that were refused."""
        left, rejects = Counter(self.unjudged.times), []
        for reject in (own for own in given if left and isinstance(own, Rejected)):
            # The source of an event that was refused in order ends with its time.
            if left[time := parse_time(reject.source.rpartition(" at ")[2])] > 0:
                left[time] -= 1
                rejects.append(reject)
        for entry, count in self.publisher.bearing(np.array([*left.elements()], np.int64)):
            entry.late += count
        return rejects


def _in_steps(block: Block) -> Iterator[Block]:
    while block:
        cut = min(STEP_EVENTS, block.count_until(block.first + _STEP_TIME))
        yield block[:cut]
        block = block[cut:]

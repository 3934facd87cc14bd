"""Enters a market's events in its journal, and notes what that leaves to be judged again."""

import numpy as np

from detectors.core.block import TOPIC_RANK, Block
from schemas.records import Heartbeat, RateCurve, Record, RelatedPrice
from schemas.times import DAY
from streams.engine.journal import Journal
from streams.engine.market import LONG_GAP
from streams.engine.past import Past
from streams.engine.routing import EVENT_KINDS, MARKET_KINDS, REFERENCE_KINDS
from streams.engine.spans import Spans

# Once a quiet feed's deadlines have fired, no event at the clock's own time is in time.
AFTER_ALL_TOPICS = len(TOPIC_RANK)


class Clerk:
    """Every block that it takes is in order. `clock` is the market's before that block, or 0."""

    def __init__(self, market: str, journal: Journal, spans: Spans, past: Past) -> None:
        self._market, self._journal, self._spans, self._past = market, journal, spans, past

    def count_late(self, block: Block, clock: int) -> int:
        """How many of its first events belong before one that the monitors have had."""
        if block.first > clock:
            return 0
        count, tied = block.count_until(clock - 1), block.count_until(clock)
        ranks = [TOPIC_RANK[kind.topic] for kind in block[count:tied].kinds & {*EVENT_KINDS, RelatedPrice}]
        return tied if min(ranks, default=AFTER_ALL_TOPICS) < self._past.rank else count

    def enter(self, block: Block, clock: int, last_snapshot: int) -> None:
        """Events that are in time."""
        past = self._past
        # A related price that came before the market's own first event in its span was passed over.
        if block.first < past.related and (own := block.only(EVENT_KINDS)).first < past.related:
            past.unjudged.reach_back(own.first)
        if not block.kinds <= MARKET_KINDS:
            self._enter_related(block.only({RelatedPrice}))
            references = block.only(REFERENCE_KINDS).events
            self._journal.references += [(max(own.time, last_snapshot + 1), own) for own in references]
            if not (block := block.only(MARKET_KINDS)):
                return
        self._note_watched(block, clock)
        events = block.only(EVENT_KINDS)
        past.idle_at, past.rank = 0, past.rank if block.last == clock else -1
        if events.last == block.last:
            last = events if len({kind.topic for kind in events.kinds}) == 1 else events[len(events) - 1 :]
            past.rank = TOPIC_RANK[next(iter(last.kinds)).topic]
        while events:
            cut = events.count_until(self._spans.next_edge(events.first) - 1)
            self._journal.add(events[:cut], whole=bool(self._spans.at(events.first)))
            events = events[cut:]

    def enter_late(self, block: Block, clock: int, first_snapshot: int) -> None:
        """A reference event from before that snapshot counts from there."""
        unjudged = self._past.unjudged
        self._enter_late_references(block.only(REFERENCE_KINDS).events, first_snapshot + 1)
        related = block.only({RelatedPrice})
        if related := self._enter_related(related[related.count_until(first_snapshot - 1) :]):
            unjudged.reach_back(related.first)
        if not (events := block.only(EVENT_KINDS)):
            return
        watched = self._past.watched[-1]
        if events.first < watched[0]:
            self._beat(events.first)
            unjudged.reach_back(events.first)
        watched[:] = min(watched[0], events.first), max(watched[1], events.last)
        inside = self._spans.hold(events.time)
        for part, whole in ((events.where(inside), True), (events.where(~inside), False)):
            if part and self._journal.add(part, whole=whole):
                unjudged.reach_back(part.first)
                unjudged.times += part.time[: part.count_until(clock - 1)].tolist()

    def _enter_related(self, block: Block) -> Block:
        """Returns those that can count. None is counted as late, which would bear on a window's coverage."""
        if block := block.where(self._spans.hold(block.time)):
            self._journal.add(block, whole=True)
            self._past.related = max(self._past.related, block.last)
        return block

    def _enter_late_references(self, events: list[Record], earliest: int) -> None:
        # Of years of yield curves, only the latest can matter.
        old_curves = [own for own in events if isinstance(own, RateCurve) and own.time < earliest]
        superseded = set(map(id, sorted(old_curves, key=lambda curve: curve.date)[:-1]))
        for event in events:
            is_known = isinstance(event, RateCurve) and (id(event) in superseded or self._journal.has(event))
            if not is_known:
                self._journal.references.append((max(event.time, earliest), event))
                self._past.unjudged.reach_back(max(event.time, earliest) - 1)

    def _note_watched(self, block: Block, clock: int) -> None:
        """The journal drops most quotes, so heartbeats stand for each day's first and a gap's last."""
        watched = self._past.watched
        before = max(watched[-1][1], clock) if watched else 0
        if block.last // DAY != before // DAY:
            times = np.concatenate(([before], block.time))
            for row in np.diff(times // DAY).nonzero()[0].tolist():
                last, first = times[row : row + 2].tolist()
                if first - last > LONG_GAP:
                    if watched:
                        watched[-1][1] = last
                        self._beat(last)
                    watched.append([first, first])
                self._beat(first)
        watched[-1][1] = block.last

    def _beat(self, time: int) -> None:
        self._journal.add(Block.of([Heartbeat(time=time, market=self._market)]), whole=True)

"""A market that keeps its recent events, and runs them again when more arrive for the past."""

from functools import partial
from itertools import groupby
from typing import Any

import msgspec
import numpy as np

from detectors.core.block import Block
from detectors.core.columns import Ints, Mask
from detectors.core.monitor import REVISE_WITHIN
from schemas.outputs import Emitted, Notice
from schemas.records import Heartbeat
from schemas.revisions import Verdict
from schemas.times import DAY, HOUR, NEVER, nanoseconds
from streams.configuration import Config, monitors_for
from streams.engine.amendments import Amendments, amendments_in
from streams.engine.clerk import AFTER_ALL_TOPICS, Clerk
from streams.engine.editions import Editions
from streams.engine.journal import Journal, SavedJournal
from streams.engine.market import LONG_GAP, Market
from streams.engine.past import Past, SavedRecordedMarket, Unjudged
from streams.engine.publisher import VerdictPublisher
from streams.engine.rerun import LEAST_STEP, Rerun
from streams.engine.saving import restore_into, save_market
from streams.engine.shelf import PieceLost, Shelf
from streams.engine.snapshots import Lesson, SnapshotMarket, Summaries
from streams.engine.spans import Spans

# For this long after it can no longer be revised, a window is still marked by what comes too late.
_MARKED_FOR = 6 * DAY


class RecordedMarket:
    """Takes a market's events in any order, and publishes what they give when put in order.

    An event for the past goes into the journal. The market is then restored from the snapshot before it
    and run up to the present again, and whatever differs is published as a higher revision.
    """

    def __init__(
        self, name: str, config: Config, shelf: Shelf, saved: SavedRecordedMarket | None = None
    ) -> None:
        make_monitors = partial(monitors_for, config, name)
        self.name, self._make_monitors, self._shelf = name, make_monitors, shelf
        self._revise_within, calendars = nanoseconds(config.worker.revise_within), make_monitors()
        self._spans, self.past = Spans(calendars), saved.past if saved else Past()
        self._journal = Journal(shelf, calendars, saved.journal if saved else SavedJournal())
        self._clerk = Clerk(name, self._journal, self._spans, self.past)
        self.publisher = VerdictPublisher(
            saved.editions if saved else Editions(), self._journal, shelf, self._spans, self.past.names_met
        )
        self._market = SnapshotMarket(
            name, make_monitors, shelf, self._spans, self.past.lessons, self.past.names_met
        )
        self.topics, self.monitors = self._market.topics, self._market.monitors
        if saved:
            self._market.resume(saved.market, saved.snapshots)
            self._market.amendments = Amendments(*saved.amendments)
            self._market.amendments.changed_from = NEVER
        if saved is None or saved.begins_again:
            self._begin_again()
        elif saved.market.owners != self._market.owners.digest and self.clock is not None:
            # Its state has the old table's names, and a window must not be judged under two tables.
            self.past.unjudged.reach_back(self.horizon())
        self._tidied_at = self._market.snapshots[-1]
        self._rerun: Rerun | None = None
        self._withheld: list[Verdict] = []

    @property
    def clock(self) -> int | None:
        return self._market.clock

    @property
    def is_running_again(self) -> bool:
        """While it is, it takes only events for the past."""
        return self._rerun is not None

    @property
    def unjudged(self) -> Unjudged:
        return self._rerun.unjudged + self.past.unjudged if self._rerun else self.past.unjudged

    @property
    def is_urgent(self) -> bool:
        """Whether what is unjudged holds a verdict back, or may change one that is out."""
        entries, unjudged = self.publisher.editions.windows.values(), self.past.unjudged
        return bool(self._withheld or unjudged.amendments) or any(
            own.last >= unjudged.since for own in entries
        )

    def snapshots_so_far(self) -> list[str]:
        return [own.name for own in self._rerun.market.snapshots] if self._rerun else []

    def next_verdict(self) -> int:
        return self._market.next_verdict()

    def wants_related(self, times: Ints) -> Mask:
        """At which of those times a related price can count."""
        return self._spans.hold(times) & bool(self._market.related)

    def horizon(self) -> int:
        """Market events before this come too late. It cuts no window's events in two."""
        if (time := (self.clock or 0) - self._revise_within) <= 0:
            return 0
        return max(self.earliest(), min([time, *(span.first for span in self._spans.at(time))]))

    def earliest(self) -> int:
        """From when it can still be run again."""
        return self._snapshot_before(0)

    def observe(self, block: Block) -> list[Emitted]:
        """Takes events in order among themselves, none of them a market event before `earliest`."""
        self._amend(block)
        block, clock = block.only(self._market.kinds), self.clock or 0
        if count := len(block) if self._rerun else self._clerk.count_late(block, clock):
            self._clerk.enter_late(block[:count], clock, self._snapshot_before(self.horizon()))
        if not (block := block[count:]):
            return []
        self._clerk.enter(block, clock, self._market.snapshots[-1].time)
        self.monitors = self._market.monitors
        return self._published(self._market.observe(block))

    def expect(self, amendments: Amendments) -> None:
        """Takes the amendments that are known to be ahead in its input, with their trades."""
        events, trades = amendments.saved()
        self._amend(Block.of(events + trades))

    def lose(self, times: Ints) -> list[Emitted]:
        """Events of those times came too late to be judged."""
        return self.publisher.mark_lost(times, self._market)

    def learn(self, summaries: Summaries) -> None:
        """Takes history from elsewhere, for the windows that have not had their verdicts."""
        new = {
            own.benchmark.name: own.news_in(summaries.get(own.benchmark.name, {}))
            for own in self._market.monitors
        }
        if not any(new.values()) or any(own.summaries == new for own in self.past.lessons):
            return
        time = 0
        if self.clock is not None:
            entry = self.publisher.editions.of
            running = [
                own.first
                for own in self._spans.at(self.clock)
                if not entry(own.benchmark, own.start).is_final
            ]
            time = self._snapshot_before(min(running)) if running else self.clock + 1
        self.past.lessons.append(Lesson(time, new))
        if time <= (self.clock or 0):
            self.past.unjudged.reach_back(time)

    def idle(self, clock: int) -> list[Emitted]:
        """See `Market.idle`."""
        waiting = [*self._market.references]
        outputs = self._market.idle(clock)
        if taken := len(waiting) - len(self._market.references):
            self.past.referenced = max(self.past.referenced, waiting[taken - 1].time)
        self.past.idle_at, self.past.rank = clock, AFTER_ALL_TOPICS
        return self._published(outputs)

    def pass_in_silence(self, first: int, last: int) -> list[Emitted]:
        times = (*range(first, last, LONG_GAP), last)
        return self.observe(Block.of([Heartbeat(time=time, market=self.name) for time in times]))

    def finish(self) -> list[Emitted]:
        """Closes open windows, as at the end of the input. It can still go on as if it had not."""
        outputs = self.catch_up()
        ending = Market(self.name, self._make_monitors())
        restore_into(ending, save_market(self._market))
        ending.amendments, self.monitors = self._market.amendments, ending.monitors
        return outputs + self._published(ending.finish(), ending)

    def step(self) -> tuple[int | None, list[Emitted]]:
        """One step of judging what is unjudged: its cost in events, or None while it waits for its shelf."""
        if (rerun := self._rerun) is None:
            unjudged, self.past.unjudged = self.past.unjudged, Unjudged()
            rerun = self._rerun = Rerun(
                self._market, unjudged, self.past, self._journal, self._shelf, self.publisher
            )
        try:
            return next(rerun.steps), []
        except StopIteration as end:
            self._market, self.monitors, self._withheld, self._rerun = (
                rerun.market,
                rerun.market.monitors,
                [],
                None,
            )
            return LEAST_STEP, end.value
        except PieceLost:
            return LEAST_STEP, self._give_up()

    def catch_up(self) -> list[Emitted]:
        """Judges all that is unjudged. Its shelf must have every piece at hand."""
        outputs: list[Emitted] = []
        while self.unjudged:
            cost, given = self.step()
            assert cost is not None, "a piece is not at hand"
            outputs += given
        return outputs

    def saved(self) -> SavedRecordedMarket:
        market, past = self._market, msgspec.structs.replace(self.past, unjudged=self.unjudged)
        kept = (self._journal.saved(), self.publisher.editions, market.amendments.saved())
        return SavedRecordedMarket(save_market(market), market.snapshots, past, *kept)

    def _snapshot_before(self, time: int) -> int:
        return self.past.snapshot_before(self._market.snapshots, time).time

    def _amend(self, block: Block) -> None:
        amendments = self._market.amendments
        if new := amendments_in(block):
            self.past.unjudged.amendments += amendments.add(new)
        if amendments:
            amendments.meet(block)
            changed, amendments.changed_from = amendments.changed_from, NEVER
            if changed <= (self.clock or 0):
                self.past.unjudged.reach_back(changed)

    def _published(self, given: list[Emitted], ending: Market | None = None) -> list[Emitted]:
        """A verdict waits while anything is unjudged, since the next run gives it again, and rightly."""
        outputs: list[Emitted] = []
        market, snapshots, publisher = ending or self._market, self._market.snapshots, self.publisher
        for are_verdicts, run in groupby(given, lambda output: isinstance(output, Verdict)):
            own: list[Any] = list(run)
            if not are_verdicts:
                outputs += own
                publisher.news_among(own, market)
            elif self.past.unjudged:
                self._withheld += own
                self.past.unjudged.reach_back(own[0].time - 1)
            else:
                outputs += publisher.publish(own, market, snapshots, is_ending=bool(ending))
        if not self.past.unjudged:
            outputs += publisher.record_the_unchanged(market, snapshots)
        if self._tidied_at is not snapshots[-1]:
            self._forget_the_old()
        return outputs

    def _give_up(self) -> list[Emitted]:
        unjudged, self._rerun, self.past.unjudged = self.unjudged, None, Unjudged()
        message = f"part of {self.name}'s journal was deleted, so its recent windows cannot be judged again"
        amended = filter(None, map(self._market.amendments.target, unjudged.amendments))
        withheld, self._withheld = self._withheld, []
        outputs = self.lose(np.array([*unjudged.times, *(own.time for own in amended)], np.int64))
        outputs += self._published([Notice(f"journal lost {self.name}", message), *withheld])
        self._begin_again()
        return outputs

    def _begin_again(self) -> None:
        """From here on, nothing earlier is run again."""
        market, past = self._market, self.past
        past.floor = 0 if self.clock is None else self.clock + 1
        if self.clock is not None and not past.watched:
            # A checkpoint of an earlier format says only by its history since when the market was watched.
            starts = [start for monitor in market.monitors for start in monitor.summaries()]
            past.watched = [[min([self.clock, *starts]) - DAY, self.clock]]
        market.snapshots = [own for own in market.snapshots if own.time < past.floor]
        market.take_snapshot(past.floor)
        self._journal.references += [
            (own.time, own) for own in market.references if not self._journal.has(own)
        ]

    def _forget_the_old(self) -> None:
        clock, editions, market = self.clock or 0, self.publisher.editions, self._market
        # A reference event may revise a window for a day, and its recording is then made again.
        recent = [
            own.recording for own in editions.windows.values() if own.until > clock - REVISE_WITHIN - HOUR
        ]
        needed = min([self.horizon(), self.past.unjudged.since, *(own.since for own in recent if own)])
        first = max((own.time for own in market.snapshots if own.time <= needed), default=0)
        market.snapshots = [own for own in market.snapshots if own.time >= first]
        self._tidied_at, marked = market.snapshots[-1], clock - self._revise_within - _MARKED_FOR
        editions.forget_before(marked, first)
        market.amendments.forget_before(marked)
        self.past.lessons[:] = [own for own in self.past.lessons if own.time >= first]
        for time in [time for time in self.past.names_met if time < first]:
            del self.past.names_met[time]
        recordings = filter(None, (own.recording for own in editions.windows.values()))
        recorded = {name for own in recordings for name in own.market_events}
        self._journal.keep_only(lambda part: part.last >= first or part.name in recorded, first)

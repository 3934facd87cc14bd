"""A market that keeps its recent events, and runs them again when more arrive for the past."""

from collections import Counter
from collections.abc import Callable, Generator, Iterator
from itertools import groupby
from typing import Any

import msgspec
import numpy as np

from detectors.core.block import TOPIC_RANK, Block
from detectors.core.columns import Ints
from detectors.core.monitor import REVISE_WITHIN, Monitor, refuse
from schemas.outputs import Alert, Emitted, Notice, Rejected, WindowRecord
from schemas.records import Heartbeat, RateCurve, Record
from schemas.revisions import Verdict
from schemas.times import DAY, HOUR, MINUTE, NEVER, parse_time
from streams.engine.amendments import Amendments, amendments_in
from streams.engine.editions import Editions
from streams.engine.journal import Journal, SavedJournal
from streams.engine.market import LONG_GAP, Market
from streams.engine.publisher import VerdictPublisher
from streams.engine.routing import MARKET_KINDS, REFERENCE_KINDS
from streams.engine.saving import SavedMarket, restore_into, save_market
from streams.engine.shelf import PieceLost, Shelf, awaited
from streams.engine.snapshots import Lesson, SnapshotMarket, StateSnapshot, Summaries, read_snapshot
from streams.engine.spans import Spans

# For this long after it can no longer be revised, a window is still marked by what comes too late.
MARKED_FOR = 6 * DAY
# A run is taken up in steps of at most this many events and this much of their time.
STEP_EVENTS, _STEP_TIME = 25_000, 30 * MINUTE
# What a step costs at least, in events.
_LEAST_STEP = 2_500
_AFTER_IDLING = len(TOPIC_RANK)


class Unjudged(msgspec.Struct):
    """What has come for the past, and is in the journal but not yet in the verdicts."""

    since: int = NEVER
    # Of the market events that came late.
    times: list[int] = []
    # Those whose trades are yet to be looked for.
    amendments: list[Record] = []

    def __bool__(self) -> bool:
        return self.since != NEVER or bool(self.amendments)

    def __add__(self, other: "Unjudged") -> "Unjudged":
        return Unjudged(
            min(self.since, other.since), self.times + other.times, self.amendments + other.amendments
        )


class Past(msgspec.Struct):
    """How far a market has got, apart from its monitors and its journal."""

    # The first and last times of each stretch of its events that has no long gap in it.
    watched: list[list[int]] = []
    # The rank of the topic of the latest event at the clock's own time.
    rank: int = -1
    # Where a quiet feed's clock would be, and up to when reference events were taken ahead of the clock.
    idle_at: int = 0
    referenced: int = 0
    # Nothing before this can be run again.
    floor: int = 0
    lessons: list[Lesson] = []
    unjudged: Unjudged = msgspec.field(default_factory=Unjudged)


class SavedRecording(msgspec.Struct):
    """A `RecordedMarket`."""

    market: SavedMarket
    snapshots: list[StateSnapshot] = []
    past: Past = msgspec.field(default_factory=Past)
    journal: SavedJournal = msgspec.field(default_factory=SavedJournal)
    editions: Editions = msgspec.field(default_factory=Editions)
    amendments: tuple[list[Record], list[Record]] = msgspec.field(default_factory=lambda: ([], []))
    # Its snapshots are missing, or are of other benchmarks, so nothing so far can be run again.
    begins_again: bool = False

    def is_followed_by(self, time: int) -> bool:
        """Whether a market event of that time is later than all that it has had."""
        clock = self.market.clock or 0
        return time > clock or (time == clock and self.past.rank < 0)

    def pieces(self) -> set[str]:
        """All that it needs from its shelf."""
        recordings = (entry.recording for entry in self.editions.windows.values())
        recorded = {name for own in recordings if own for name in own.pieces}
        return recorded | {own.name for own in self.snapshots} | {own.name for own in self.journal.parts}


class RecordedMarket:
    """Takes a market's events in any order, and publishes what they give when put in order.

    An event for the past goes into the journal. The market is then restored from the snapshot before it
    and run up to the present again, in steps, and whatever differs is published as a higher revision.
    """

    def __init__(
        self,
        name: str,
        make_monitors: Callable[[], list[Monitor[Any, Any]]],
        shelf: Shelf,
        revise_within: int,
        saved: SavedRecording | None = None,
    ) -> None:
        self.name, self._make_monitors, self._shelf, self._revise_within = (
            name,
            make_monitors,
            shelf,
            revise_within,
        )
        calendars = make_monitors()
        self._spans = Spans(calendars)
        self.past = saved.past if saved else Past()
        self._journal = Journal(shelf, calendars, saved.journal if saved else SavedJournal())
        self.publisher = VerdictPublisher(
            saved.editions if saved else Editions(), self._journal, shelf, self._spans
        )
        self.amendments = Amendments(*saved.amendments) if saved else Amendments()
        self.amendments.changed_from = NEVER
        self._judging: tuple[Unjudged, Generator[int | None, None, list[Emitted]]] | None = None
        self._market = self._running = self._new_market()
        self.topics, self.monitors = self._market.topics, self._market.monitors
        if saved:
            self._market.resume(saved.market, saved.snapshots)
        if saved is None or saved.begins_again:
            self._begin_again()
        self._tidied_at = self._market.snapshots[-1]
        self._withheld: list[Verdict] = []

    @property
    def clock(self) -> int | None:
        return self._market.clock

    @property
    def is_running_again(self) -> bool:
        """While it is, it takes only events for the past."""
        return self._judging is not None

    @property
    def unjudged(self) -> Unjudged:
        return self._judging[0] + self.past.unjudged if self._judging else self.past.unjudged

    @property
    def is_urgent(self) -> bool:
        """Whether what is unjudged holds a verdict back, or may change one that is out."""
        entries, unjudged = self.publisher.editions.windows.values(), self.past.unjudged
        return bool(self._withheld or unjudged.amendments) or any(
            own.last >= unjudged.since for own in entries
        )

    def snapshots_so_far(self) -> list[str]:
        return [own.name for own in self._running.snapshots] if self._judging else []

    def next_verdict(self) -> int:
        return self._market.next_verdict()

    def horizon(self) -> int:
        """Market events before this come too late. It cuts no window's events in two."""
        time = (self.clock or 0) - self._revise_within
        return (
            max(self.past.floor, min([time, *(span.first for span in self._spans.at(time))]))
            if time > 0
            else 0
        )

    def observe(self, block: Block) -> list[Emitted]:
        """Takes events in order among themselves, none of them a market event before the horizon."""
        self._amend(block)
        block = block.only(self._market.kinds)
        if (count := self._count_for_the_past(block)) > 0:
            self._file_late(block[:count])
        if not (block := block[count:]):
            return []
        self._file(block)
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
            editions = self.publisher.editions
            running = [
                own.first
                for own in self._spans.at(self.clock)
                if not editions.of(own.benchmark, own.start).is_final
            ]
            time = self._snapshot_before(min(running)).time if running else self.clock + 1
        self.past.lessons.append(Lesson(time, new))
        if time <= (self.clock or 0):
            self._run_again_from(time)

    def idle(self, clock: int) -> list[Emitted]:
        """See `Market.idle`."""
        waiting = [*self._market.references]
        outputs = self._market.idle(clock)
        if taken := len(waiting) - len(self._market.references):
            self.past.referenced = max(self.past.referenced, waiting[taken - 1].time)
        self.past.idle_at, self.past.rank = clock, _AFTER_IDLING
        return self._published(outputs)

    def pass_in_silence(self, first: int, last: int) -> list[Emitted]:
        times = (*range(first, last, LONG_GAP), last)
        return self.observe(Block.of([Heartbeat(time=time, market=self.name) for time in times]))

    def finish(self) -> list[Emitted]:
        """Closes open windows, as at the end of the input. It can still go on as if it had not."""
        outputs = self.catch_up()
        ending = Market(self.name, self._make_monitors())
        restore_into(ending, save_market(self._market))
        ending.amendments, self.monitors = self.amendments, ending.monitors
        return outputs + self._published(ending.finish(), ending)

    def step(self) -> tuple[int | None, list[Emitted]]:
        """One step of judging what is unjudged: its cost in events, or None while it waits for its shelf."""
        if self._judging is None:
            unjudged, self.past.unjudged = self.past.unjudged, Unjudged()
            self._judging = unjudged, self._judge_again(unjudged)
        unjudged, steps = self._judging
        try:
            return next(steps), []
        except StopIteration as end:
            outputs = end.value
        except PieceLost:
            outputs = self._give_up(unjudged)
        self._judging = None
        return _LEAST_STEP, outputs

    def catch_up(self) -> list[Emitted]:
        """Judges all that is unjudged. Its shelf must have every piece at hand."""
        outputs: list[Emitted] = []
        while self._judging or self.past.unjudged:
            cost, given = self.step()
            assert cost is not None, "a piece is not at hand"
            outputs += given
        return outputs

    def _begin_again(self) -> None:
        """From here on, nothing earlier is run again."""
        self.past.floor = 0 if self.clock is None else self.clock + 1
        if self.clock is not None and not self.past.watched:
            starts = [start for monitor in self._market.monitors for start in monitor.summaries()]
            self.past.watched = [[min([self.clock - DAY, *starts]) - DAY, self.clock]]
        self._market.snapshots = [own for own in self._market.snapshots if own.time < self.past.floor]
        self._market.take_snapshot(self.past.floor)
        self._journal.references += [
            (own.time, own) for own in self._market.references if not self._journal.has(own)
        ]

    def saved(self) -> SavedRecording:
        past = msgspec.structs.replace(self.past, unjudged=self.unjudged)
        market, editions = self._market, self.publisher.editions
        return SavedRecording(
            save_market(market),
            market.snapshots,
            past,
            self._journal.saved(),
            editions,
            self.amendments.saved(),
        )

    def _new_market(self) -> SnapshotMarket:
        market = SnapshotMarket(self.name, self._make_monitors(), self._shelf, self._spans, self.past.lessons)
        market.amendments = self.amendments
        return market

    def _amend(self, block: Block) -> None:
        if new := self.amendments.add(amendments_in(block)):
            self.past.unjudged.amendments += new
        if self.amendments:
            self.amendments.meet(block)
            self._note_amended()

    def _note_amended(self) -> None:
        changed, self.amendments.changed_from = self.amendments.changed_from, NEVER
        if changed <= (self.clock or 0):
            self._run_again_from(changed)

    def _count_for_the_past(self, block: Block) -> int:
        clock = self.clock
        if self._judging:
            return len(block)
        if clock is None or block.first > clock:
            return 0
        count, tied = block.count_until(clock - 1), block.count_until(clock)
        ranks = [TOPIC_RANK[kind.topic] for kind in block[count:tied].kinds & MARKET_KINDS - {Heartbeat}]
        return tied if min(ranks, default=_AFTER_IDLING) < self.past.rank else count

    def _file(self, block: Block) -> None:
        """Events that are in time."""
        if not block.kinds <= MARKET_KINDS:
            since = self._market.snapshots[-1].time + 1
            self._journal.references += [
                (max(own.time, since), own) for own in block.only(REFERENCE_KINDS).events
            ]
            if not (block := block.only(MARKET_KINDS)):
                return
        self._note_watched(block)
        events = block.only(block.kinds - {Heartbeat}) if Heartbeat in block.kinds else block
        if block.last != self.clock:
            self.past.rank = -1
        if events.last == block.last:
            topics = {kind.topic for kind in events.kinds}
            last = events if len(topics) == 1 else events[len(events) - 1 :]
            self.past.rank = TOPIC_RANK[next(iter(last.kinds)).topic]
        self.past.idle_at = 0
        while events:
            cut = events.count_until(self._spans.next_edge(events.first) - 1)
            self._journal.add(events[:cut], whole=bool(self._spans.at(events.first)))
            events = events[cut:]

    def _note_watched(self, block: Block) -> None:
        """The journal drops most quotes, so heartbeats stand for each day's first and a gap's last."""
        watched = self.past.watched
        before = max(watched[-1][1], self.clock or 0) if watched else 0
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
        self._journal.add(Block.of([Heartbeat(time=time, market=self.name)]), whole=True)

    def _file_late(self, block: Block) -> None:
        if references := block.only(REFERENCE_KINDS).events:
            self._file_late_references(references)
        if not (events := block.only(MARKET_KINDS - {Heartbeat})):
            return
        watched = self.past.watched[-1]
        if events.first < watched[0]:
            self._beat(events.first)
            self._run_again_from(events.first)
        watched[:] = min(watched[0], events.first), max(watched[1], events.last)
        inside = self._spans.hold(events.time)
        for part, whole in ((events.where(inside), True), (events.where(~inside), False)):
            if part and self._journal.add(part, whole=whole):
                self._run_again_from(part.first)
                self.past.unjudged.times += part.time[: part.count_until((self.clock or 0) - 1)].tolist()

    def _file_late_references(self, events: list[Record]) -> None:
        earliest = self._snapshot_before(self.horizon()).time + 1
        # Of years of yield curves, only the latest can matter.
        old_curves = [own for own in events if isinstance(own, RateCurve) and own.time < earliest]
        superseded = set(map(id, sorted(old_curves, key=lambda curve: curve.date)[:-1]))
        for event in events:
            if id(event) not in superseded and not (event.time < earliest and self._journal.has(event)):
                self._journal.references.append((max(event.time, earliest), event))
                self._run_again_from(max(event.time, earliest) - 1)

    def _run_again_from(self, time: int) -> None:
        self.past.unjudged.since = min(self.past.unjudged.since, time)

    def _snapshot_before(self, time: int) -> StateSnapshot:
        usable = [own for own in self._market.snapshots if own.time >= self.past.floor]
        return next((own for own in reversed(usable) if own.time <= time), usable[0])

    def _published(self, given: list[Emitted], ending: Market | None = None) -> list[Emitted]:
        """A verdict waits while anything is unjudged, since the next run gives it again, and rightly."""
        outputs: list[Emitted] = []
        market, publisher = ending or self._market, self.publisher
        for are_verdicts, run in groupby(given, lambda output: isinstance(output, Verdict)):
            own: list[Any] = list(run)
            if not are_verdicts:
                outputs += own
                publisher.news_among(own, market)
            elif self.past.unjudged:
                self._withheld += own
            else:
                outputs += publisher.publish(own, market, self._market.snapshots, is_ending=bool(ending))
        if self._tidied_at is not self._market.snapshots[-1]:
            self._forget_the_old()
        return outputs

    def _judge_again(self, unjudged: Unjudged) -> Generator[int | None, None, list[Emitted]]:
        outputs = yield from self._find_amended(unjudged)
        if self._withheld:
            unjudged.since = min(unjudged.since, self._withheld[0].time - 1)
        if unjudged.since == NEVER:
            return outputs
        opening = self._snapshot_before(unjudged.since)
        while True:
            market, given = yield from self._run_from(opening)
            verdicts = [output for output in given if isinstance(output, Alert | WindowRecord)]
            outdated = self.publisher.outdated_from(verdicts, market, opening.time)
            if (earlier := self._snapshot_before(outdated)).time >= opening.time:
                break
            opening = earlier
        self._market, self.monitors, self._withheld = market, market.monitors, []
        outputs += self._count_late(unjudged.times, given)
        outputs += self.publisher.news_among(given, market)
        outputs += [own for own in given if isinstance(own, Notice)]
        waiting = self.past.unjudged.times
        return outputs + self.publisher.publish(
            verdicts, market, market.snapshots, again_from=opening.time, unjudged=waiting
        )

    def _find_amended(self, unjudged: Unjudged) -> Generator[int | None, None, list[Emitted]]:
        """Looks through the journal, latest first, for the trades that new amendments name."""
        if not unjudged.amendments:
            return []
        parts = sorted(self._journal.between(0, NEVER), key=lambda part: -part.last)
        parts = [part for part in parts if part.has_trades]
        for place, part in enumerate(parts):
            targets = [self.amendments.target(own) for own in unjudged.amendments]
            if all(target and target.time > part.last + HOUR for target in targets):
                break
            block = yield from self._journal.read(parts, place)
            self.amendments.meet(block)
            yield max(len(block) // 10, _LEAST_STEP)
        earliest, lost = self._snapshot_before(0).time, []
        outputs: list[Emitted] = [*self.amendments.unmatched(unjudged.amendments)]
        for amendment in unjudged.amendments:
            if (target := self.amendments.target(amendment)) and target.time < earliest:
                outputs.append(refuse(amendment, "late", "late: its trade's window can no longer be revised"))
                lost.append(target.time)
            elif target and target.time <= (self.clock or 0):
                unjudged.since = min(unjudged.since, target.time)
        self.amendments.changed_from, unjudged.amendments = NEVER, []
        return outputs + self.lose(np.array(lost, np.int64))

    def _run_from(
        self, opening: StateSnapshot
    ) -> Generator[int | None, None, tuple[SnapshotMarket, list[Emitted]]]:
        saved = read_snapshot((yield from awaited(self._shelf, opening.name)))
        market = self._running = self._new_market()
        past = self.past
        market.resume(saved, [own for own in self._market.snapshots if own.time <= opening.time])
        market.learn_at_last_snapshot()
        outputs: list[Emitted] = []
        for block in self._journal.since(opening.time):
            for part in _steps(block) if block is not None else (None,):
                outputs += market.observe(part) if part else ()
                yield max(len(part), _LEAST_STEP) if part else None
        if past.watched and past.watched[-1][1] >= opening.time:
            outputs += market.observe(Block.of([Heartbeat(time=past.watched[-1][1], market=self.name)]))
        if past.idle_at:
            outputs += market.idle(past.idle_at)
        return market, outputs + market.apply_references(past.referenced)

    def _count_late(self, times: list[int], given: list[Emitted]) -> list[Emitted]:
        """Counts the late events on their windows. Returns the rejections of those that were refused."""
        left, rejects = Counter(times), list[Emitted]()
        for output in given if times else ():
            if (
                isinstance(output, Rejected)
                and left[time := parse_time(output.source.rpartition(" at ")[2])] > 0
            ):
                left[time] -= 1
                rejects.append(output)
        for entry, count in self.publisher.bearing(np.array([*left.elements()], np.int64)):
            entry.late += count
        return rejects

    def _give_up(self, unjudged: Unjudged) -> list[Emitted]:
        unjudged, self.past.unjudged = unjudged + self.past.unjudged, Unjudged()
        message = (
            f"part of {self.name}'s journal has been deleted, so its recent windows cannot be judged again"
        )
        outputs: list[Emitted] = [Notice(f"journal lost {self.name}", message)]
        outputs += self.lose(np.array(unjudged.times or [own.time for own in unjudged.amendments], np.int64))
        withheld, self._withheld = self._withheld, []
        outputs += self._published([*withheld])
        self._begin_again()
        return outputs

    def _forget_the_old(self) -> None:
        clock, editions, market = self.clock or 0, self.publisher.editions, self._market
        # A reference event may revise a window for a day, and its recording is then made again.
        recent = [
            own.recording for own in editions.windows.values() if own.until > clock - REVISE_WITHIN - HOUR
        ]
        needed = min([self.horizon(), self.past.unjudged.since, *(own.since for own in recent if own)])
        first = max((own.time for own in market.snapshots if own.time <= needed), default=0)
        market.snapshots = [own for own in market.snapshots if own.time >= first]
        self._tidied_at, marked = market.snapshots[-1], clock - self._revise_within - MARKED_FOR
        editions.forget_before(marked, first)
        self.amendments.forget_before(marked)
        self.past.lessons[:] = [own for own in self.past.lessons if own.time >= first]
        recorded = {
            name for own in editions.windows.values() if own.recording for name in own.recording.market_events
        }
        self._journal.keep_only(lambda part: part.last >= first or part.name in recorded, first)


def _steps(block: Block) -> Iterator[Block]:
    while block:
        cut = min(STEP_EVENTS, block.count_until(block.first + _STEP_TIME))
        yield block[:cut]
        block = block[cut:]

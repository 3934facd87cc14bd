"""Turns a market's verdicts into what is published: new revisions, each window's with its recording."""

from collections import defaultdict
from collections.abc import Sequence
from functools import cache
from typing import Any

import msgspec
import numpy as np

from detectors.core.block import Block
from detectors.core.columns import Ints
from detectors.core.interests import InterestEvent, is_live_print
from detectors.core.monitor import REVISE_WITHIN, Monitor
from schemas.outputs import Alert, Emitted, Reading, WindowRecord
from schemas.recordings import Recording
from schemas.records import Published, Record
from schemas.revisions import Verdict, span_of
from schemas.times import MINUTE, NEVER
from streams.engine import saving
from streams.engine.editions import Editions, WindowEditions
from streams.engine.journal import Journal
from streams.engine.judging import owners_piece, owners_shown_in
from streams.engine.market import Market
from streams.engine.packing import pack_block
from streams.engine.shelf import Shelf
from streams.engine.snapshots import NamesMet, StateSnapshot
from streams.engine.spans import Spans

# An episode is measured against the quotes of up to this long before it.
_BEFORE_AN_EPISODE = 15 * MINUTE


@cache
def _product() -> str:
    from importlib.metadata import version

    return version("settlewatch")


def _monitor(market: Market, benchmark: str) -> Monitor[Any, Any] | None:
    return next((monitor for monitor in market.monitors if monitor.benchmark.name == benchmark), None)


class VerdictPublisher:
    def __init__(
        self, editions: Editions, journal: Journal, shelf: Shelf, spans: Spans, names_met: NamesMet
    ) -> None:
        self.editions, self._journal, self._shelf, self._spans = editions, journal, shelf, spans
        self._names_met = names_met

    def publish(
        self,
        verdicts: Sequence[Verdict],
        market: Market,
        snapshots: Sequence[StateSnapshot],
        *,
        again_from: int | None = None,
        unjudged: Sequence[int] = (),
        is_ending: bool = False,
    ) -> list[Emitted]:
        """Takes verdicts in the order given. `again_from` says that they are all there are from then on."""
        given: dict[tuple[str, int], list[Verdict]] = defaultdict(list)
        for entry in self.editions.windows.values() if again_from is not None else ():
            if entry.last >= (again_from or 1):
                given[entry.benchmark, entry.start] = []
        for verdict in verdicts:
            entry = self.editions.of_verdict(verdict)
            given[entry.benchmark, entry.start].append(verdict)
        waiting = {id(entry): count for entry, count in self.bearing(np.array(unjudged, np.int64))}
        outputs: list[Emitted] = []
        for place, own in given.items():
            entry = self.editions.of(*place)
            if (monitor := _monitor(market, entry.benchmark)) is None:
                continue
            self._note_times(entry, own, monitor)
            entry.owners_shown |= owners_shown_in(own)
            # What the end of an input brought on is not in the journal, so no run of it may withdraw that.
            entry.last = max([entry.last, *(verdict.time for verdict in own if not is_ending)])
            whole = again_from is not None or any(isinstance(verdict, WindowRecord) for verdict in own)
            known = {*monitor.verdicts.issued, *(verdict.id for verdict in own)} if whole else None
            if again_from is not None:
                latest = {verdict.id: verdict for verdict in own}
                own = sorted(latest.values(), key=lambda verdict: not isinstance(verdict, Alert))
            gap = entry.gap(waiting.get(id(entry), 0))
            published = entry.publish(own, known, gap, monitor.verdicts)
            # Under other settings, what changed nothing now may matter.
            if published or (again_from is not None and entry.is_final):
                entry.recording = self._recording(entry, monitor, market, snapshots, gap)
                outputs += [entry.recording, *published]
                monitor.verdicts.unchanged.discard(entry.start)
        return outputs + (self.record_the_unchanged(market, snapshots) if again_from is not None else [])

    def record_the_unchanged(self, market: Market, snapshots: Sequence[StateSnapshot]) -> list[Emitted]:
        """For windows that a reference event left as they were. Their recordings must still hold it."""
        outputs: list[Emitted] = []
        for monitor in market.monitors:
            while monitor.verdicts.unchanged:
                entry = self.editions.of(monitor.benchmark.name, monitor.verdicts.unchanged.pop())
                if entry.recording:
                    entry.recording = self._recording(entry, monitor, market, snapshots, entry.recording.gap)
                    outputs.append(entry.recording)
        return outputs

    def outdated_from(self, verdicts: Sequence[Verdict], market: Market, again_from: int) -> int:
        """From when to run again, for the verdicts that a run from `again_from` left as they were before."""
        given = {verdict.id for verdict in verdicts}
        fingerprints = {
            identity: own.fingerprint
            for monitor in market.monitors
            for identity, own in monitor.verdicts.issued.items()
        }
        starts = (
            entry.recording.since
            for entry in self.editions.windows.values()
            if entry.recording and entry.recording.since < again_from <= entry.last
            if entry.outdated(given, fingerprints)
        )
        return min(starts, default=NEVER)

    def bearing(self, times: Ints) -> list[tuple[WindowEditions, int]]:
        """The windows that events of those times bear on, each with how many do."""
        if not len(times):
            return []
        spans = {(span.benchmark, span.start): (span.first, span.last) for span in self._spans.near(times)}
        for entry in self.editions.windows.values():
            if entry.window and entry.window.cycle == "episode":
                spans[entry.benchmark, entry.start] = (entry.start - _BEFORE_AN_EPISODE, entry.until)
        found = []
        for place, (first, last) in spans.items():
            if len(inside := times[(times >= first) & (times <= last)]):
                entry = self.editions.of(*place)
                if count := int(np.count_nonzero(inside <= entry.until)) if entry.is_final else len(inside):
                    found.append((entry, count))
        return found

    def mark_lost(self, times: Ints, market: Market) -> list[Emitted]:
        """Says on each window's record that events of those times will never be judged."""
        outputs: list[Emitted] = []
        for entry, count in self.bearing(times):
            entry.lost += count
            monitor, gap = _monitor(market, entry.benchmark), entry.gap()
            if monitor and (published := entry.publish(entry.record(), None, gap, monitor.verdicts)):
                if entry.recording:
                    entry.recording = msgspec.structs.replace(
                        entry.recording, verdicts=_listed(entry), gap=gap
                    )
                    outputs.append(entry.recording)
                outputs += published
        return outputs

    def news_among(self, outputs: Sequence[Emitted], market: Market) -> list[Reading]:
        """Notes the readings. Returns those that fill a hole in what is published, or correct a final one."""
        return [own for own in outputs if isinstance(own, Reading) and self._is_news(own, market)]

    def _is_news(self, reading: Reading, market: Market) -> bool:
        monitor = _monitor(market, reading.benchmark)
        if monitor is None or (monitor.has_live_index and reading.name != monitor.result_reading):
            return False
        ids, key = self.editions.readings.setdefault(reading.time, {}), f"{reading.benchmark} {reading.name}"
        if key in ids and (ids[key] == reading.id or not reading.final):
            return False
        ids[key] = reading.id
        return True

    def _note_times(
        self, entry: WindowEditions, verdicts: Sequence[Verdict], monitor: Monitor[Any, Any]
    ) -> None:
        referenced = {
            event.time
            for _, event in self._journal.references
            if not (
                isinstance(event, InterestEvent)
                and is_live_print(event, has_live_index=monitor.has_live_index)
            )
        }
        for verdict in verdicts:
            if entry.window is None or isinstance(verdict, WindowRecord):
                entry.window = monitor.window_from(*span_of(verdict))
            # A revision that a reference event caused rests on no further market event.
            if not (entry.is_final and verdict.time in referenced and verdict.time > entry.window.end):
                entry.until = max(entry.until, verdict.time)
            if isinstance(verdict, WindowRecord):
                entry.coverage, entry.is_final = verdict.coverage, verdict.status == "final"

    def _recording(
        self,
        entry: WindowEditions,
        monitor: Monitor[Any, Any],
        market: Market,
        snapshots: Sequence[StateSnapshot],
        gap: str | None,
    ) -> Recording:
        window, verdicts = entry.window, monitor.verdicts
        assert window is not None
        first = (
            window.start - _BEFORE_AN_EPISODE
            if window.cycle == "episode"
            else monitor.recorded_span(window)[0]
        )
        opening = max(
            (own for own in snapshots if own.time <= first), key=lambda own: own.time, default=snapshots[0]
        )
        revisable = entry.until + (0 if window.cycle == "episode" else REVISE_WITHIN)
        later = [own for since, own in self._journal.references if opening.time < since <= revisable]
        earlier = [own for since, own in self._journal.references if since <= opening.time]
        settings, parameters = verdicts.recorded_settings()
        return Recording(
            product=_product(),
            market=market.name,
            benchmark=entry.benchmark,
            start=window.start,
            end=window.end,
            cycle=window.cycle,
            since=opening.time,
            until=entry.until,
            settings=settings,
            parameters=parameters,
            config_hash=verdicts.config_hash,
            verdicts=_listed(entry),
            gap=gap,
            coverage=entry.coverage,
            is_final=entry.is_final,
            basis=verdicts.basis,
            summary=monitor.summaries().get(window.start),
            opening=opening.name,
            opening_version=saving.VERSION,
            market_events=[part.name for part in self._journal.between(opening.time, entry.until)],
            later_events=self._piece(later + market.amendments.bearing_on(opening.time, entry.until)),
            earlier_events=self._piece([own for own in earlier if not isinstance(own, Published)]),
            owners=self._owners(entry, monitor, opening.time, earlier + later),
        )

    def _owners(
        self, entry: WindowEditions, monitor: Monitor[Any, Any], since: int, references: list[Record]
    ) -> str | None:
        if not (owners := monitor.verdicts.owners):
            return None
        met = owners.known_in(Block.of(references)).union(
            *(names for time, names in self._names_met.items() if since <= time <= entry.until)
        )
        piece = owners_piece(monitor, met, entry.owners_shown)
        return self._shelf.put(piece) if piece else None

    def _piece(self, events: list[Record]) -> str | None:
        return self._shelf.put(pack_block(Block.of(events))) if events else None


def _listed(entry: WindowEditions) -> dict[str, str]:
    return {identity: own.fingerprint for identity, own in entry.editions.items()}

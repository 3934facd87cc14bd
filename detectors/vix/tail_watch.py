"""Follows the wings of the chain through the day, and runs `vix.tail_shift` on each episode."""

from contextlib import suppress
from typing import cast

from detectors.core.coverage import Coverage
from detectors.core.interests import NO_WINDOW
from detectors.core.variance import NoIndex
from detectors.core.windows import Window
from detectors.vix import wings
from detectors.vix.chain import index_of
from detectors.vix.component import VixComponent
from detectors.vix.index import VixIndex
from detectors.vix.option_book import OptionBook
from detectors.vix.state import QUIET, UNSEEN, OpenTailShift, TailState
from detectors.vix.tail_shift import TAIL_SHIFT, Peak, TailEpisode, TailShiftParameters, score, unexplained
from schemas.outputs import Emitted, Notice
from schemas.times import MINUTE, format_time, nanoseconds

# A sudden shift shows against the last minute or two, and a gradual one against the last quarter hour.
_RECENT, _OLDEST = 2 * MINUTE, 15 * MINUTE
# Over longer than this between snapshots, the wings drift by as much as a shift.
_LONGEST_STEP = 30 * MINUTE
_MEAN_OVER = 120  # readings: half an hour at the default interval
_QUOTERS_TRIED = 5  # those who changed most quotes; each costs a valuation of the index
_PATH_POINTS = 2_000


class TailWatch(VixComponent):
    @property
    def parameters(self) -> TailShiftParameters:
        return cast(TailShiftParameters, self.verdicts.parameters[TAIL_SHIFT.name])

    def follow(self, time: int, index: VixIndex, books: list[OptionBook]) -> list[Emitted]:
        if not self.parameters.enabled:
            return []
        tails, outputs = self.state.tails, []
        same_series = not tails.anchors or all(
            (then.root, then.expiry) == (book.root, book.expiry)
            for then, book in zip(tails.anchors[-1].books, books, strict=True)
        )
        same_session = any(first <= tails.last_reading and time <= last for first, last in self.day.hours)
        # Readings go on for a while after the last quote.
        too_long = time - tails.last_reading > _LONGEST_STEP - QUIET + nanoseconds(self.benchmark.interval)
        if too_long or not same_session or not same_series:
            never_compared = tails.last_reading and not tails.samples and not tails.episode
            outputs = self.close(time)
            if too_long and (same_session or never_compared):
                outputs.append(self._could_not_run(time))
            tails = self.state.tails = TailState()
        quoted = any(book.time > tails.last_reading for book in books)
        tails.last_reading = time
        if tails.episode:
            self._extend(tails.episode, time, index, books)
        elif quoted and tails.anchors:
            outputs += self._look(time, index, books)
        if not tails.anchors or time - tails.anchors[-1].time >= MINUTE:
            self._anchor(time, index, books)
        return outputs

    def _could_not_run(self, time: int) -> Notice:
        name = self.benchmark.name
        return Notice(
            f"{TAIL_SHIFT.name} {name} {self.benchmark.market} snapshots too far apart",
            f"{TAIL_SHIFT.name} could not run on {name} at {format_time(time)}: it needs quotes at most "
            f"{_LONGEST_STEP // MINUTE} minutes apart",
        )

    def _anchor(self, time: int, index: VixIndex, books: list[OptionBook]) -> None:
        kept: list[wings.Anchor] = []
        for anchor in self.state.tails.anchors:
            age = time - anchor.time
            if age < _RECENT or (age <= _OLDEST and (not kept or anchor.time - kept[-1].time >= QUIET)):
                kept.append(anchor)
        self.state.tails.anchors = [*kept, wings.anchor_at(time, index, books)]

    def _look(self, time: int, index: VixIndex, books: list[OptionBook]) -> list[Emitted]:
        tails = self.state.tails
        recent = tails.anchors[-2:][0]
        shifts = [(anchor, wings.shift_since(anchor, index)) for anchor in (recent, tails.anchors[0])]
        for anchor, shift in shifts:
            if self._stands_out(anchor, shift, index) and not self._undoes_episode(shift, index):
                path = [(then, value, 0.0) for then, value, _ in self.state.recent if then < time]
                path.append((time, index.value, shift.wings))
                episode = OpenTailShift(
                    time, time, anchor, self._peak(time, anchor, shift, index, books), path
                )
                tails.episode = episode
                return self.verdicts.warn(
                    Window(time, time, "episode"), self._subject(episode), TAIL_SHIFT, time
                )
        # Capped, so that one general change of quotes does not blind the next half hour.
        size = min(
            unexplained(shifts[0][1], self.parameters), max(self.parameters.min_points, 3 * tails.usual)
        )
        tails.samples += 1
        tails.usual += (size - tails.usual) / min(tails.samples + 20, _MEAN_OVER)
        return []

    def _undoes_episode(self, shift: wings.WingShift, index: VixIndex) -> bool:
        """Between sparse snapshots an episode closes before its quotes are seen to go."""
        before = self.state.tails.before_episode
        return before is not None and abs(wings.shift_since(before, index).wings) < abs(shift.wings) / 2

    def _stands_out(self, anchor: wings.Anchor, shift: wings.WingShift, index: VixIndex) -> bool:
        parameters = self.parameters
        return (
            score(shift, self.state.tails.usual, parameters) >= parameters.alert_at
            and abs(wings.widening_since(anchor, index)) < parameters.max_widening
        )

    def _extend(self, episode: OpenTailShift, time: int, index: VixIndex, books: list[OptionBook]) -> None:
        shift = wings.shift_since(episode.anchor, index)
        if len(episode.path) < _PATH_POINTS:
            episode.path.append((time, index.value, shift.wings))
        if self._stands_out(episode.anchor, shift, index):
            episode.last_active = time
            if (
                unexplained(shift, self.parameters)
                > unexplained(episode.peak.shift, self.parameters) + UNSEEN
            ):
                episode.peak = self._peak(time, episode.anchor, shift, index, books)

    def _peak(
        self,
        time: int,
        anchor: wings.Anchor,
        shift: wings.WingShift,
        index: VixIndex,
        books: list[OptionBook],
    ) -> Peak:
        without, changes = {}, wings.changed_quotes(anchor, books)
        for name in sorted(changes, key=lambda name: (-len(changes[name]), name))[:_QUOTERS_TRIED]:
            try:
                restored = wings.undo(changes[name], books)
                without[name] = index_of(restored, self.state.curve, time, self.benchmark).value
            except NoIndex:
                continue
        return Peak(
            time=time,
            since=anchor.time,
            value=index.value,
            shift=shift,
            usual=self.state.tails.usual,
            widening=wings.widening_since(anchor, index),
            strikes_before=anchor.strikes,
            strikes=index.strike_count,
            without=without,
            lone_bids=self._lone_bids(time, anchor, shift, books),
        )

    def _lone_bids(
        self, time: int, anchor: wings.Anchor, shift: wings.WingShift, books: list[OptionBook]
    ) -> int:
        with suppress(NoIndex):
            if lone := wings.lone_bids(anchor, books, came=shift.wings > 0):
                index = index_of(wings.undo(lone, books), self.state.curve, time, self.benchmark)
                rest = score(wings.shift_since(anchor, index), self.state.tails.usual, self.parameters)
                return len(lone) if rest < self.parameters.alert_at else 0
        return 0

    def _subject(self, episode: OpenTailShift) -> TailEpisode:
        settles = self.next_settlement(episode.start)
        interests = self.state.interests_in(settles.window.start if settles else NO_WINDOW)
        return TailEpisode(self.benchmark, episode.peak, episode.path, interests.exposures)

    def close(self, time: int) -> list[Emitted]:
        tails = self.state.tails
        episode, tails.episode = tails.episode, None
        if episode is None:
            return []
        tails.anchors, tails.before_episode = tails.anchors[-1:], episode.anchor
        window = Window(episode.start, episode.last_active, "episode")
        subject = self._subject(episode)
        return self.verdicts.conclude(
            window, subject, only=TAIL_SHIFT, time=time, coverage=Coverage("full"), value=episode.peak.value
        )

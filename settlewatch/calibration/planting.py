"""Plants episodes in a history, each in a copy of the monitor, so that none spoils another's baseline."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

from detectors.core.block import Block
from detectors.core.monitor import Monitor
from detectors.core.windows import Window
from schemas.outputs import WindowRecord
from schemas.records import Record
from schemas.times import HOUR, MINUTE
from settlewatch.calibration.episodes import EPISODES
from settlewatch.calibration.episodes.contract import PlantedEpisode
from settlewatch.calibration.history import History, Score, scores_in
from streams.configuration import Config, monitors_for
from streams.engine.market import Market
from streams.engine.pipeline import put_in_order
from streams.engine.related import RelatedPrices
from streams.engine.related_gate import FirstHeard

_BEFORE = 30 * MINUTE
_ALL_DAY_LENGTH = 10 * MINUTE


@dataclass(frozen=True)
class Trial:
    """One episode of one size in one window: each detector's highest score without it and with it."""

    episode: PlantedEpisode
    size: float
    clean: dict[str, Score]
    planted: dict[str, Score]


@dataclass
class _Site:
    """A window to plant in: the monitor as it stood beforehand, and the events from then on."""

    window: Window
    until: int
    state: bytes
    clock: int | None
    references: list[Record]
    first_heard: FirstHeard
    events: list[Record] = field(default_factory=list)


class _Planter:
    """Follows one benchmark through the history."""

    def __init__(
        self, monitor: Monitor[Any, Any], windows: Sequence[Window], episodes: Sequence[PlantedEpisode]
    ) -> None:
        self.episodes = episodes
        self.monitor = monitor
        self.market = Market(monitor.benchmark.market, [monitor])
        self.waiting = sorted(windows, key=lambda window: window.start)
        self.sites: list[_Site] = []

    def observe(self, events: Block) -> Iterator[Trial]:
        while self.waiting and events.last >= self.waiting[0].start - _BEFORE:
            window = self.waiting[0]
            cut = events.count_until(window.start - _BEFORE - 1)
            yield from self._advance(events[:cut])
            events = events[cut:]
            del self.waiting[0]
            after = _BEFORE if window.cycle == "episode" else self.monitor.verdict_within
            state, market = self.monitor.saved_state(), self.market
            stood = (market.clock, [*market.references], market.related.first_heard)
            self.sites.append(_Site(window, window.end + after, state, *stood))
        yield from self._advance(events)

    def finish(self) -> Iterator[Trial]:
        while self.sites:
            yield from self._trials(self.sites.pop(0))

    def _advance(self, events: Block) -> Iterator[Trial]:
        if self.waiting:
            self.market.observe(events)
        for site in [*self.sites]:
            cut = events.count_until(site.until - 1)
            site.events += events[:cut].events
            if cut < len(events):
                self.sites.remove(site)
                yield from self._trials(site)

    def _trials(self, site: _Site) -> Iterator[Trial]:
        clean = self._judge(site, site.events)
        for episode in self.episodes:
            if self.monitor.benchmark.kind in episode.kinds and episode.all_day == (
                site.window.cycle == "episode"
            ):
                for size in episode.sizes:
                    events = episode.plant(site.events, site.window, size)
                    if events != site.events:
                        put_in_order(events)
                        yield Trial(episode, size, clean, self._judge(site, events))

    def _judge(self, site: _Site, events: list[Record]) -> dict[str, Score]:
        original, window = self.monitor, site.window
        verdicts = original.verdicts.afresh()
        market = Market(self.market.name, [original.restored(site.state, verdicts)])
        market.clock, market.references = site.clock, [*site.references]
        market.related.first_heard = site.first_heard
        outputs = market.observe(Block.of(events)) + market.finish()
        scores = [
            score
            for record in {one.id: one for one in outputs if isinstance(one, WindowRecord)}.values()
            if record.start <= window.end and window.start <= record.end
            for score in scores_in(record, verdicts)
        ]
        return {score.detector: score for score in sorted(scores, key=lambda score: score.value)}


def _spread(windows: list[Window], most: int) -> list[Window]:
    count = min(most, len(windows))
    return [windows[(2 * index + 1) * len(windows) // (2 * count)] for index in range(count)]


def _all_day_windows(hours: dict[int, int]) -> list[Window]:
    """Ten minutes in each hour of live readings that has such an hour before it and after it."""
    inner = [hour for hour in hours if hour - 1 in hours and hour + 1 in hours]
    return [
        Window(hour * HOUR + _BEFORE, hour * HOUR + _BEFORE + _ALL_DAY_LENGTH, "episode") for hour in inner
    ]


def plant_episodes(
    blocks: Iterable[Block],
    config: Config,
    history: History,
    most: int,
    episodes: Sequence[PlantedEpisode] = EPISODES,
) -> Iterator[Trial]:
    """Tries every episode at every size in up to `most` windows of each benchmark, evenly spread."""
    planters: dict[str, list[_Planter]] = {}
    for market in {market for market, _ in (*history.windows, *history.live)}:
        for monitor in monitors_for(config, market):
            key = (market, monitor.benchmark.name)
            windows = _spread(history.windows[key], most) + _spread(_all_day_windows(history.live[key]), most)
            planters.setdefault(market, []).append(_Planter(monitor, windows, episodes))
    for block in map(RelatedPrices(config).added_to, blocks):
        for market, own in block.by_market().items():
            for planter in planters.get(market, ()):
                yield from planter.observe(own)
    for market in sorted(planters):
        for planter in planters[market]:
            yield from planter.finish()

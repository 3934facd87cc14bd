"""Compares live prints of the index with our readings, and runs `vix.published_gap` on each episode."""

from typing import cast

from detectors.core.coverage import Coverage
from detectors.core.windows import Window
from detectors.vix.component import VixComponent
from detectors.vix.filtering import IndexPrint
from detectors.vix.published_gap import (
    IN_A_ROW,
    NO_RATE_ALLOWANCE,
    PUBLISHED_GAP,
    Comparison,
    PublishedEpisode,
    PublishedGapParameters,
    score,
)
from detectors.vix.state import QUIET, OpenPublishedGap
from schemas.outputs import Emitted
from schemas.records import Published
from schemas.times import MINUTE

# Either side may trail the other by this much: many feeds are one-minute snapshots.
LAG = MINUTE
_WAITING, _SHOWN_BEFORE, _PATH_POINTS = 600, 20, 2_000


class PublicationWatch(VixComponent):
    @property
    def parameters(self) -> PublishedGapParameters:
        return cast(PublishedGapParameters, self.verdicts.parameters[PUBLISHED_GAP.name])

    def take(self, event: Published) -> None:
        publications, published = self.state.publications, IndexPrint(event.time, event.value)
        if publications.latest is None or event.time >= publications.latest.time:
            publications.latest = published
            if self.parameters.enabled:
                publications.waiting = [*publications.waiting[-_WAITING:], published]

    def compare(self, time: int) -> list[Emitted]:
        """After a reading: judges each print that the quotes have caught up with."""
        state, outputs = self.state, []
        waiting = state.publications.waiting
        while waiting and waiting[0].time <= max(state.last_event, time - LAG):
            published = waiting.pop(0)
            near = [reading for reading in state.recent if abs(reading[0] - published.time) <= LAG]
            if not near:
                continue
            ours = min(near, key=lambda reading: abs(reading[0] - published.time))[1]
            low, high = min(raw for _, raw, _ in near), max(held for _, _, held in near)
            high *= 1 if state.curve else 1 + NO_RATE_ALLOWANCE
            outputs += self._judge(Comparison(published.time, published.value, ours, low, high), time)
        return outputs

    def _judge(self, latest: Comparison, time: int) -> list[Emitted]:
        publications, parameters = self.state.publications, self.parameters
        earlier = [
            each for each in publications.compared[-_SHOWN_BEFORE:] if latest.time - each.time <= QUIET
        ]
        publications.compared = [*earlier, latest]
        run, episode = publications.compared[-IN_A_ROW:], publications.episode
        if episode and len(episode.path) < _PATH_POINTS:
            episode.path.append(latest)
        if score(run, parameters) < parameters.alert_at:
            return []
        if episode:
            episode.last_active = time
            episode.worst = max(episode.worst, run, key=lambda each: score(each, parameters))
            return []
        episode = publications.episode = OpenPublishedGap(time, time, run, list(publications.compared))
        prints = PublishedEpisode(self.benchmark.name, run, episode.path)
        return self.verdicts.warn(Window(time, time, "episode"), prints, PUBLISHED_GAP, time)

    def close(self, time: int) -> list[Emitted]:
        episode, self.state.publications.episode = self.state.publications.episode, None
        if episode is None:
            return []
        return self.verdicts.conclude(
            Window(episode.start, episode.last_active, "episode"),
            PublishedEpisode(self.benchmark.name, episode.worst, episode.path),
            only=PUBLISHED_GAP,
            time=time,
            coverage=Coverage("full"),
            value=episode.worst[-1].ours,
        )

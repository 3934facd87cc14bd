"""Replays a history and keeps each detector's score in each window."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

from detectors.coverage import COVERAGE
from detectors.windows import Window
from schemas.config import Config
from schemas.fields import Severity
from schemas.outputs import Emitted, Notice, Reading, Rejected, WindowRecord
from schemas.records import Record
from schemas.times import DAY, HOUR
from streams.files import Report
from streams.monitors.verdicts import Verdicts
from streams.pipeline import Pipeline


@dataclass(frozen=True)
class Score:
    """`value` is on the scale of `alert_at`, whatever threshold the replay ran with."""

    detector: str
    market: str
    benchmark: str
    window: Window
    value: float
    alert_at: float
    severity: Severity

    @property
    def fired(self) -> bool:
        return self.value >= self.alert_at


@dataclass
class History:
    scores: list[Score] = field(default_factory=list)
    # Scheduled windows that had data, by market and benchmark.
    windows: dict[tuple[str, str], list[Window]] = field(default_factory=lambda: defaultdict(list))
    # The time of the last live index reading in each hour, likewise.
    live: dict[tuple[str, str], dict[int, int]] = field(default_factory=lambda: defaultdict(dict))
    # Why a detector could not run, for each window in which it could not.
    excuses: dict[str, list[str]] = field(default_factory=lambda: defaultdict(list))
    unwatched: int = 0

    def by_detector(self) -> dict[str, list[Score]]:
        groups = defaultdict(list)
        for score in self.scores:
            groups[score.detector].append(score)
        return dict(sorted(groups.items()))

    def chances(self, scores: list[Score]) -> int:
        """The windows in which a detector could have fired. An all-day detector has one for each day."""
        scheduled = sum(score.window.cycle != "episode" for score in scores)
        all_day = {(score.market, score.benchmark) for score in scores if score.window.cycle == "episode"}
        return scheduled + sum(len({time // DAY for time in self.live[key].values()}) for key in all_day)


def window_of(record: WindowRecord) -> Window:
    return Window(record.start, record.end, record.cycle)  # type: ignore[arg-type]


def scores_in(record: WindowRecord, verdicts: Verdicts) -> Iterator[Score]:
    for name, outcome in record.detectors.items():
        if outcome.score is not None and name != COVERAGE.name:
            alert_at = verdicts.parameters[name].alert_at
            value, severity = outcome.score * alert_at, outcome.severity or "low"
            yield Score(name, record.market, record.benchmark, window_of(record), value, alert_at, severity)


def replay_history(chunks: Iterable[list[Record]], config: Config, report: Report) -> History:
    history, pipeline = History(), Pipeline(config)
    records: dict[str, WindowRecord] = {}

    def keep(outputs: list[Emitted]) -> None:
        for output in outputs:
            if isinstance(output, WindowRecord):
                records[output.id] = output
            elif isinstance(output, Reading) and output.name == "vix":
                history.live[output.market, output.benchmark][output.time // HOUR] = output.time
            elif isinstance(output, Rejected | Notice):
                report(output)

    for chunk in chunks:
        keep(pipeline.observe(chunk))
    keep(pipeline.finish())
    for record in sorted(records.values(), key=lambda record: record.start):
        monitors = pipeline.markets[record.market].monitors
        verdicts = next(
            monitor.verdicts for monitor in monitors if monitor.benchmark.name == record.benchmark
        )
        scores = list(scores_in(record, verdicts))
        if record.coverage == "none" and not scores:
            history.unwatched += 1
            continue
        history.scores += scores
        if record.cycle != "episode":
            history.windows[record.market, record.benchmark].append(window_of(record))
        for name, outcome in record.detectors.items():
            if outcome.reason:
                history.excuses[name].append(outcome.reason)
    return history

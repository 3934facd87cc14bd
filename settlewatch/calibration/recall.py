"""The share of planted episodes that each detector finds, by size."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence

from settlewatch.calibration.history import Score
from settlewatch.calibration.planting import Trial
from settlewatch.calibration.thresholds import interval
from settlewatch.studies.result import Row


def recall(trials: Iterable[Trial], thresholds: Mapping[str, float]) -> list[Row]:
    """A row for each episode, size and detector that ever finds it; `thresholds` replace those configured.

    A window in which the detector fires anyway does not count. One in which it cannot run is a miss.
    """

    def fires(scores: Mapping[str, Score], detector: str) -> bool:
        score = scores.get(detector)
        return score is not None and score.value >= thresholds.get(detector, score.alert_at)

    def finders(trial: Trial) -> set[str]:
        return {name for name in trial.planted if fires(trial.planted, name) and not fires(trial.clean, name)}

    def row(detector: str | None, tried: Sequence[Trial]) -> Row:
        fair = [trial for trial in tried if detector is None or not fires(trial.clean, detector)]
        hits = [trial.planted[detector] for trial in fair if detector and detector in finders(trial)]
        found = len(hits)
        low, high = interval(found, len(fair)) if fair else (None, None)
        return {
            "episode": tried[0].episode.name,
            "detector": detector,
            "size": tried[0].size,
            "unit": tried[0].episode.unit,
            "planted": len(fair),
            "found": found,
            "medium_or_high": sum(score.severity != "low" for score in hits),
            "share": found / len(fair) if fair else None,
            "share_low": low,
            "share_high": high,
        }

    groups: dict[str, dict[float, list[Trial]]] = defaultdict(lambda: defaultdict(list))
    for trial in trials:
        groups[trial.episode.name][trial.size].append(trial)
    rows = []
    for by_size in groups.values():
        detectors = sorted({name for tried in by_size.values() for trial in tried for name in finders(trial)})
        for detector in detectors or (None,):
            rows += [row(detector, by_size[size]) for size in sorted(by_size)]
    return rows

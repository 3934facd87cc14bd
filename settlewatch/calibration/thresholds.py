"""Alert rates along each detector's score, and the threshold that meets a budget."""

import math
from collections.abc import Sequence

from scipy.stats import binomtest

from schemas.times import format_time
from settlewatch.calibration.history import Score, Tally
from settlewatch.studies.result import Row

THRESHOLDS = (0.5, 0.75, 0.9, 1.0, 1.25, 1.5, 2.0)
# Below this, alerts would be raised at under half of the materiality floors.
LOWEST = 0.5
FEWEST_WINDOWS = 20
_NEAR, _NEAR_MISSES = 0.7, 5


def interval(hits: int, trials: int) -> tuple[float, float]:
    """Wilson's 95% interval for a share."""
    bounds = binomtest(min(hits, trials), trials).proportion_ci(method="wilson")
    return float(bounds.low), float(bounds.high)


def rate(tally: Tally, threshold: float) -> Row:
    raised, windows = [score for score in tally.scores if score.value >= threshold], tally.windows
    low, high = interval(len(raised), windows)
    return {
        "detector": tally.detector,
        "alert_at": threshold,
        "windows": windows,
        "alerts": len(raised),
        "medium_or_high": sum(score.severity != "low" for score in raised),
        "per_100": 100 * len(raised) / windows,
        "per_100_low": 100 * low,
        "per_100_high": 100 * high,
    }


def rates(tally: Tally) -> list[Row]:
    known = sorted(one for one in {*THRESHOLDS, *tally.in_use} if one >= tally.known_from)
    return [rate(tally, one) | {"current": one in tally.in_use} for one in known]


def near_misses(scores: Sequence[Score]) -> list[Row]:
    near = [score for score in scores if _NEAR * score.alert_at <= score.value < score.alert_at]
    return [
        {
            "detector": score.detector,
            "market": score.market,
            "benchmark": score.benchmark,
            "start": format_time(score.window.start),
            "score": score.value,
            "severity": score.severity,
        }
        for score in sorted(near, key=lambda score: -score.value / score.alert_at)[:_NEAR_MISSES]
    ]


def windows_needed(budget: float) -> int:
    """With fewer, not even one alert would fit the budget, so the history cannot show that rate."""
    return max(FEWEST_WINDOWS, math.ceil(100 / budget))


def threshold_for(tally: Tally, budget: float) -> float:
    """The lowest threshold, in hundredths, at which the history stays within the budget."""
    allowed = math.floor(budget * tally.windows / 100 + 1e-9)
    ranked = sorted((score.value for score in tally.scores), reverse=True)
    first_excluded = ranked[allowed] if allowed < len(ranked) else 0.0
    return max(LOWEST, tally.known_from, (math.floor(first_excluded * 100 + 1e-6) + 1) / 100)

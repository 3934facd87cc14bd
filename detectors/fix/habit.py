"""Does the benchmark keep standing to one side of the prices around it, by less than one window would show?

Saakvitne 1.3.2 and 1.4.1, pooled over days as that paper's tests are.
"""

from collections import defaultdict
from typing import Any

import numpy as np

from detectors.core.detector import Detector, Finding
from detectors.core.habits import Lean, last_told, lean_of, told_already
from detectors.core.naming import Actor, Movers, who_moved
from detectors.core.statistics import BASIS_POINTS
from detectors.core.wording import above_or_below, counted, figure, listed
from detectors.fix.case import FixCase
from detectors.fix.days import SCALE_TESTS, DailyParameters, Days, days_until
from detectors.fix.exhibits import day_chart, whole_market
from detectors.fix.stakes import stakes_in
from schemas.evidence import Evidence, Level
from schemas.times import format_time


def _strongest(days: Days, count: int, parameters: DailyParameters) -> tuple[Lean, int]:
    """Over the first `count` days, with its scale's place."""
    leans = [
        (
            lean_of(
                days.heights[:count, place],
                days.usual[:count, place],
                parameters.min_mean_bp,
                parameters,
                SCALE_TESTS,
            ),
            place,
        )
        for place in range(len(days.minutes))
    ]
    return max(leans, key=lambda pair: pair[0].score)


def _told_on(days: Days, parameters: DailyParameters) -> int | None:
    leans = (_strongest(days, count, parameters)[0] for count in range(1, len(days.starts) + 1))
    place = last_told(
        [lean.direction * (lean.score >= parameters.alert_at) for lean in leans], parameters.again_after
    )
    return None if place is None else days.starts[place]


def _movers(case: FixCase, days: Days, lean: Lean, parameters: DailyParameters) -> Movers:
    """By their mean effect over all of those days. What they gained is for `fix.repeat_gains`."""
    stakes = [*(day.stakes for day in days.earlier), stakes_in(case)][-parameters.days :]
    effects: dict[str, float] = defaultdict(float)
    for day in stakes:
        for name, stake in day.items():
            effects[name] += stake.effect / len(stakes)
    actors = [Actor(name=name, effect=effect) for name, effect in sorted(effects.items())]
    return who_moved(
        actors, value=case.level, move=lean.mean / BASIS_POINTS * case.level, currency=case.currency
    )


def judge(case: FixCase, parameters: DailyParameters) -> Finding:
    days = days_until(case, parameters)
    lean, place = _strongest(days, len(days.starts), parameters)
    minutes = days.minutes[place]
    statistics: dict[str, Any] = {
        "days": lean.windows,
        "mean_bp": lean.mean,
        "deviations": lean.deviations,
        "minutes": minutes,
    }
    if lean.score < parameters.alert_at:
        return Finding(score=lean.score, statistics=statistics, p_value=lean.p_value, severity="medium")
    if told := _told_on(days, parameters):
        return told_already(statistics, format_time(told), lean, parameters)
    movers = _movers(case, days, lean, parameters)
    heights = dict(
        zip(days.starts[-parameters.days :], days.heights[-parameters.days :, place].tolist(), strict=True)
    )
    heights = {start: height for start, height in heights.items() if not np.isnan(height)}
    around = "before" if case.move.reversal_bp is None else "before and after"
    summary = (
        f"Over {lean.windows} windows, {case.benchmark.name} for {case.benchmark.market} stood a mean "
        f"{abs(lean.mean):.1f} bp {above_or_below(lean.mean)} the price {counted(minutes, 'minute')} "
        f"{around} it, and on that side in {lean.agreeing} of them."
    )
    if movers.names:
        effect = abs(movers.effect) / case.level * BASIS_POINTS
        summary += f" Trading by {listed(movers.names)} accounts for about {effect:.1f} bp a window."
    agreeing = [start for start, height in heights.items() if height * lean.mean > 0]
    return Finding(
        score=lean.score,
        statistics=statistics,
        severity=movers.severity(moved=True),
        participants=movers.names,
        summary=summary,
        p_value=lean.p_value,
        evidence=Evidence(
            figures=[figure("Mean height", lean.mean, "bp"), figure("Windows on that side", lean.agreeing)],
            charts=[
                day_chart(
                    case,
                    "The benchmark against the price around it",
                    heights,
                    agreeing,
                    Level(label="Mean", value=lean.mean),
                    unit="bp",
                )
            ],
            attributions=movers.named,
            explanations=[whole_market(case)],
            baseline=f"A t-test of the last {lean.windows} windows, each against its own day's volatility.",
            assumptions=["An effect here is a mean over those windows."] if movers.names else [],
        ),
    )


HABIT = Detector(
    name="fix.habit",
    title="Benchmark leans one way day after day",
    question="Does the benchmark keep standing to one side of the prices around it, if only by a little?",
    needs=(frozenset({"quote"}), frozenset({"trade"}), frozenset({"order"})),
    innocent_causes=(
        "A standing flow at the benchmark, such as a buyback, an importer's purchases or a fund's hedge.",
        "A pattern of the time of day, such as a price that drifts into every close.",
    ),
    next_steps=(
        "Find the day on which it began, and who began to trade the window then.",
        "Supply positions and client orders for these days, so that `fix.repeat_gains` can run.",
    ),
    parameters=DailyParameters,
    judge=judge,
)

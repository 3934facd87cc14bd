"""Does the benchmark keep going the way of one participant's stake, whichever way that is?"""

from collections.abc import Mapping, Sequence

import numpy as np

from detectors.core.detector import CannotRun, Detector, Finding
from detectors.core.habits import Lean, PastStake, last_told, lean_of, over_windows, told_already
from detectors.core.statistics import BASIS_POINTS, Floats
from detectors.core.wording import amount, figure
from detectors.fix.case import FixCase
from detectors.fix.days import SCALE_TESTS, DailyParameters, Days, days_until
from detectors.fix.exhibits import day_chart, whole_market
from detectors.fix.responsibility import gravest
from detectors.fix.stakes import stakes_in
from schemas.evidence import Evidence
from schemas.times import format_time


def _strongest(
    days: Days, sides: Floats, holders: int, parameters: DailyParameters
) -> tuple[Lean, int] | None:
    """Over the days of `sides`, which has the sign of their stake or NaN. None if they did not gain."""
    count, leans = len(sides), []
    for place in range(len(days.minutes)):
        moves, usual = sides * days.heights[:count, place], days.usual[:count, place]
        leans.append(
            (lean_of(moves, usual, parameters.min_mean_bp, parameters, SCALE_TESTS * holders), place)
        )
    return max((pair for pair in leans if pair[0].mean > 0), key=lambda pair: pair[0].score, default=None)


def _judge_holder(
    case: FixCase,
    days: Days,
    name: str,
    stakes: Sequence[Mapping[str, PastStake]],
    holders: int,
    parameters: DailyParameters,
) -> Finding:
    sides = np.array([np.sign(day[name].exposure) or np.nan if name in day else np.nan for day in stakes])
    if (found := _strongest(days, sides, holders, parameters)) is None:
        return Finding(score=0.0, statistics={"participants_tested": holders})
    lean, place = found
    statistics = {
        "participant": name,
        "participants_tested": holders,
        "days": lean.windows,
        "mean_bp": lean.mean,
    }
    if lean.score < parameters.alert_at:
        return Finding(score=lean.score, statistics=statistics, p_value=lean.p_value)

    def over(count: int) -> list[PastStake]:
        return [day[name] for day in stakes[:count][-parameters.days :] if name in day and day[name].exposure]

    def grade(count: int) -> int:
        """0 for no habit, 1 for a pattern and 2 with a motive, so that a graver one is told afresh."""
        then = None if np.isnan(sides[count - 1]) else _strongest(days, sides[:count], holders, parameters)
        if then is None or then[0].score < parameters.alert_at:
            return 0
        return 1 + over_windows(name, over(count), then[0].mean / BASIS_POINTS * case.level, None).have_motive

    if (
        told := last_told([grade(count + 1) for count in range(len(sides))], parameters.again_after)
    ) is not None:
        return told_already(statistics, format_time(days.starts[told]), lean, parameters)
    movers = over_windows(name, over(len(sides)), lean.mean / BASIS_POINTS * case.level, case.currency)
    [total] = movers.attributions
    effect = (total.effect or 0.0) / case.level * BASIS_POINTS
    summary = (
        f"{case.benchmark.name} for {case.benchmark.market} went the way of the stake of {name} in "
        f"{lean.agreeing} of {lean.windows} windows, by a mean {lean.mean:.1f} bp. "
    )
    if movers.have_motive:
        money = f"{amount(total.gain or 0.0)} {case.currency or ''}".strip()
        summary += (
            f"Their trading accounts for {effect:.1f} bp a window, and gained {money} in all after its cost."
        )
    else:
        summary += (
            "Their trading did not gain clearly more than it cost."
            if movers.names
            else "Their own trading does not account for that."
        )
    moves = zip(
        days.starts[-parameters.days :],
        (sides * days.heights[:, place])[-parameters.days :].tolist(),
        strict=True,
    )
    theirs = {start: move for start, move in moves if not np.isnan(move)}
    return Finding(
        score=lean.score,
        statistics=statistics | {"effect_bp": effect, "total_gain": total.gain},
        severity=movers.severity(moved=movers.have_motive),
        participants=(name,),
        summary=summary,
        p_value=lean.p_value,
        evidence=Evidence(
            figures=[
                figure("Mean move their way", lean.mean, "bp"),
                figure("Their mean effect", effect, "bp"),
                figure(f"Net gain over {lean.windows} windows", total.gain or 0.0, case.currency or "", 0),
            ],
            charts=[
                day_chart(
                    case,
                    f"The benchmark's move, the way of {name}",
                    theirs,
                    [at for at, move in theirs.items() if move > 0],
                    unit="bp",
                )
            ],
            explanations=[whole_market(case)],
            baseline=f"A t-test of the windows in which they had a stake, corrected for {holders} holders.",
            assumptions=["Windows in which they only hedged client orders are left out."],
        ),
    )


def judge(case: FixCase, parameters: DailyParameters) -> Finding:
    if not (case.interests.exposures or case.interests.client_orders):
        raise CannotRun("no position or client order was supplied for this window")
    days = days_until(case, parameters)
    stakes = [*(day.stakes for day in days.earlier), stakes_in(case)]
    holders = sorted(name for name, stake in stakes[-1].items() if stake.exposure)
    counts = (
        sum(name in day and day[name].exposure != 0 for day in stakes[-parameters.days :]) for name in holders
    )
    if (most := max(counts, default=0)) < parameters.min_days:
        raise CannotRun(
            f"it needs one participant's unhedged stake in {parameters.min_days} windows, and has {most}"
        )
    return gravest(
        [_judge_holder(case, days, name, stakes, len(holders), parameters) for name in holders],
        parameters.alert_at,
    )


REPEAT_GAINS = Detector(
    name="fix.repeat_gains",
    title="One participant keeps gaining",
    question="Does the benchmark keep going the way of one participant's stake, whichever way that is?",
    needs=tuple(
        frozenset({stake, price}) for stake in ("position", "client_order") for price in ("quote", "trade")
    ),
    innocent_causes=(
        "A stake that follows the market's own flow, as an index tracker's does.",
        "Hedging of client orders that were not supplied.",
    ),
    next_steps=(
        "Check that each stake was held before its window, and what it was held for.",
        "Read their orders and messages on the days with the largest moves.",
    ),
    parameters=DailyParameters,
    judge=judge,
)

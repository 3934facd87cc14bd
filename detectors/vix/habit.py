"""Does the settlement keep leaning one way, or one holder's way, by less than one morning would show?

Griffin and Shams (2017) 5.1 and 5.2 pool the gaps of many months in the same way.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from detectors.core.detector import CannotRun, Detector, Finding, threshold
from detectors.core.habits import HabitParameters, Lean, actor_over, last_told, lean_of, told_already
from detectors.core.naming import NO_MOVERS, Movers, who_moved
from detectors.core.statistics import Floats, centre_and_spread
from detectors.core.wording import above_or_below, amount, figure, listed, tested
from detectors.vix.case import VixCase
from detectors.vix.summary import summary_of
from detectors.vix.tape import PastSettlement
from schemas.evidence import BarChart, Evidence, Explanation

# Gaps of auctions that clear at mid differ by about this many points, from the ticks alone.
_LEAST_USUAL = 0.02
_MOTIVE = 2  # in a list of directions, a habit that has a motive


class VixHabitParameters(HabitParameters):
    min_mean_points: float = threshold(0.05, "Index points a settlement: one tick of a VIX future.")
    again_after: int = threshold(8, "Settlements until a habit that goes on is reported again.", ge=1)


@dataclass(frozen=True)
class Habit:
    """`moves` are those settlements' gaps: upwards, or the way of the positions of those who are named."""

    lean: Lean
    settlements: Sequence[PastSettlement]
    moves: Floats
    movers: Movers

    @property
    def kind(self) -> int:
        return _MOTIVE if self.movers.have_motive else self.lean.direction


def _strongest(judged: Sequence[PastSettlement], parameters: VixHabitParameters, currency: str) -> Habit:
    """Of all the latest settlements, and of the monthly ones alone, on which far more expires."""
    samples = [judged[-parameters.days :]]
    if judged[-1].monthly and not all(past.monthly for past in samples[0]):
        samples.append([past for past in judged if past.monthly][-parameters.days :])
    habits = [habit for sample in samples for habit in _habits(sample, parameters, currency, len(samples))]
    return max(habits, key=lambda habit: (habit.movers.have_motive, habit.lean.score))


def _habits(
    sample: Sequence[PastSettlement], parameters: VixHabitParameters, currency: str, samples: int
) -> list[Habit]:
    pushes = np.array([past.push for past in sample], float)
    holders = [
        name
        for name in sample[-1].stakes
        if sum(name in past.stakes for past in sample) >= parameters.min_days
    ]

    def lean(moves: Floats) -> Lean:
        usual = centre_and_spread(moves[np.isfinite(moves)].tolist(), _LEAST_USUAL)[1]
        tests = samples * (1 + len(holders))
        return lean_of(moves, np.full(len(moves), usual), parameters.min_mean_points, parameters, tests)

    theirs = {}
    for name in sorted(holders):
        sides = [np.sign(past.stakes[name].exposure) if name in past.stakes else np.nan for past in sample]
        own = Habit(lean(pushes * sides), sample, pushes * sides, NO_MOVERS)
        if own.lean.score >= parameters.alert_at and own.lean.mean > 0:
            theirs[name] = own
    found = [Habit(lean(pushes), sample, pushes, NO_MOVERS)]
    if theirs:
        move = float(np.mean([own.lean.mean for own in theirs.values()]))
        actors = [
            actor_over(name, [past.stakes[name] for past in sample if name in past.stakes]) for name in theirs
        ]
        movers = who_moved(actors, value=0.0, move=move, currency=currency)
        if movers.have_motive:
            found.append(replace(theirs[movers.names[0]], movers=movers))
    return found


def judge(case: VixCase, parameters: VixHabitParameters) -> Finding:
    latest, currency = summary_of(case), case.benchmark.currency
    if latest.push is None:
        raise CannotRun("it needs marked opening prints, and quotes after the open")
    judged = [*(past for past in case.history if past.day < latest.day and past.push is not None), latest]
    if len(judged) < parameters.min_days:
        raise CannotRun(
            f"it needs {parameters.min_days} settlements with opening prints, and has {len(judged)}"
        )
    habit = _strongest(judged, parameters, currency)
    lean, movers = habit.lean, habit.movers
    statistics = {"settlements": lean.windows, "mean_points": lean.mean, "deviations": lean.deviations}
    if lean.score < parameters.alert_at:
        return Finding(score=lean.score, statistics=statistics, p_value=lean.p_value)
    earlier = [_strongest(judged[:count], parameters, currency) for count in range(1, len(judged))]
    kinds = [each.kind * (each.lean.score >= parameters.alert_at) for each in (*earlier, habit)]
    if (told := last_told(kinds, parameters.again_after)) is not None:
        return told_already(statistics, judged[told].day.isoformat(), lean, parameters)
    hedging = _hedging(habit)
    figures = [figure("Mean gap", lean.mean, "points", 2), figure("Settlements on that side", lean.agreeing)]
    figures += [
        figure(f"Gain of {each.participant} over those settlements", each.gain or 0, currency, 0)
        for each in movers.named
    ]
    return Finding(
        score=lean.score,
        statistics=statistics,
        severity=movers.severity(moved=movers.have_motive or hedging.verdict != "fits"),
        participants=movers.names,
        p_value=lean.p_value,
        summary=_summary(case, habit, hedging),
        evidence=Evidence(
            figures=figures,
            charts=[_chart(habit)],
            attributions=[each for each in case.attributions if each.participant in movers.names],
            explanations=[hedging],
            baseline=f"A t-test of the gaps of the last {lean.windows} settlements",
            assumptions=["A participant's figures are this settlement's."] if movers.names else [],
        ),
    )


def _hedging(habit: Habit) -> Explanation:
    cause = "Hedgers keep replacing expiring positions on the same side"
    if not any(past.stakes for past in habit.settlements):
        return tested(cause, None, "No trader's position is known.")
    effect = habit.lean.direction * float(np.mean([past.hedged for past in habit.settlements]))
    return tested(
        cause,
        not habit.movers.have_motive and effect > abs(habit.lean.mean) / 2,
        f"Traders whose position is about the vega that they traded account for a mean {effect:.2f} points.",
    )


def _summary(case: VixCase, habit: Habit, hedging: Explanation) -> str:
    lean, movers = habit.lean, habit.movers
    opening = (
        f"Over {lean.windows} settlements, {case.benchmark.name} settled a mean {abs(lean.mean):.2f} points"
    )
    if not movers.names:
        remark = " Hedging accounts for most of it." if hedging.verdict == "fits" else ""
        return (
            f"{opening} {above_or_below(lean.mean)} fair value, and on that side in {lean.agreeing}.{remark}"
        )
    gain = amount(sum(each.gain or 0 for each in movers.named))
    return (
        f"{opening} from fair value in favour of {listed(movers.names)}, and that way in {lean.agreeing}. "
        f"Their trading accounts for {abs(movers.effect):.2f} points a settlement, and in all their stake "
        f"gained {gain} {case.benchmark.currency} more than the trading cost."
    )


def _chart(habit: Habit) -> BarChart:
    known = np.isfinite(habit.moves).nonzero()[0].tolist()
    values = habit.moves[known].round(4).tolist()
    return BarChart(
        title="Each settlement's gap" + (", in favour of their position" if habit.movers.names else ""),
        axis="Settlement",
        unit="index points",
        labels=[habit.settlements[place].day.isoformat() for place in known],
        values=values,
        highlighted=[place for place, value in enumerate(values) if value * habit.lean.mean > 0],
    )


HABIT = Detector(
    name="vix.habit",
    title="Settlement leans one way time after time",
    question="Does the settlement keep leaning one way, or one holder's way, if only by a little?",
    needs=(frozenset({"option_quote", "option_trade"}),),
    innocent_causes=(
        "Hedgers are on the same side at most settlements, and pay part of the spread.",
        "The quotes after the open are biased, as when they are wide and one side is slow to follow.",
    ),
    next_steps=(
        "Obtain the main traders' expiring positions for these settlements.",
        "Find when the lean began, and who began to trade the strip then.",
    ),
    parameters=VixHabitParameters,
    judge=judge,
)

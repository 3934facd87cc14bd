"""Is the indicative settlement being carried away from fair value before the open?

Griffin and Shams (2017) 5.5: on days with a large gap, indicative prices drift until the order cut-off
and come only part of the way back. This is the one warning that arrives before the settlement is set.
"""

import math
from dataclasses import replace

from detectors.core.detector import CannotRun, Detector, Finding, Parameters, threshold
from detectors.core.naming import Movers
from detectors.core.statistics import p_value_score
from detectors.core.wording import above_or_below, tested
from detectors.vix.calendar import CHICAGO
from detectors.vix.case import VixCase
from detectors.vix.gap_judgement import judge_gap
from detectors.vix.opening import chance_within_spreads
from detectors.vix.tape import IndicativeValue, Pressure
from detectors.vix.traders import ASSUMPTIONS, accounts_for, movers_among
from detectors.vix.volumes import chart_rows
from schemas.evidence import Evidence, Explanation, Figure, Line, PathChart
from schemas.fields import Severity
from schemas.times import MINUTE, to_datetime

# A drift counts once it has lasted this long: other orders need a moment to answer a large one.
SUSTAINED = MINUTE
# Earlier than this before the cut-off, the book is too thin to mean anything.
LEAD = 35 * MINUTE


class PreopenPressureParameters(Parameters):
    min_points: float = threshold(0.20, "Index points: the same floor as for the settlement.")
    max_p_value: float = threshold(0.01, "P-value against prices that fall within the spreads.", lt=1)
    min_share: float = threshold(0.4, "Share of the drift, to be named alone or as a group.", le=1)


def sustained_drift(path: list[IndicativeValue]) -> float | None:
    """The least by which the indicative value has stood to one side of fair value for the last minute."""
    drifts = []
    for sample in reversed(path):
        drifts.append(sample.indicative - sample.fair)
        if path[-1].time - sample.time >= SUSTAINED:
            return max(min(drifts), 0.0) + min(max(drifts), 0.0)
    return None


def judge(case: VixCase, parameters: PreopenPressureParameters) -> Finding:
    tape, peak = case.tape, case.tape.pressure
    if peak is None:
        raise CannotRun("no opening updates or pre-open orders gave an indicative settlement for a minute")
    p_value = chance_within_spreads(peak.drift, peak.noise)
    absorbed = _absorbed(case, peak, parameters.min_points * parameters.alert_at)
    severity, movers, remark = _blame(case, peak, parameters, absorbed)
    shown = tape.path[chart_rows(len(tape.path))]
    chart = PathChart(
        title="Indicative settlement before the open",
        unit="index points",
        times=[sample.time for sample in shown],
        lines=[
            Line(label="Indicative settlement", values=[round(sample.indicative, 4) for sample in shown]),
            Line(label="Same strikes at mid", values=[round(sample.fair, 4) for sample in shown]),
        ],
    )
    return Finding(
        score=min(abs(peak.drift) / parameters.min_points, p_value_score(p_value, parameters.max_p_value)),
        statistics={
            "drift": peak.drift,
            "indicative": peak.indicative,
            "last_drift": tape.path[-1].indicative - tape.path[-1].fair,
            "crossed_out_of_the_money": peak.crossed_out_of_the_money,
            "crossed_in_the_money": peak.crossed_in_the_money,
        },
        severity=severity,
        participants=movers.names,
        p_value=p_value,
        summary=(
            f"At {to_datetime(peak.time, CHICAGO):%H:%M} Chicago the indicative {case.benchmark.name} "
            f"settlement stood {abs(peak.drift):.2f} points {above_or_below(peak.drift)} the "
            f"same options at mid, with {peak.crossed_out_of_the_money} books crossed out of the money and "
            f"{peak.crossed_in_the_money} in it.{remark}"
        ),
        evidence=Evidence(
            figures=[
                Figure(label="Indicative settlement", value=round(peak.indicative, 2), unit="points"),
                Figure(label="Largest drift held for a minute", value=round(peak.drift, 2), unit="points"),
                Figure(label="Books crossed out of the money", value=peak.crossed_out_of_the_money),
                Figure(label="Books crossed in the money", value=peak.crossed_in_the_money),
            ],
            charts=[chart],
            attributions=movers.attributions,
            explanations=[absorbed],
            baseline=(
                f"The same strikes at the market makers' mids, at {len(tape.path)} times before the open"
            ),
            assumptions=ASSUMPTIONS if movers.attributions else [],
        ),
    )


def _blame(
    case: VixCase, peak: Pressure, parameters: PreopenPressureParameters, absorbed: Explanation
) -> tuple[Severity, Movers, str]:
    """Before the prints, as if the auction had run at the peak. After them, no graver than the settlement."""
    beyond_spread = case.parameters.is_beyond_spread(peak.gap, peak.spread)
    movers = movers_among(
        peak.traders,
        case.interests.exposures,
        value=peak.indicative,
        move=peak.gap,
        least_share=parameters.min_share,
        material=parameters.min_points,
        currency=case.benchmark.currency,
        beyond_spread=beyond_spread,
    )
    if absorbed.verdict == "untested":
        if not (movers.have_motive or beyond_spread):
            return "low", replace(movers, names=()), " Paying the quoted spread explains it."
        return movers.severity(moved=True), movers, accounts_for(movers, "Orders")
    judged = judge_gap(case)
    # A participant has one gain in a window, and that is the settlement's.
    nobody = Movers((), False, case.attributions)
    if absorbed.verdict == "fits":
        return "low", nobody, " It did not carry into the settlement."
    if judged.severity == "low":
        return "low", nobody, f" It carried into the settlement.{judged.remark}"
    if not case.traders:
        # With no names on the prints, the orders are all that shows who traded.
        return movers.severity(moved=True), movers, accounts_for(movers, "Orders")
    movers = replace(case.movers, names=judged.names).among({one.name for one in peak.traders})
    remark = " It carried into the settlement." + accounts_for(movers, "There, trades")
    return movers.severity(moved=True), movers, remark


def _absorbed(case: VixCase, peak: Pressure, floor: float) -> Explanation:
    cause = "A large order came early, and others met it before the open"
    try:
        gap = case.gap
    except CannotRun:
        return tested(cause, None, "The opening prints are not known.")
    return tested(
        cause,
        math.copysign(1, peak.drift) * gap < floor,
        f"The settlement ended {gap:+.2f} points from the same options just after the open.",
    )


PREOPEN_PRESSURE = Detector(
    name="vix.preopen_pressure",
    title="Pressure before the open",
    question="Is the indicative settlement being carried away from fair value before the open?",
    needs=(frozenset({"option_quote", "opening_update"}), frozenset({"option_quote", "order"})),
    innocent_causes=(
        "A hedger's strip arrived before the orders that will meet it.",
        "The quotes that give fair value are stale, and the orders reflect news.",
    ),
    next_steps=(
        "Tell the opening desk, while liquidity providers can still answer the imbalance.",
        "Find whose orders cross the out-of-the-money books, and what they hold in expiring contracts.",
    ),
    parameters=PreopenPressureParameters,
    judge=judge,
)

"""Did the settlement differ from what the same options were worth moments later, and who moved it?

Griffin and Shams (2017) 5.1, 5.2 and 5.4. A push is gone once the auction is over, so the settlement
stands apart from the market both before and after it. A real move leaves it between the two.
"""

import math
from typing import Any

import numpy as np

from detectors.core.attribution import answerable, severity_of
from detectors.core.detector import CannotRun, Detector, Finding, Parameters, threshold
from detectors.core.statistics import Floats, p_value_score
from detectors.core.wording import above_or_below, tested
from detectors.vix.attribution import ASSUMPTIONS, accounts_for
from detectors.vix.case import VixCase
from detectors.vix.explanations import real_move_by_prints, real_move_by_quotes
from detectors.vix.fair_values import FAIR_VALUES, fair_values
from detectors.vix.opening import (
    by_band,
    chance_within_spreads,
    effects,
    opening_strip,
    spread_noise,
    value_of,
)
from detectors.vix.vega import vegas
from detectors.vix.volumes import chart_rows
from schemas.evidence import BarChart, Evidence, Explanation, Figure, OpeningChart

# With less of the strip quoted after the open, only the prints can tell a real jump from a push.
_FEWEST_REQUOTED = 0.1
_FEWEST_EARLIER = 8  # settlements needed for a usual gap: two months of weekly ones


class SettlementGapParameters(Parameters):
    min_points: float = threshold(0.20, "Index points: what Griffin and Shams call a large deviation.")
    max_p_value: float = threshold(0.01, "P-value against prints that fall within the spreads.", lt=1)
    min_share: float = threshold(0.4, "Share of the gap, to be named. Two traders can reach it.", le=1)
    usual_multiple: float = threshold(2.0, "Times the usual gap. A smaller, anonymous one stays `low`.", ge=0)


def judge(case: VixCase, parameters: SettlementGapParameters) -> Finding:
    gap, value = case.gap, case.value
    values, missing = fair_values(case)
    p_value = chance_within_spreads(gap, spread_noise(case.fair, case.after))
    real_move = real_move_by_quotes(value, gap, values, parameters.min_points * parameters.alert_at)
    requoted = case.requoted >= _FEWEST_REQUOTED
    if not requoted and real_move.verdict != "fits":
        real_move = real_move_by_prints(case)
    earlier = [abs(past.gap) for past in case.peers if past.gap is not None]
    usual = float(np.median(earlier)) if len(earlier) >= _FEWEST_EARLIER else None
    weaknesses = _weaknesses(case, move_tested=requoted or real_move.verdict == "does_not_fit")
    named = answerable(case.attributions, gap, parameters.min_share)
    moved = True
    if real_move.verdict == "fits":
        moved, named, remark = False, [], " The market itself moved across the open, which explains it."
    elif weaknesses:
        named, remark = [], f" The evidence is weak: {' and '.join(weaknesses)}."
    elif named:
        remark = accounts_for(named, "Purchases" if gap > 0 else "Sales")
    elif usual is not None and abs(gap) < parameters.usual_multiple * usual:
        moved, remark = False, f" That is ordinary here: the median gap is {usual:.2f}."
    elif case.attributions:
        remark = " No one participant both accounts for it and stands to gain."
    else:
        remark = " The prints name no participants."
    parts = effects(case.strip, case.fair)
    statistics: dict[str, Any] = {
        "settlement": value,
        "gap": gap,
        "fair_values": values,
        "gaps": {name: value - other for name, other in values.items()},
        "fair_values_missing": missing,
        "gap_by_band": by_band(parts, case.strip.centre),
        "requoted_share": case.requoted,
        "earlier_settlements": len(earlier),
        "usual_gap": usual,
        "weaknesses": weaknesses,
        **_stakes(case),
    }
    moment = "after" if requoted else "before"
    return Finding(
        score=min(abs(gap) / parameters.min_points, p_value_score(p_value, parameters.max_p_value)),
        statistics=statistics,
        severity=severity_of(moved=moved, named=bool(named)),
        participants=tuple(each.participant for each in named),
        p_value=p_value,
        summary=(
            f"{case.benchmark.name} settled at {value:.2f}, {abs(gap):.2f} points "
            f"{above_or_below(gap)} the same options at mid just {moment} the open "
            f"({value - gap:.2f}).{remark}"
        ),
        evidence=Evidence(
            figures=_figures(case, statistics),
            charts=[_opening_chart(case, parts), _band_chart(statistics["gap_by_band"])],
            attributions=case.attributions,
            explanations=[real_move, _within_spread(value, statistics)],
            baseline=(
                f"The settlement's {len(parts)} strikes at mid {moment} the open, "
                f"and {len(earlier)} earlier {case.window.cycle} settlements"
            ),
            assumptions=ASSUMPTIONS if case.attributions else [],
        ),
    )


def _weaknesses(case: VixCase, *, move_tested: bool) -> list[str]:
    found = []
    if not case.tape.marked:
        found.append("each series' first trade stands in for the auction's print")
    if not move_tested:
        found.append("quotes after the open are missing")
    return found


def _within_spread(value: float, statistics: dict[str, Any]) -> Explanation:
    cause, bid, ask = (
        "A large order paid no more than the quoted spread",
        statistics["bid"],
        statistics["ask"],
    )
    if bid is None or ask is None:
        return tested(cause, None, "The quotes give no bid or no ask index.")
    return tested(
        cause,
        bid <= value <= ask,
        f"The strip was {bid:.2f} bid and {ask:.2f} offered, and settled at {value:.2f}.",
    )


def _sides(case: VixCase) -> tuple[Floats, Floats]:
    strip, after = case.strip, case.after
    return strip.pick(after.put_bids, after.call_bids), strip.pick(after.put_asks, after.call_asks)


def _stakes(case: VixCase) -> dict[str, float | None]:
    fair, exposure = case.fair, case.interests.open_interest
    variances = [fair.variance_at(np.where(np.isnan(side), fair.prices, side)) for side in _sides(case)]
    bid, ask = (100 * math.sqrt(variance) if variance > 0 else None for variance in variances)
    vega = float(vegas(fair) @ case.volumes.traded) * case.benchmark.option_multiplier
    return {
        "bid": bid,
        "ask": ask,
        "tail_effect": _tail_effect(case),
        "vega_traded": vega,
        "money_moved": None if exposure is None else exposure * abs(case.gap),
        "vega_ratio": exposure / vega if exposure is not None and vega else None,
    }


def _tail_effect(case: VixCase) -> float | None:
    """What the choice of strikes added, against the choice that the quotes after the open would make."""
    unprinted = np.full(len(case.strikes), np.nan)
    try:
        own = opening_strip(case.after, unprinted, unprinted, case.rules_for(case.book))
        return value_of(case.fair) - value_of(own)
    except CannotRun:
        return None


def _figures(case: VixCase, statistics: dict[str, Any]) -> list[Figure]:
    points = {"Settlement": case.value, "Gap": case.gap}
    points |= {each.label: statistics["fair_values"].get(each.name) for each in FAIR_VALUES}
    figures = [
        Figure(label=label, value=round(value, 2), unit="points")
        for label, value in points.items()
        if value is not None
    ]
    if (money := statistics["money_moved"]) is not None:
        label, currency = "Moved between holders of expiring contracts", case.benchmark.currency
        figures.append(Figure(label=label, value=round(money), unit=currency))
    if (ratio := statistics["vega_ratio"]) is not None:
        figures.append(Figure(label="Vega expiring over vega traded", value=round(ratio, 1), unit="times"))
    return figures


def _opening_chart(case: VixCase, parts: Floats) -> OpeningChart:
    strip, shown = case.strip, chart_rows(len(parts))
    bids, asks = (
        [None if math.isnan(price) else round(price, 4) for price in side[shown].tolist()]
        for side in _sides(case)
    )
    return OpeningChart(
        title="Settlement prices against the quotes after the open",
        forward=strip.forward,
        strikes=strip.strikes[shown].tolist(),
        prices=strip.prices[shown].round(4).tolist(),
        bids=bids,
        asks=asks,
        effects=parts[shown].round(6).tolist(),
    )


def _band_chart(bands: dict[str, float]) -> BarChart:
    values = list(bands.values())
    return BarChart(
        title="Where the gap came from",
        axis="Strike band",
        unit="index points",
        labels=[band.replace("_", " ").capitalize() for band in bands],
        values=values,
        highlighted=[int(np.abs(values).argmax())],
    )


SETTLEMENT_GAP = Detector(
    name="vix.settlement_gap",
    title="Settlement away from fair value",
    question="Did the settlement differ from what the same options were worth moments later?",
    needs=(frozenset({"option_quote", "option_trade"}),),
    innocent_causes=(
        "News moved volatility between the auction and the first quotes.",
        "A large hedge paid the spread in a thin auction.",
    ),
    next_steps=(
        "Obtain the main buyer's or seller's positions in the expiring futures and options.",
        "Compare what they paid over mid with what those positions gained.",
        "Look at when their orders were entered, and at their part in earlier settlements.",
    ),
    parameters=SettlementGapParameters,
    judge=judge,
)

"""Did someone enter, withdraw or reverse a large order late, and move the price? (Zhang, section 6)"""

from dataclasses import dataclass

import numpy as np

from detectors.auction import exhibits
from detectors.auction.case import AuctionCase
from detectors.auction.shifts import FIRST_LATE, OrderShift, late_shifts
from detectors.core.attribution import may_gain, severity_of
from detectors.core.detector import CannotRun, Detector, Finding, Parameters, threshold
from detectors.core.statistics import BASIS_POINTS
from detectors.core.wording import position_outcome, tested
from schemas.evidence import Attribution, Evidence, Explanation, Figure
from schemas.fields import SEVERITIES, Severity


class FlipParameters(Parameters):
    tolerances: float = threshold(3.0, "Imbalance tolerances. One alone can pass in a balanced round.")
    times_usual: float = threshold(4.0, "Times others' and earlier shifts, which show what news does.")
    floor_bp: float = threshold(5.0, "Basis points of effect. A usual gold auction ranges over 6.")


@dataclass(frozen=True)
class _Case:
    shift: OrderShift
    score: float
    threshold: float
    severity: Severity
    stake: Attribution | None
    explanations: list[Explanation]


def _size_text(size: float, unit: str) -> str:
    return f"{'buying' if size > 0 else 'selling'} {abs(size):,.0f} {unit}" if size else "no order"


def _examine(auction: AuctionCase, shift: OrderShift, usual: float, parameters: FlipParameters) -> _Case:
    name, unit = shift.participant, auction.benchmark.unit
    effect_bp = BASIS_POINTS * shift.effect / auction.rounds[-1].price
    threshold = max(
        parameters.tolerances * auction.benchmark.tolerance, parameters.times_usual * max(usual, shift.peers)
    )
    score = min(abs(shift.size) / threshold, abs(effect_bp) / parameters.floor_bp)
    client = exhibits.client_explanation(auction, name, shift.size)
    limit = tested(
        "A limit order dropped out as the price passed it",
        shift.ended_imbalance and shift.kind == "withdrawn",
        "Such an order leaves, without changing sides, after the price has moved against it.",
    )
    explanations = [client, limit]
    if name is None:
        return _Case(shift, score, threshold, severity_of(moved=True), None, explanations)
    figures = [
        Figure(label="Order before", value=shift.before, unit=unit),
        Figure(label="Order after", value=shift.after, unit=unit),
    ]
    stake = exhibits.attribute(auction, name, shift.effect, shift.share, figures)
    # Where an innocent cause fits, only a known gain keeps the alert above `low`.
    unexplained = "fits" not in (client.verdict, limit.verdict) or (stake.gain or 0) > 0
    severity = severity_of(moved=unexplained, named=client.verdict != "fits" and may_gain(stake.gain))
    return _Case(shift, score, threshold, severity, stake, explanations)


def _summary(auction: AuctionCase, case: _Case) -> str:
    shift, unit, price = case.shift, auction.benchmark.unit, auction.rounds[-1].price
    who = shift.participant or "the market as a whole"
    without = "Without their earlier order" if shift.ended_imbalance else "Without that change"
    gain = position_outcome(case.stake, "; ") if case.stake else ""
    more = ""
    if abs(shift.size) > 1.2 * abs(shift.after - shift.before):
        more = f" and went on to add {abs(shift.size):,.0f} {unit} in all"
    return (
        f"In round {auction.rounds[shift.at].number} of {auction.rounds[-1].number}, {who} went from "
        f"{_size_text(shift.before, unit)} to {_size_text(shift.after, unit)}{more}, which the move in price "
        f"does not account for. {without} the auction would have cleared near "
        f"{exhibits.price_text(price - shift.effect)}, not {exhibits.price_text(price)} "
        f"({BASIS_POINTS * shift.effect / price:+.1f} bp){gain}."
    )


def judge(auction: AuctionCase, parameters: FlipParameters) -> Finding:
    rounds = auction.rounds
    if not rounds:
        raise CannotRun("no rounds arrived")
    if not auction.balanced:
        raise CannotRun("the balancing round did not arrive")
    if len(rounds) <= FIRST_LATE < rounds[-1].number:
        raise CannotRun(f"only {len(rounds)} of {rounds[-1].number} rounds arrived")
    earlier = auction.earlier("late_shift")
    usual = float(np.median(earlier)) if earlier else 0.0
    cases = [_examine(auction, shift, usual, parameters) for shift in late_shifts(auction)]
    statistics = {"rounds": len(rounds), "named_orders": all(each.orders for each in rounds)}
    if not cases:
        return Finding(score=0.0, statistics=statistics | {"shift": 0.0})

    score = max(case.score for case in cases)
    passed = [case for case in cases if case.score >= min(score, parameters.alert_at)]
    passed.sort(key=lambda case: (SEVERITIES.index(case.severity), case.score), reverse=True)
    lead, unit, price = passed[0], auction.benchmark.unit, rounds[-1].price
    shift, effect_bp = lead.shift, BASIS_POINTS * lead.shift.effect / price
    stakes = [case.stake for case in passed if case.stake]
    baseline = (
        f"{parameters.tolerances:g} times the imbalance tolerance, and other participants in that round"
    )
    return Finding(
        score=score,
        severity=lead.severity,
        summary=_summary(auction, lead),
        participants=tuple(
            sorted(case.stake.participant for case in passed if case.stake and case.severity == "high")
        ),
        statistics=statistics
        | {
            "shift": shift.size,
            "threshold": lead.threshold,
            "kind": shift.kind,
            "round": rounds[shift.at].number,
            "effect_bp": effect_bp,
            "price_without": price - shift.effect,
        },
        evidence=Evidence(
            figures=[
                Figure(label=f"Interest {shift.kind}", value=shift.size, unit=unit),
                Figure(label="Clearing price", value=price, unit=exhibits.price_unit(auction)),
                Figure(
                    label="Price without it", value=price - shift.effect, unit=exhibits.price_unit(auction)
                ),
                Figure(label="Effect", value=effect_bp, unit="bp"),
            ],
            charts=exhibits.rounds_charts(auction, [stake.participant for stake in stakes])
            + exhibits.spot_charts(auction),
            attributions=stakes,
            explanations=[*lead.explanations, exhibits.news_explanation(auction, effect_bp)],
            baseline=f"{baseline}; {len(earlier) or 'too few'} earlier auctions.",
            assumptions=[
                "Everyone else's demand is linear in the price less spot, and would not have changed.",
                "Gains count the known position only, not the cost of the metal traded in the auction.",
            ],
        ),
    )


IMBALANCE_FLIP = Detector(
    name="auction.imbalance_flip",
    title="Late change of interest in an auction",
    question="Did someone enter, withdraw or reverse a large order late, and move the price?",
    needs=(frozenset({"auction_round"}),),
    innocent_causes=(
        "A client placed or pulled a large order while the auction ran.",
        "A limit order dropped out as the price passed it.",
        "News moved the market, and no spot quotes were fed.",
        "An order was entered in error and corrected.",
    ),
    next_steps=(
        "Ask for the participant's house and client orders by round, with the times they were received.",
        "Look for options or barriers that settle on this auction, with strikes near the two prices.",
        "Check whether the participant traded the other way in spot just afterwards.",
    ),
    parameters=FlipParameters,
    judge=judge,
)

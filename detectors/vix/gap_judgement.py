"""How grave a settlement's gap is, and whom it names. Each detector that speaks of the gap uses this."""

from dataclasses import dataclass

import numpy as np

from detectors.core.naming import severity_of
from detectors.core.wording import tested
from detectors.vix.case import VixCase
from detectors.vix.explanations import real_move_by_prints, real_move_by_quotes
from detectors.vix.traders import SHOWN, accounts_for, hedgers_among
from schemas.evidence import Explanation, Figure
from schemas.fields import Severity

# With less of the strip quoted after the open, only the prints can tell a real jump from a push.
FEWEST_REQUOTED = 0.1
_FEWEST_EARLIER = 8  # settlements needed for a usual gap: two months of weekly ones


@dataclass(frozen=True)
class GapJudgement:
    severity: Severity
    names: tuple[str, ...]
    # Sentences that give the reason, with a leading space.
    remark: str
    explanations: list[Explanation]
    weaknesses: list[str]
    earlier_settlements: int
    usual: float | None


def judge_gap(case: VixCase) -> GapJudgement:
    parameters, push, movers = case.parameters, case.push, case.movers
    requoted = case.requoted >= FEWEST_REQUOTED
    real_move = real_move_by_quotes(case)
    if not requoted and real_move.verdict != "fits":
        real_move = real_move_by_prints(case)
    weaknesses = _weaknesses(case, move_tested=requoted or real_move.verdict == "does_not_fit")
    paid_spread = tested(
        "A large order paid no more than the quoted spread",
        not parameters.is_beyond_spread(push, case.spread),
        f"Paying the spread in the series that moved gives {case.spread:.2f} points of the {abs(push):.2f}.",
    )
    hedge = _hedge(case)
    earlier = [abs(past.gap) for past in case.peers if past.gap is not None]
    usual = float(np.median(earlier)) if len(earlier) >= _FEWEST_EARLIER else None
    motive = movers.have_motive and not weaknesses
    moved, named = False, False
    if real_move.verdict == "fits":
        remark = " The market itself moved across the open, which explains it."
    elif not motive and paid_spread.verdict == "fits":
        remark = " Paying the quoted spread explains it."
    elif not motive and usual is not None and abs(push) < parameters.usual_multiple * usual:
        remark = f" That is ordinary here: the median gap is {usual:.2f}."
    elif weaknesses:
        moved, remark = True, f" The evidence is weak: {' and '.join(weaknesses)}."
    else:
        moved, named = True, True
        remark = accounts_for(movers, "Purchases" if push > 0 else "Sales") or _unnamed(case, hedge)
    return GapJudgement(
        severity=severity_of(moved=moved, named=motive),
        names=movers.names if named else (),
        remark=remark + _own_trades(case),
        explanations=[real_move, paid_spread, hedge],
        weaknesses=weaknesses,
        earlier_settlements=len(earlier),
        usual=usual,
    )


def _weaknesses(case: VixCase, *, move_tested: bool) -> list[str]:
    found = []
    if not case.tape.marked:
        found.append("each series' first trade stands in for the auction's print")
    if not move_tested:
        found.append("quotes after the open are missing")
    return found


def _hedge(case: VixCase) -> Explanation:
    cause, exposures = "A hedger replaced an expiring position with the strip", case.interests.exposures
    if not any(one.name in exposures for one in case.traders):
        return tested(cause, None, "No trader's position is known.")
    effect = abs(sum(one.effect for one in hedgers_among(case.traders, exposures)))
    return tested(
        cause,
        not case.movers.names and effect > abs(case.push) / 2,
        f"Traders whose position is about the vega that they traded account for {effect:.2f} points.",
    )


def _unnamed(case: VixCase, hedge: Explanation) -> str:
    if not case.traders:
        return " The prints name no participants."
    if hedge.verdict == "fits":
        return " Most of it came from hedging, in the size of the expiring positions."
    return " No participant or small group accounts for it."


def _own_trades(case: VixCase) -> str:
    if not (contracts := sum(one.crossed for one in case.traders)):
        return ""
    return f" {contracts:,.0f} contracts had the same participant on both sides, and count as nobody's push."


def owners_own_trades(case: VixCase) -> list[Figure]:
    """Any other name on both sides may be a broker who crossed two clients."""
    owners = [one for one in case.traders if one.crossed and case.owners.is_owner(one.name)]
    return [
        Figure(label=f"{one.name} traded with itself", value=one.crossed, unit="contracts")
        for one in sorted(owners, key=lambda one: -one.crossed)[:SHOWN]
    ]

"""Did spot run one way while the auction ran, take the price with it, and come back?

The auction then agrees with spot, so `auction.off_market` sees nothing.
"""

import math
from dataclasses import dataclass
from zoneinfo import ZoneInfo

import numpy as np

from detectors.auction import exhibits
from detectors.auction.case import ENOUGH_HISTORY, AuctionCase
from detectors.auction.gaps import gap_of
from detectors.auction.rarity import p_value_among
from detectors.auction.swings import SpotPath, spot_path
from detectors.core.detector import CannotRun, Detector, Finding, Parameters, threshold
from detectors.core.history import caution
from detectors.core.statistics import BASIS_POINTS, p_value_score
from detectors.core.wording import above_or_below, figure, tested
from schemas.evidence import Evidence, Figure
from schemas.times import to_datetime

# The auction followed spot if its price went this part of the way.
_FOLLOWED = 0.5


class SpotPushParameters(Parameters):
    floor_bp: float = threshold(10.0, "Basis points from spot both before and after: the floor of a fix.")
    significance: float = threshold(0.01, "P-value among this market's earlier auctions.", lt=1)


@dataclass(frozen=True)
class _Norm:
    """Earlier auctions' fastest swings, each over its own `scale`, and today's."""

    earlier: list[float]
    scale: float


def _norm(auction: AuctionCase, path: SpotPath) -> _Norm:
    """Half an hour measures volatility loosely, so the day's own and the usual one count alike."""
    alike = [past for past in auction.history if bool(past.rounds) == bool(auction.rounds)]
    known = [(past.swing, past.volatility) for past in alike if past.swing is not None and past.volatility]
    if len(known) < ENOUGH_HISTORY:
        return _Norm([swing / volatility for swing, volatility in known], path.volatility)
    usual = float(np.median([volatility for _, volatility in known]))
    earlier = [swing / math.sqrt(usual * volatility) for swing, volatility in known]
    return _Norm(earlier, math.sqrt(usual * path.volatility))


def judge(auction: AuctionCase, parameters: SpotPushParameters) -> Finding:
    gap, price = gap_of(auction), auction.price
    if auction.later_quotes is None:
        raise CannotRun("it waits for spot after the auction")
    if price is None or (path := spot_path(auction)) is None:
        raise CannotRun("spot was not seen for five minutes before and after most of the auction")
    norm, as_spot = _norm(auction, path), price / (1 + gap.basis_bp / BASIS_POINTS)
    followed = [swing for swing in path.swings if swing.beyond_bp(as_spot) >= _FOLLOWED * swing.height_bp]
    statistics = {"volatility_bp": path.volatility, "earlier_auctions": len(norm.earlier)}
    if not followed:
        return Finding(score=0.0, p_value=1.0, statistics=statistics | {"height_bp": 0.0})
    # The fastest of those that are material, or else the nearest to being so.
    swing = max(
        followed, key=lambda one: (min(one.height_bp, one.beyond_bp(as_spot), parameters.floor_bp), one.pace)
    )
    moved_bp = min(swing.height_bp, swing.beyond_bp(as_spot))
    p_value = p_value_among(swing.pace / norm.scale, norm.earlier)
    sign = math.copysign(1, swing.peak - swing.before)
    text, unit = exhibits.price_text, exhibits.price_unit(auction)
    run_bp, back_bp = (
        BASIS_POINTS * abs(swing.peak - side) / swing.peak for side in (swing.before, swing.after)
    )
    usual_bp = norm.scale * math.sqrt(swing.minutes)
    peaked = to_datetime(swing.time, ZoneInfo(auction.benchmark.timezone))
    summary = (
        f"Spot {'rose' if sign > 0 else 'fell'} {run_bp:.0f} bp in the {swing.minutes} minutes to "
        f"{peaked:%H:%M:%S}, and came back {back_bp:.0f} bp in the "
        f"next {swing.minutes}; about {usual_bp:.0f} bp is usual. The auction followed it, and its price of "
        f"{text(price)} is at least {moved_bp:.0f} bp {above_or_below(sign)} spot before and after."
        f"{caution(len(norm.earlier))}"
    )
    return Finding(
        score=min(moved_bp / parameters.floor_bp, p_value_score(p_value, parameters.significance)),
        severity="medium",
        summary=summary,
        p_value=p_value,
        statistics=statistics
        | {
            "height_bp": sign * swing.height_bp,
            "moved_bp": sign * moved_bp,
            "minutes": swing.minutes,
            "usual_bp": usual_bp,
        },
        evidence=Evidence(
            figures=[
                Figure(label="Auction price", value=price, unit=unit),
                figure("Run in spot", sign * run_bp, "bp"),
                figure("Came back", back_bp, "bp"),
                figure(f"Usual in {swing.minutes} minutes", usual_bp, "bp"),
            ],
            charts=exhibits.spot_charts(auction, later=True) + exhibits.rounds_charts(auction),
            explanations=[
                tested(
                    "News moved spot for good",
                    back_bp < run_bp / 2,
                    f"Of {run_bp:.0f} bp, {back_bp:.0f} came back within {swing.minutes} minutes.",
                )
            ],
            baseline=f"Spot's volatility today, and its swings in {len(norm.earlier)} earlier auctions.",
            assumptions=[] if auction.balanced else [exhibits.NO_BALANCING_ROUND],
        ),
    )


SPOT_PUSH = Detector(
    name="auction.spot_push",
    title="Spot pushed during an auction",
    question="Did spot run one way while the auction ran, take the price with it, and come back?",
    needs=(frozenset({"auction_round", "quote"}), frozenset({"published", "quote"})),
    innocent_causes=(
        "Dealers hedged a large auction order in spot, and the pressure passed with the auction.",
        "A headline or a run of stop orders moved spot briefly.",
    ),
    next_steps=(
        "Obtain the spot and futures trades of those minutes, and see who led the move and who undid it.",
        "Compare them with those who gained from the auction's price, or traded the other way in it.",
        "See whether other metals and the dollar made the same move.",
    ),
    parameters=SpotPushParameters,
    judge=judge,
)

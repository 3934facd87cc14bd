"""Was the auction's price away from where the spot market stood while it ran? (Zhang, section 6)"""

import numpy as np

from detectors.auction import exhibits, pushes
from detectors.auction.case import AuctionCase
from detectors.core.coverage import ENOUGH_TO_JUDGE
from detectors.core.detector import CannotRun, Detector, Finding, Parameters, threshold
from detectors.core.naming import Movers
from detectors.core.statistics import SD_PER_MEDIAN_DEVIATION, basis_points, rank_p_value
from detectors.core.wording import above_or_below
from schemas.evidence import Evidence, Figure

# However quiet spot is, an ordinary gold auction moves the price about this far (Zhang, table 2).
_LEAST_NOISE_BP = 3.0


class SpotGapParameters(Parameters):
    floor_bp: float = threshold(10.0, "Basis points beyond spot's bid and ask: the floor of a fix.")
    times_usual: float = threshold(5.0, "Times the usual gap to spot's mid. High, as gaps have fat tails.")


def _movers(auction: AuctionCase, price: float, gap: float) -> Movers:
    """The rounds answer for the gap only if they ended near the price that was published."""
    if auction.clearing_price is None or abs(price - auction.clearing_price) > abs(gap) / 2:
        return pushes.NOBODY
    return pushes.movers(auction, gap)


def judge(auction: AuctionCase, parameters: SpotGapParameters) -> Finding:
    price, spot, gap_bp = auction.price, auction.spot, auction.gap_bp
    if price is None:
        raise CannotRun(f"no round balanced and {auction.doubt or 'no price was published'}")
    if spot is None:
        raise CannotRun("no usable spot quotes stood during the auction")
    if gap_bp is None:
        raise CannotRun(f"{auction.scale_problem}: {spot.mid:g} against the auction's {price:g}")
    if spot.covered < ENOUGH_TO_JUDGE:
        raise CannotRun(f"fresh spot quotes covered only {spot.covered:.0%} of the auction")

    nearest = min(max(price, spot.low), spot.high)
    beyond_bp = basis_points(price, nearest)
    earlier = np.abs(auction.earlier("gap_bp"))
    earlier_bp = SD_PER_MEDIAN_DEVIATION * float(np.median(earlier)) if len(earlier) else 0
    usual_bp = max(spot.noise_bp, _LEAST_NOISE_BP, earlier_bp)
    score = min(abs(beyond_bp) / parameters.floor_bp, abs(gap_bp) / usual_bp / parameters.times_usual)

    text, unit = exhibits.price_text, exhibits.price_unit(auction)
    source = "published" if auction.clearing_price != price else "clearing"
    summary = (
        f"The {source} price of {text(price)} is {abs(gap_bp):,.0f} bp {above_or_below(gap_bp)} "
        f"spot, which stayed between {text(spot.low)} and {text(spot.high)} during the auction; "
        f"about {usual_bp:.0f} bp is usual."
    )
    movers = _movers(auction, price, price - spot.mid)
    summary += pushes.sentence(auction, movers)
    if auction.clearing_price not in (None, price):
        summary += f" The balancing round's price was {text(auction.rounds[-1].price)}."
    assumptions = list(pushes.ASSUMPTIONS) if movers.attributions else []
    if not auction.balanced:
        assumptions.append("With no balancing round, the auction is taken to have run for the whole window.")
    return Finding(
        score=score,
        severity=movers.severity(moved=True),
        summary=summary,
        participants=movers.names,
        p_value=rank_p_value(int((earlier >= abs(gap_bp)).sum()), len(earlier)) if len(earlier) else None,
        statistics={
            "price": price,
            "source": source,
            "spot": spot.mid,
            "spot_at_start": spot.first,
            "spot_low": spot.low,
            "spot_high": spot.high,
            "gap_bp": gap_bp,
            "beyond_bp": beyond_bp,
            "usual_bp": usual_bp,
            "earlier_auctions": len(earlier),
        },
        evidence=Evidence(
            figures=[
                Figure(label=f"{source.capitalize()} price", value=price, unit=unit),
                Figure(label="Spot at the start", value=spot.first, unit=unit),
                Figure(label="Gap to spot's median", value=gap_bp, unit="bp"),
                Figure(label="Beyond spot's range", value=beyond_bp, unit="bp"),
                Figure(label="Usual gap", value=usual_bp, unit="bp"),
            ],
            charts=exhibits.spot_charts(auction)
            + exhibits.rounds_charts(auction, [each.participant for each in movers.attributions]),
            attributions=movers.attributions,
            explanations=[
                exhibits.news_explanation(auction, gap_bp),
                *pushes.client_explanations(auction, movers),
            ],
            baseline="Spot's spread and volatility from 15 minutes before the start"
            + (
                f", and the gaps of {len(earlier)} earlier auctions."
                if len(earlier)
                else "; too little history."
            ),
            assumptions=assumptions,
        ),
    )


OFF_MARKET = Detector(
    name="auction.off_market",
    title="Auction price away from spot",
    question="Was the auction's price away from where the spot market stood while it ran?",
    needs=(frozenset({"auction_round", "quote"}), frozenset({"published", "quote"})),
    innocent_causes=(
        "A large client order met few participants who were able to arbitrage against spot.",
        "The auction ran longer than the window assumed, and spot moved meanwhile.",
        "The spot feed was delayed, or the published price was filed under the wrong auction.",
    ),
    next_steps=(
        "Check the spot quotes against a second source, and the price against the administrator's.",
        "Obtain the rounds and see who was on the side that pushed the price.",
        "List the contracts and client orders that settled on this price.",
    ),
    parameters=SpotGapParameters,
    judge=judge,
)

"""Was the auction's price away from where the spot market stood while it ran? (Zhang, section 6)"""

import math

import numpy as np

from detectors.auction import exhibits
from detectors.auction.case import AuctionCase
from detectors.auction.rounds import net_prices, order_table, steady_slopes
from detectors.core.attribution import may_gain, severity_of
from detectors.core.coverage import ENOUGH_TO_JUDGE
from detectors.core.detector import CannotRun, Detector, Finding, Parameters, threshold
from detectors.core.statistics import SD_PER_MEDIAN_DEVIATION, basis_points, rank_p_value
from detectors.core.wording import above_or_below, position_outcome
from schemas.evidence import Attribution, Evidence, Figure

# However quiet spot is, an ordinary gold auction moves the price about this far (Zhang, table 2).
_LEAST_NOISE_BP = 3.0


class SpotGapParameters(Parameters):
    floor_bp: float = threshold(10.0, "Basis points beyond spot's bid and ask: the floor of a fix.")
    times_usual: float = threshold(5.0, "Times the usual gap to spot's mid. High, as gaps have fat tails.")


def _main_order(auction: AuctionCase, gap: float) -> tuple[Attribution, float] | None:
    """The participant with most of the side that pushed the price, if that explains half the gap."""
    table = order_table(auction.rounds)
    if table is None or auction.price is None or auction.clearing_price is None:
        return None
    if abs(auction.price - auction.clearing_price) > abs(gap) / 2:
        return None
    names, orders = table
    pushing = (orders[:, -1] * np.sign(gap)).clip(0)
    row = int(pushing.argmax())
    # While the imbalance drives the price away, whoever takes that side only at the end did not drive it.
    if len(auction.rounds) > 1 and auction.rounds[-2].imbalance * gap > 0:
        driving = (orders[:, -2] * np.sign(gap)).clip(0)
        if driving[row] < min(pushing[row], driving.sum()) / 2:
            return None
    others = np.delete(steady_slopes(orders, net_prices(auction.rounds)), row)
    slope = float(others.sum()) or auction.usual_slope
    if not slope or pushing[row] <= pushing.sum() / 2 or pushing[row] / slope < abs(gap) / 2:
        return None
    size, effect = float(orders[row, -1]), math.copysign(min(pushing[row] / slope, abs(gap)), gap)
    figures = [Figure(label="Order in the last round", value=size, unit=auction.benchmark.unit)]
    return exhibits.attribute(auction, names[row], effect, pushing[row] / pushing.sum(), figures), size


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
    explanations = [exhibits.news_explanation(auction, gap_bp)]
    named: tuple[str, ...] = ()
    stakes, assumptions = [], []
    if not auction.balanced:
        assumptions.append("With no balancing round, the auction is taken to have run for the whole window.")
    if main := _main_order(auction, price - spot.mid):
        stake, size = main
        stakes.append(stake)
        assumptions.append("Others' demand is linear, and without the order the price moves at most to spot.")
        explanations.append(client := exhibits.client_explanation(auction, stake.participant, size))
        if client.verdict != "fits" and may_gain(stake.gain):
            named = (stake.participant,)
            summary += (
                f" {stake.participant} did {stake.share:.0%} of the {'buying' if size > 0 else 'selling'} "
                f"({abs(size):,.0f} {auction.benchmark.unit}){position_outcome(stake, '; ')}."
            )
    elif auction.clearing_price not in (None, price):
        summary += f" The balancing round's price was {text(auction.rounds[-1].price)}."
    return Finding(
        score=score,
        severity=severity_of(moved=True, named=bool(named)),
        summary=summary,
        participants=named,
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
            + exhibits.rounds_charts(auction, [stake.participant for stake in stakes]),
            attributions=stakes,
            explanations=explanations,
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

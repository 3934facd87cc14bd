"""Charts and innocent explanations that the auction detectors share."""

from collections.abc import Iterable

from detectors.auction.case import AuctionCase
from detectors.auction.pushes import MOST_OF_IT
from detectors.core.wording import tested
from schemas.evidence import (
    CHART_POINTS,
    Band,
    Chart,
    Explanation,
    Level,
    Line,
    PathChart,
    RoundsChart,
)

NO_BALANCING_ROUND = "With no balancing round, the auction may have ended at any time in its window."


def price_text(price: float) -> str:
    """Gold is quoted to two decimals, and silver to three."""
    return f"{price:,.2f}" if price >= 100 else f"{price:.3f}" if price >= 1 else f"{price:.4g}"


def price_unit(auction: AuctionCase) -> str:
    return f"{auction.benchmark.currency}/{auction.benchmark.unit}"


def rounds_charts(auction: AuctionCase, names: Iterable[str] = ()) -> list[Chart]:
    rounds = auction.rounds
    if not rounds:
        return []
    chart = RoundsChart(
        title="Price and imbalance by round",
        unit=price_unit(auction),
        rounds=[each.number for each in rounds],
        prices=[each.price for each in rounds],
        imbalances=[each.imbalance for each in rounds],
        tolerance=auction.benchmark.tolerance,
        orders=[
            Line(label=name, values=[each.orders.get(name, 0.0) if each.orders else None for each in rounds])
            for name in names
        ],
    )
    return [chart]


def spot_charts(auction: AuctionCase, *, later: bool = False) -> list[Chart]:
    if auction.spot is None or auction.scale_problem:
        return []
    quotes = [*auction.quotes, *(auction.later_quotes or ())] if later else auction.quotes
    quotes = quotes[:: len(quotes) // CHART_POINTS + 1]
    lines = [Line(label="Spot mid", values=[quote.mid for quote in quotes])]
    if auction.rounds:
        # A round's price is announced when the round before it ends.
        prices = [
            next((each.price for each in auction.rounds if each.time >= quote.time), None)
            if quote.time >= auction.window.start
            else None
            for quote in quotes
        ]
        lines.append(Line(label="Round price", values=list(prices)))
    chart = PathChart(
        title="The auction against the spot market",
        unit=price_unit(auction),
        times=[quote.time for quote in quotes],
        lines=lines,
        band=Band(label="Spot bid and ask", low=[q.bid for q in quotes], high=[q.ask for q in quotes]),
        levels=[Level(label="Auction price", value=auction.price)] if auction.price else [],
    )
    return [chart]


def news_explanation(auction: AuctionCase, move_bp: float) -> Explanation:
    """Whether spot moved far enough to account for a move of that size in the auction."""
    cause, spot = "The spot market moved during the auction", auction.spot
    if spot is None or auction.scale_problem:
        return tested(cause, None, "There are no usable spot quotes.")
    return tested(
        cause,
        spot.range_bp >= MOST_OF_IT * abs(move_bp),
        f"The spot mid ranged over {spot.range_bp:.1f} bp, against {abs(move_bp):.1f} bp to explain.",
    )

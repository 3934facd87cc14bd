"""Charts, wording and participants' stakes that the auction detectors share."""

from collections.abc import Iterable

from detectors.auction.auction import Auction
from schemas.evidence import (
    CHART_POINTS,
    Attribution,
    Band,
    Chart,
    Explanation,
    Figure,
    Level,
    Line,
    PathChart,
    RoundsChart,
)

# Client orders account for an order when they make up this much of it.
_CLIENT_PART = 0.8


def price_text(price: float) -> str:
    """Gold is quoted to two decimals, and silver to three."""
    return f"{price:,.2f}" if price >= 100 else f"{price:.3f}" if price >= 1 else f"{price:.4g}"


def price_unit(auction: Auction) -> str:
    return f"{auction.benchmark.currency}/{auction.benchmark.unit}"


def rounds_charts(auction: Auction, names: Iterable[str] = ()) -> list[Chart]:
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


def spot_charts(auction: Auction) -> list[Chart]:
    if auction.spot is None or auction.scale_problem:
        return []
    quotes = auction.quotes[:: len(auction.quotes) // CHART_POINTS + 1]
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


def attribution(
    auction: Auction, name: str, effect: float, share: float, figures: list[Figure]
) -> Attribution:
    exposure = auction.interests.exposures.get(name)
    return Attribution(
        participant=name,
        share=share,
        benchmark_without=auction.rounds[-1].price - effect,
        effect=effect,
        gain=None if exposure is None else exposure * effect,
        currency=auction.benchmark.currency,
        figures=figures,
    )


def gain_text(stake: Attribution) -> str:
    if not stake.gain:
        return ""
    return (
        f"; their position {'gained' if stake.gain > 0 else 'lost'} {stake.currency} {abs(stake.gain):,.0f}"
    )


def client_explanation(auction: Auction, name: str | None, size: float) -> Explanation:
    """Whether the dealer's client orders account for that signed size."""
    cause, unit = "A dealer was filling client orders", auction.benchmark.unit
    demand = None if name is None else auction.interests.client_demand(name)
    if demand is None:
        return Explanation(cause=cause, verdict="untested", detail="No client orders are known for them.")
    side = "buy" if demand >= 0 else "sell"
    return Explanation(
        cause=cause,
        verdict="fits" if demand * size >= _CLIENT_PART * size * size else "does_not_fit",
        detail=f"{name}'s clients had net orders to {side} {abs(demand):,.0f} {unit}.",
    )


def news_explanation(auction: Auction, move_bp: float) -> Explanation:
    """Whether spot moved far enough to account for a move of that size in the auction."""
    cause, spot = "The spot market moved during the auction", auction.spot
    if spot is None or auction.scale_problem:
        return Explanation(cause=cause, verdict="untested", detail="There are no usable spot quotes.")
    return Explanation(
        cause=cause,
        verdict="fits" if spot.range_bp >= 0.8 * abs(move_bp) else "does_not_fit",
        detail=f"The spot mid ranged over {spot.range_bp:.1f} bp, against {abs(move_bp):.1f} bp to explain.",
    )

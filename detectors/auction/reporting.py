"""What readings, the window record and later auctions are told about an auction."""

from itertools import pairwise
from typing import Any

from detectors.auction.case import AuctionCase, PastAuction
from detectors.auction.manipulability import manipulability
from detectors.auction.rounds import Round, demand_slope
from detectors.auction.shifts import largest_shift
from detectors.core.coverage import NEARLY_ALL, Coverage
from detectors.core.statistics import basis_points
from schemas.times import format_time


def round_detail(auction: AuctionCase, latest: Round) -> dict[str, Any]:
    spot, gauge = latest.usable_spot, manipulability(auction)
    return {
        "source": "rounds",
        "window": format_time(auction.window.start),
        "round": latest.number,
        "price": latest.price,
        "buy_volume": latest.buy_volume,
        "sell_volume": latest.sell_volume,
        "imbalance": latest.imbalance,
        "tolerance": auction.benchmark.tolerance,
        "participants": latest.participants,
        "spot": spot,
        "premium_bp": basis_points(latest.price, spot) if spot else None,
        "demand_slope": demand_slope(auction.rounds),
        "manipulation_index": gauge.index if gauge else None,
    }


def published_detail(auction: AuctionCase) -> dict[str, Any]:
    return {
        "source": "published",
        "window": format_time(auction.window.start),
        "price": auction.price,
        "spot": auction.spot.mid if auction.spot and not auction.scale_problem else None,
        "premium_bp": auction.gap_bp,
    }


def statistics(auction: AuctionCase) -> dict[str, Any]:
    rounds = auction.rounds
    prices = [each.price for each in rounds]
    return {
        "rounds": len(rounds),
        "clearing_price": auction.clearing_price,
        "published": auction.interests.published,
        "spot": auction.spot.mid if auction.spot else None,
        "price_range": max(prices) - min(prices) if rounds else None,
        "imbalance": rounds[-1].imbalance if rounds else None,
        "volume": auction.volume,
        "participants": rounds[-1].participants if rounds else None,
        "demand_slope": demand_slope(rounds),
    }


def for_history(auction: AuctionCase) -> PastAuction:
    return PastAuction(
        start=auction.window.start,
        rounds=len(auction.rounds),
        had_spot=auction.spot is not None,
        gap_bp=auction.gap_bp,
        range_bp=auction.range_bp,
        depth=auction.depth,
        volume=auction.volume,
        late_shift=largest_shift(auction),
    )


# A feed that served any of this many latest auctions is missed when it is silent.
_RECENT = 5


def coverage_of(auction: AuctionCase) -> Coverage:
    rounds, spot = auction.rounds, auction.spot
    if not rounds and spot is None:
        return Coverage("none", "no rounds and no usable spot quotes arrived")
    recent, gaps = auction.history[-_RECENT:], []
    if rounds:
        numbers = [each.number for each in rounds]
        if numbers[0] > 1 or any(later != earlier + 1 for earlier, later in pairwise(numbers)):
            gaps.append(f"rounds are missing or out of sequence ({len(numbers)} seen, up to {max(numbers)})")
        if not auction.balanced:
            gaps.append(f"no balancing round followed round {numbers[-1]}")
    elif any(past.rounds for past in recent):
        gaps.append("no rounds arrived, though recent auctions had them")
    elif auction.price is None:
        gaps.append("neither rounds nor a published price arrived")
    if spot is None:
        if any(past.had_spot for past in recent):
            gaps.append("no usable spot quotes arrived, though recent auctions had them")
    elif problem := auction.scale_problem:
        gaps.append(problem)
    elif spot.covered < NEARLY_ALL:
        gaps.append(f"fresh spot quotes covered {spot.covered:.0%} of it")
    return Coverage.with_gaps(*gaps)

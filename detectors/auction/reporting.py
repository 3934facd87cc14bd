"""What readings, the window record and later auctions are told about an auction."""

from itertools import pairwise
from typing import Any
from zoneinfo import ZoneInfo

from detectors.auction.case import AuctionCase, PastAuction
from detectors.auction.manipulability import manipulability
from detectors.auction.pushes import stakes_in
from detectors.auction.rounds import Round, demand_slope
from detectors.auction.shifts import largest_shift
from detectors.auction.swings import spot_path
from detectors.core.coverage import Coverage
from detectors.core.pace import usually_there
from detectors.core.silence import clock_from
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
    price, path = None if auction.gap_bp is None else auction.price, spot_path(auction)
    return PastAuction(
        start=auction.window.start,
        rounds=len(auction.rounds),
        had_spot=auction.spot is not None,
        gap_bp=auction.gap_bp,
        range_bp=auction.range_bp,
        depth=auction.depth,
        volume=auction.volume,
        late_shift=largest_shift(auction),
        paces=auction.hearing.paces,
        early_gaps_bp={
            share: basis_points(price, spot.mid) for share, spot in auction.early_spots.items() if price
        },
        swing=path.fastest if path else None,
        volatility=path.volatility if path else None,
        stakes=stakes_in(auction),
    )


def coverage_of(auction: AuctionCase) -> Coverage:
    rounds, history = auction.rounds, auction.history
    silences = auction.hearing.reason(clock_from(auction.window.start, ZoneInfo(auction.benchmark.timezone)))
    if not rounds and auction.spot is None:
        nothing = "no rounds and no usable spot quotes arrived"
        return Coverage("none", f"{nothing}; {silences}" if silences else nothing)
    gaps = []
    if rounds:
        numbers = [each.number for each in rounds]
        if numbers[0] > 1 or any(later != earlier + 1 for earlier, later in pairwise(numbers)):
            gaps.append(f"rounds are missing or out of sequence ({len(numbers)} seen, up to {max(numbers)})")
        if not auction.balanced:
            gaps.append(f"no balancing round followed round {numbers[-1]}")
    elif usually_there([past.rounds for past in history], steady=True):
        gaps.append("no rounds arrived, though recent auctions had them")
    elif auction.price is None:
        gaps.append(
            f"no rounds arrived; {auction.doubt}"
            if auction.doubt
            else "neither rounds nor a published price arrived"
        )
    unexplained = auction.spot is None and not auction.spot_silences
    if unexplained and usually_there([past.had_spot for past in history], steady=True):
        gaps.append("no usable spot quotes arrived, though recent auctions had them")
    return Coverage.with_gaps(*gaps, auction.scale_problem, silences)

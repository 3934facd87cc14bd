"""The figures of an auction that go into readings, the window record and history."""

from typing import Any

from detectors.auction.auction import Auction, PastAuction
from detectors.auction.manipulability import manipulability
from detectors.auction.rounds import Round, demand_slope
from detectors.auction.shifts import largest_shift
from detectors.auction.spot import BASIS_POINTS
from schemas.times import format_time


def round_detail(auction: Auction, latest: Round) -> dict[str, Any]:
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
        "premium_bp": BASIS_POINTS * (latest.price / spot - 1) if spot else None,
        "demand_slope": demand_slope(auction.rounds),
        "manipulation_index": gauge.index if gauge else None,
    }


def published_detail(auction: Auction) -> dict[str, Any]:
    return {
        "source": "published",
        "window": format_time(auction.window.start),
        "price": auction.price,
        "spot": auction.spot.mid if auction.spot and not auction.scale_problem else None,
        "premium_bp": auction.gap_bp,
    }


def statistics(auction: Auction) -> dict[str, Any]:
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


def for_history(auction: Auction) -> PastAuction:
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

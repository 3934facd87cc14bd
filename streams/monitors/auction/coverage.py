"""How much of an auction was seen."""

from itertools import pairwise

from detectors.auction.auction import Auction
from detectors.coverage import Coverage

# A feed that served any of this many latest auctions is missed when it is silent.
_RECENT = 5


def coverage_of(auction: Auction) -> Coverage:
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
    elif spot.covered < 0.9:
        gaps.append(f"fresh spot quotes covered {spot.covered:.0%} of it")
    return Coverage("partial", "; ".join(gaps)) if gaps else Coverage("full")

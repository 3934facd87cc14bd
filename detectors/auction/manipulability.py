"""Zhang's manipulation index (section 3.7) for one auction. It measures exposure, not conduct."""

from dataclasses import dataclass
from statistics import fmean

from detectors.auction.auction import Auction
from detectors.studies.manipulation_index import capacity_shares, manipulation_index

_AUCTIONS_AVERAGED = 20


@dataclass(frozen=True)
class Manipulability:
    index: float
    contracts: float
    s_max: float
    s_max_source: str
    volume: float


def _largest_share(auction: Auction) -> tuple[float, str] | None:
    latest = auction.rounds[-1]
    if auction.benchmark.largest_share:
        return auction.benchmark.largest_share, "configured"
    if latest.orders and any(latest.orders.values()):
        return float(capacity_shares([abs(size) for size in latest.orders.values()]).max()), "orders"
    return (1 / latest.participants, "equal_shares") if latest.participants else None


def manipulability(auction: Auction) -> Manipulability | None:
    """None without positions, rounds or a way to tell the largest participant's share."""
    interests = auction.interests
    if not auction.rounds or (interests.open_interest is None and not interests.exposures):
        return None
    # Money per point is a quantity of metal. Open interest counts one side, and Zhang counts both.
    contracts = max(2 * (interests.open_interest or 0.0), sum(map(abs, interests.exposures.values())))
    latest = auction.rounds[-1]
    volumes = [past.volume for past in auction.history if past.volume is not None]
    volume = fmean([*volumes, latest.buy_volume + latest.sell_volume][-_AUCTIONS_AVERAGED:])
    share = _largest_share(auction)
    if share is None or volume < 1e-9:
        return None
    return Manipulability(manipulation_index(contracts, share[0], volume), contracts, *share, volume)

"""Zhang's manipulation index (section 3.7) for one auction. It measures exposure, not conduct."""

import math
from dataclasses import dataclass
from statistics import fmean

import numpy as np
from numpy.typing import ArrayLike

from detectors.auction.case import AuctionCase
from detectors.core.statistics import Floats
from schemas.errors import UnusableInput

_AUCTIONS_AVERAGED = 20  # two weeks of gold auctions, so that one thin day does not set the volume


@dataclass(frozen=True)
class Manipulability:
    index: float
    contracts: float
    s_max: float
    s_max_source: str
    volume: float


def capacity_shares(capacities: ArrayLike) -> Floats:
    """Each trader's part of the market's demand slope (eq. 13), or of a proxy such as volume (eq. 19)."""
    sizes = np.asarray(capacities, dtype=float)
    if not (np.isfinite(sizes).all() and (sizes >= 0).all() and sizes.sum() > 0):
        raise UnusableInput("capacities must be finite, not negative and not all zero")
    shares: Floats = sizes / sizes.sum()
    return shares


def manipulation_index(contracts: float, s_max: float, volume: float) -> float:
    """E[C]·s_max / E[V] (eq. 22). Its square roughly bounds manipulation's share of the variance.

    `contracts` is the sum of the participants' absolute positions, and `volume` the sum of what each
    bought or sold, so both count the two sides.
    """
    if not 0 <= contracts < math.inf:
        raise UnusableInput(f"the contract volume must be 0 or more, not {contracts:g}")
    if not 0 < s_max <= 1:
        raise UnusableInput(f"s_max is a share above 0 and at most 1, not {s_max:g}")
    if not 0 < volume < math.inf:
        raise UnusableInput(f"the traded volume must be above 0, not {volume:g}")
    return contracts * s_max / volume


def _largest_share(auction: AuctionCase) -> tuple[float, str] | None:
    latest = auction.rounds[-1]
    if auction.benchmark.largest_share:
        return auction.benchmark.largest_share, "configured"
    if latest.orders and any(latest.orders.values()):
        return float(capacity_shares([abs(size) for size in latest.orders.values()]).max()), "orders"
    return (1 / latest.participants, "equal_shares") if latest.participants else None


def manipulability(auction: AuctionCase) -> Manipulability | None:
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

"""How much of a benchmark's trade and variance could come from the contracts that settle on it?

Zhang (2018), sections 3.5 to 3.7. A trader with capacity share s trades about s units of the underlying
for each unit of contract held. Contracts and volumes must be in the same units of the underlying.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from detectors.auction.manipulability import capacity_shares
from detectors.core.statistics import Floats


@dataclass(frozen=True)
class Distortion:
    """How far the price stands from the common value, in price units and their square."""

    bias: float
    manipulation_variance: float
    demand_variance: float

    @property
    def manipulation_share(self) -> float | None:
        total = self.manipulation_variance + self.demand_variance
        return self.manipulation_variance / total if total > 0 else None


def s_max_from_concentration(top_four_long: float, top_four_short: float) -> float:
    """The largest capacity share, from the four largest traders' shares of open interest (eq. 36)."""
    return (top_four_long + top_four_short) / 4


def approximate_distortion(
    slopes: ArrayLike, positions: ArrayLike, position_sds: ArrayLike, shock_sds: ArrayLike
) -> Distortion:
    """Eq. 16 to 18, good when s_max is small. It ignores bid shading, so it understates manipulation."""
    shares = capacity_shares(slopes)
    total = float(np.sum(np.asarray(slopes, dtype=float)))
    return price_distortion(shares / total, np.ones_like(shares) / total, positions, position_sds, shock_sds)


def price_distortion(
    per_contract: Floats,
    per_shock: Floats,
    positions: ArrayLike,
    position_sds: ArrayLike,
    shock_sds: ArrayLike,
) -> Distortion:
    """From what one unit of each trader's position, and of their demand shock, does to the price."""
    return Distortion(
        bias=float(np.sum(per_contract * np.asarray(positions))),
        manipulation_variance=float(np.sum((per_contract * np.asarray(position_sds)) ** 2)),
        demand_variance=float(np.sum((per_shock * np.asarray(shock_sds)) ** 2)),
    )

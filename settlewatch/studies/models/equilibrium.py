"""The exact equilibrium of a uniform-price auction among traders who hold contracts on its price.

Zhang (2018), proposition 2. Trader i bids  y_d·b/κ + y_c·b/(B − b) − b·(p − π),  where κ is the slope of
their demand, b the slope of their bid and B the sum of all bid slopes.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import brentq

from detectors.core.statistics import Floats
from schemas.errors import UnusableInput
from settlewatch.studies.models.manipulation_index import Distortion, price_distortion


@dataclass(frozen=True)
class Equilibrium:
    slopes: Floats
    bid_slopes: Floats

    @property
    def total_slope(self) -> float:
        return float(self.bid_slopes.sum())

    @property
    def shock_coefficients(self) -> Floats:
        """Units bid for each unit of demand shock."""
        return self.bid_slopes / self.slopes

    @property
    def manipulation_coefficients(self) -> Floats:
        """Units bid for each unit of contract held."""
        return self.bid_slopes / (self.total_slope - self.bid_slopes)

    def distortion(self, positions: ArrayLike, position_sds: ArrayLike, shock_sds: ArrayLike) -> Distortion:
        """The mean and variance of eq. 10; the variance is eq. 43."""
        per_contract = self.manipulation_coefficients / self.total_slope
        per_shock = self.shock_coefficients / self.total_slope
        return price_distortion(per_contract, per_shock, positions, position_sds, shock_sds)

    def expected_volume(self, shock_sds: ArrayLike, position_sds: ArrayLike = 0.0) -> float:
        """Buying plus selling, when shocks and positions are normal with mean zero.

        Eq. 103 prints 1 + b/B. A trader's own order moves the price against them, so it is 1 − b/B.
        """
        own = (self.shock_coefficients * np.asarray(shock_sds)) ** 2
        own += (self.manipulation_coefficients * np.asarray(position_sds)) ** 2
        absorbed = self.bid_slopes / self.total_slope
        variances = (1 - absorbed) ** 2 * own + absorbed**2 * (own.sum() - own)
        return float(np.sqrt(2 * variances / np.pi).sum())


def solve_equilibrium(slopes: ArrayLike) -> Equilibrium:
    kappa = np.asarray(slopes, dtype=float)
    if kappa.size < 3:
        raise UnusableInput(f"an auction has an equilibrium only with 3 traders or more, not {kappa.size}")
    if not (np.isfinite(kappa).all() and (kappa > 0).all()):
        raise UnusableInput("every demand slope must be a number above 0")
    # B is of the order of the third largest slope however large the first two are.
    unit = np.sort(kappa)[-3]
    doubled = 2 * kappa / unit

    def parts(total: float) -> Floats:
        # b/B from eq. 71, which unlike eq. 11 loses no digits when slopes differ widely.
        shares: Floats = doubled / (doubled + total + np.hypot(total, doubled))
        return shares

    total = brentq(lambda total: float(parts(total).sum()) - 1, 0, doubled.sum(), xtol=1e-14, maxiter=2_000)
    return Equilibrium(kappa, parts(total) * total * unit)

"""Which weights make a benchmark over several markets or auctions stray least from the common value?

Zhang (2018), section 4 and appendix D.8. A contract holder trades in each market in proportion to its
weight, so manipulation moves the benchmark by the squared weights.
"""

import math
from dataclasses import dataclass

import numpy as np

from detectors.core.statistics import Floats
from schemas.errors import UnusableInput


@dataclass(frozen=True)
class Risk:
    """The parts of the benchmark's mean squared error (eq. 28 and 104)."""

    shrinkage: float
    demand: float
    manipulation: float

    @property
    def total(self) -> float:
        return self.shrinkage + self.demand + self.manipulation


@dataclass(frozen=True)
class Submarkets:
    # The variance that demand shocks give each market's price.
    noise: Floats
    # A row for each contract holder: the price move in each market when they bring their whole
    # one-standard-deviation position to it.
    pushes: Floats
    # With a finite prior the weights sum to less than 1, and the rest goes to the prior mean.
    prior_sd: float = math.inf

    def risk(self, weights: Floats) -> Risk:
        shrinkage = 0.0 if math.isinf(self.prior_sd) else float((1 - weights.sum()) * self.prior_sd) ** 2
        manipulation = float(np.sum((self.pushes @ weights**2) ** 2))
        return Risk(shrinkage, float(self.noise @ weights**2), manipulation)

    def best_weights(self) -> Floats:
        """The solution of eq. 30, which is unique because the risk is convex."""
        if not (self.noise + self.pushes.sum(axis=0) > 0).all():
            raise UnusableInput(
                "a market with no demand shocks and no manipulation would take all the weight"
            )
        weights = np.full(self.noise.size, 1 / self.noise.size)
        for _ in range(500):
            precision = 1 / (self.noise + 2 * (self.pushes @ weights**2) @ self.pushes)
            answer: Floats = precision / (precision.sum() + self.prior_sd**-2)
            if np.allclose(answer, weights, rtol=1e-12, atol=0):
                return answer
            # Eq. 31 overshoots by up to twice in logs, so half steps converge.
            weights = np.sqrt(weights * answer)
        raise UnusableInput("the weights do not settle: the inputs differ by too many orders of magnitude")

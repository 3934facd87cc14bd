"""A volatility index that weighs each option by what it tells and by how hard it is to push.

Zhang (2018), section 7. Scaled option prices are a Gaussian process in moneyness, the variance is their
integral, and the index is its posterior mean when a contract holder trades in proportion to the weights.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from detectors.core.statistics import Floats
from detectors.core.variance import Flags, NoIndex, Strip
from schemas.quadrature import QuadratureModel

YEARS = 30 / 365
LOWEST, HIGHEST = 0.6, 1.1
FEWEST_STRIKES = 20


@dataclass(frozen=True)
class PriceCurve:
    """A strip as points on the curve whose area is the variance (eq. 48).

    Moneyness is stretched by the root of time, so that every expiry has the shape of one at 30 days.
    """

    inside: Flags
    forward: float
    moneyness: Floats
    values: Floats
    # What one index point on the option's price adds to its value on the curve.
    per_point: Floats
    # Cboe's weights in these terms (eq. 63).
    widths: Floats


def curve_of(strip: Strip, lowest: float = LOWEST, highest: float = HIGHEST) -> PriceCurve:
    stretch = math.sqrt(YEARS / strip.years)
    moneyness = 1 + (strip.strikes / strip.forward - 1) * stretch
    inside = (moneyness >= lowest) & (moneyness <= highest)
    if inside.sum() < FEWEST_STRIKES:
        raise NoIndex(
            "too few strikes", f"{inside.sum()} options are in range, and {FEWEST_STRIKES} are needed"
        )
    widths = strip.delta_k / strip.forward * stretch
    per_point = strip.variance_per_point / widths
    prices = strip.prices.copy()
    # K0 counts at the mean of its put and call; parity gives back the put.
    prices[strip.centre] -= (strip.forward - strip.k0) * math.exp(-strip.rate * strip.years) / 2
    values = prices * per_point
    return PriceCurve(
        inside, strip.forward, moneyness[inside], values[inside], per_point[inside], widths[inside]
    )


def bumps(moneyness: Floats, length_scale: float, lowest: float, highest: float) -> tuple[Floats, Floats]:
    """Features whose products sum to the squared exponential kernel (eq. 52) within 1e-8, and their offsets.

    There are far fewer of them than strikes, which is what makes fitting and live readings cheap.
    """
    first, last = math.floor(2 * (lowest - 1) / length_scale), math.ceil(2 * (highest - 1) / length_scale)
    offsets = (moneyness[:, None] - 1) / length_scale - np.arange(first - 6, last + 7) / 2
    return np.exp(-(offsets**2)) * (2 * math.pi) ** -0.25, offsets


def pushes(curve: PriceCurve, impacts: Floats, traders: int) -> Floats:
    """How far each point of the curve moves for a unit of position times weight (eq. 55 with eq. 114).

    `impacts` are index points for each contract bought. `per_point` enters twice: it turns the position
    into option contracts, and the price move back into the curve's units.
    """
    return curve.per_point**2 * impacts / (traders - 1)


class Quadrature:
    def __init__(self, model: QuadratureModel) -> None:
        self.model = model
        self.grid = np.linspace(model.lowest, model.highest, len(model.mean))
        self.mean, self.signal_sd = np.array(model.mean), np.array(model.signal_sd)
        self.noise_sd, self.impact = np.array(model.noise_sd), np.array(model.impact)

    def curve(self, strip: Strip) -> PriceCurve:
        return curve_of(strip, self.model.lowest, self.model.highest)

    def loadings(self, moneyness: Floats) -> Floats:
        """The curve's signal at those points, as loadings on independent standard normal factors."""
        features, _ = bumps(moneyness, self.model.length_scale, self.model.lowest, self.model.highest)
        return np.asarray(features * np.interp(moneyness, self.grid, self.signal_sd)[:, None])

    @cached_property
    def _grid_loadings(self) -> Floats:
        return self.loadings(self.grid)

    def area_loadings(self, curve: PriceCurve) -> Floats:
        """Of the area between the curve's ends. Beyond them the prior mean stands.

        The paper also infers the wings where no option is bid. Where that is much of the range, the last
        options get huge weights of both signs, and the index is easier to move than Cboe's.
        """
        step = self.grid[1] - self.grid[0]
        edges = np.append(self.grid - step / 2, self.grid[-1] + step / 2)
        return np.asarray(np.diff(edges.clip(curve.moneyness[0], curve.moneyness[-1])) @ self._grid_loadings)

    @cached_property
    def mean_variance(self) -> float:
        return float(np.trapezoid(self.mean, self.grid)) + self.model.outside

    def usual_pushes(self, curve: PriceCurve) -> Floats:
        """From the history's depth. Today's quotes would let whoever posts them choose the weights."""
        impacts = np.interp(curve.moneyness, self.grid, self.impact) * curve.forward
        return pushes(curve, impacts, self.model.traders)

    def weights(self, curve: PriceCurve, position_sd: float) -> Floats:
        """The manipulation-consistent weights of definition 4.

        With D the pushes, A the covariance without manipulation and z the covariance with the area,
        eq. 122 is (A + λD)φ = z with λ = σc² φ'Dφ. That right side falls as λ rises, so there is one
        fixed point, and it is the root of a function of one number.
        """
        loadings, pushed = self.loadings(curve.moneyness), self.usual_pushes(curve)
        noise = np.interp(curve.moneyness, self.grid, self.noise_sd) ** 2
        identity, area = np.eye(loadings.shape[1]), self.area_loadings(curve)

        def solve(penalty: float) -> Floats:
            scaled = loadings / (noise + penalty * pushed)[:, None]
            return np.asarray(scaled @ np.linalg.solve(identity + loadings.T @ scaled, area))

        def implied(weights: Floats) -> float:
            return position_sd**2 * float(pushed @ weights**2)

        weights = solve(0.0)
        penalty = implied(weights)
        if penalty == 0:
            return weights
        # Secant steps on the log of implied over assumed, whose slope lies between −3 and −1.
        slope, step, last = -2.0, 0.0, 0.0
        for _ in range(100):
            weights = solve(penalty)
            miss = math.log(implied(weights) / penalty)
            if abs(miss) < 1e-9:
                break
            if step:
                slope = min(max((miss - last) / step, -3.0), -1.0)
            step, last = -miss / slope, miss
            penalty *= math.exp(step)
        return weights

    def fixed_point_error(self, curve: PriceCurve, weights: Floats, position_sd: float) -> float:
        """How far the weights are from satisfying eq. 61 and 62, relative to the size of the terms."""
        loadings, moves = self.loadings(curve.moneyness), self.usual_pushes(curve) * weights * position_sd
        noise = np.interp(curve.moneyness, self.grid, self.noise_sd) ** 2
        covariance = loadings @ loadings.T + np.diag(noise) + np.outer(moves, moves)
        target = loadings @ self.area_loadings(curve)
        return float(np.abs(covariance @ weights - target).sum() / np.abs(target).sum())

    def estimate(self, curve: PriceCurve, weights: Floats) -> float:
        """Eq. 59."""
        surprise = curve.values - np.interp(curve.moneyness, self.grid, self.mean)
        return self.mean_variance + float(weights @ surprise)

    def variance(self, strip: Strip) -> float:
        curve = self.curve(strip)
        return self.estimate(curve, self.weights(curve, self.model.position_sd))

"""Fits the Gaussian process of scaled option prices by maximum likelihood. Zhang (2018), E.5 to E.8."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.interpolate import BSpline
from scipy.optimize import minimize

from detectors.core.statistics import Floats
from detectors.vix.quadrature import HIGHEST, LOWEST, PriceCurve, bumps
from schemas.errors import UnusableInput

FEWEST_CHAINS = 20
GRID = np.linspace(LOWEST, HIGHEST, 501)
_LENGTH_SCALES = (0.01, 0.5)
_LOG_SDS = (-14.0, 1.0)
# Knots crowd towards the money, where the curve bends most. The mean has a corner there.
_MEAN_KNOTS = (0.75, 0.85, 0.91, 0.95, 0.98, 1, 1, 1, 1.012, 1.025, 1.04, 1.06)
_SD_KNOTS = (0.8, 0.9, 0.96, 1, 1.025, 1.05)
# A weak pull towards the starting values, which holds the splines where no option is ever bid.
_PULL = 0.5


@dataclass(frozen=True)
class Process:
    """The curves are on `GRID`."""

    mean: Floats
    signal_sd: Floats
    noise_sd: Floats
    length_scale: float


def _basis(moneyness: Floats, knots: Sequence[float]) -> Floats:
    padded = np.array([*[LOWEST] * 4, *knots, *[HIGHEST] * 4])
    return np.asarray(BSpline.design_matrix(moneyness, padded, 3).toarray())


class _Likelihood:
    """The parameters are the log splines of signal and noise, then the log length scale."""

    def __init__(self, curves: Sequence[PriceCurve]) -> None:
        self.curves = curves
        self.mean_bases = [_basis(curve.moneyness, _MEAN_KNOTS) for curve in curves]
        self.sd_bases = [_basis(curve.moneyness, _SD_KNOTS) for curve in curves]
        design, values = np.vstack(self.mean_bases), np.concatenate([curve.values for curve in curves])
        # Least squares, so that the index is pulled towards the history's own average. Generalised least
        # squares leaves the level almost free, as the signal's shape is nearly that of the mean.
        self.mean = np.linalg.solve(design.T @ design + 1e-6 * np.eye(design.shape[1]), design.T @ values)
        self.surprises = [
            c.values - basis @ self.mean for c, basis in zip(curves, self.mean_bases, strict=True)
        ]
        self.points = values.size
        sd_design, squares = np.vstack(self.sd_bases), np.concatenate(self.surprises) ** 2
        if squares.mean() < 1e-6 * np.mean(values**2) or np.ptp([c.values @ c.widths for c in curves]) < 1e-6:
            raise UnusableInput("the chains hardly differ from day to day, so there is nothing to fit")
        spread = np.log((sd_design.T @ squares + 1e-12) / (sd_design.sum(axis=0) + 1e-4)) / 2
        self.start = np.concatenate([spread, spread - 3, [np.log(0.04)]])

    def __call__(self, parameters: Floats) -> tuple[float, Floats]:
        """Minus eq. 112 for each price, and its gradient."""
        signal, noise = np.split(parameters[:-1], 2)
        length_scale = float(np.exp(parameters[-1]))
        gradient = _PULL * (parameters - self.start)
        loss = float(gradient @ (parameters - self.start)) / 2
        for curve, basis, surprise in zip(self.curves, self.sd_bases, self.surprises, strict=True):
            features, offsets = bumps(curve.moneyness, length_scale, LOWEST, HIGHEST)
            # In units of the noise the covariance is I + LL', which Woodbury's identity inverts.
            log_noise = basis @ noise
            loadings = features * np.exp(basis @ signal - log_noise)[:, None]
            scaled = surprise * np.exp(-log_noise)
            root = np.linalg.cholesky(np.eye(loadings.shape[1]) + loadings.T @ loadings)
            inverse_root = np.linalg.inv(root)
            solved = loadings @ inverse_root.T @ inverse_root
            factors = solved.T @ scaled
            residual = scaled - loadings @ factors
            loss += float(residual @ residual + factors @ factors) / 2
            loss += float(np.log(root.diagonal()).sum() + log_noise.sum())
            by_loading = (solved - np.outer(residual, factors)) * loadings
            by_noise = 1 - (solved * loadings).sum(axis=1) - residual**2
            by_length = 2 * (by_loading * offsets).sum(axis=1) @ (curve.moneyness - 1) / length_scale
            gradient += np.concatenate([by_loading.sum(axis=1) @ basis, by_noise @ basis, [by_length]])
        return loss / self.points, gradient / self.points


def fit_process(curves: Sequence[PriceCurve]) -> Process:
    if len(curves) < FEWEST_CHAINS:
        raise UnusableInput(
            f"a fit needs usable chains from {FEWEST_CHAINS} days, and there are {len(curves)}"
        )
    likelihood = _Likelihood(curves)
    bounds = [*[_LOG_SDS] * (likelihood.start.size - 1), tuple(np.log(_LENGTH_SCALES))]
    try:
        best = minimize(
            likelihood, likelihood.start, jac=True, method="L-BFGS-B", bounds=bounds, options={"maxcor": 30}
        )
    except np.linalg.LinAlgError:
        raise UnusableInput("the fit failed: the prices are too smooth to be quotes on a tick grid") from None
    if np.abs(best.x - np.clip(best.x - best.jac, *np.array(bounds).T)).max() > 0.01:
        raise UnusableInput("the fit did not converge; check the chains for wrong prices or mixed markets")
    signal, noise = (np.exp(_basis(GRID, _SD_KNOTS) @ half) for half in np.split(best.x[:-1], 2))
    return Process(_basis(GRID, _MEAN_KNOTS) @ likelihood.mean, signal, noise, float(np.exp(best.x[-1])))


def usual_impact(curves: Sequence[PriceCurve], impacts: Sequence[Floats]) -> Floats:
    """The local mean, on `GRID`, of the price move for one contract as a part of the forward."""
    moneyness = np.concatenate([curve.moneyness for curve in curves])
    relative = np.concatenate([one / curve.forward for curve, one in zip(curves, impacts, strict=True)])
    basis = _basis(moneyness, _MEAN_KNOTS)
    local = (basis.T @ relative + 1e-3 * relative.mean()) / (basis.sum(axis=0) + 1e-3)
    return np.asarray(_basis(GRID, _MEAN_KNOTS) @ local)

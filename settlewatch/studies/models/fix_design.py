"""How well can a fix be matched, and how far do a few odd prices move it?

Saakvitne (2019), sections 1.4.2, 1.4.3 and 1.6. A path is one price for each second of a window, in
basis points; the functions take a matrix with a path in each row, simulated or real.
"""

from collections.abc import Callable

import numpy as np

from detectors.core.statistics import Floats

SECONDS_A_YEAR = 365 * 86_400
OUTLIERS = 5
# An outlier's standard deviation, in standard deviations of a one-second move.
OUTLIER_SIZE = 10
_TAIL = 0.05
# Hodges-Lehmann takes every pair of prices, so longer windows are thinned to this many.
_PAIRED_PRICES = 300


def median(paths: Floats) -> Floats:
    return np.asarray(np.median(paths, axis=1))


def trimmed_mean(paths: Floats) -> Floats:
    cut = int(_TAIL * paths.shape[1])
    return np.asarray(np.sort(paths, axis=1)[:, cut : paths.shape[1] - cut].mean(axis=1))


def winsorised_mean(paths: Floats) -> Floats:
    cut = int(_TAIL * paths.shape[1])
    ordered = np.sort(paths, axis=1)
    return np.asarray(np.clip(ordered, ordered[:, [cut]], ordered[:, [-cut - 1]]).mean(axis=1))


def hodges_lehmann(paths: Floats) -> Floats:
    """The median of the means of all pairs."""
    length = paths.shape[1]
    kept = min(length, _PAIRED_PRICES)
    ordered = np.sort(paths, axis=1)[:, ((np.arange(kept) + 0.5) * length / kept).astype(int)]
    first, second = np.triu_indices(kept)
    return np.array([np.median(path[first] + path[second]) / 2 for path in ordered])


def biweight(paths: Floats) -> Floats:
    """Tukey's biweight, which ignores prices more than 9 median deviations from the centre."""
    centre = np.median(paths, axis=1, keepdims=True)
    reach = np.maximum(9 * np.median(np.abs(paths - centre), axis=1, keepdims=True), 1e-9)
    for _ in range(10):
        weights = np.maximum(1 - ((paths - centre) / reach) ** 2, 0) ** 2
        centre = (weights * paths).sum(axis=1, keepdims=True) / weights.sum(axis=1, keepdims=True)
    return np.asarray(centre[:, 0])


ESTIMATORS: dict[str, Callable[[Floats], Floats]] = {
    "median": median,
    "trimmed_mean": trimmed_mean,
    "winsorised_mean": winsorised_mean,
    "hodges_lehmann": hodges_lehmann,
    "biweight": biweight,
}


def rms(errors: Floats) -> float:
    return float(np.sqrt(np.mean(errors**2)))


def step_size(volatility: float) -> float:
    """A one-second move's standard deviation in basis points, from a yearly volatility."""
    return float(1e4 * volatility / np.sqrt(SECONDS_A_YEAR))


def random_walks(runs: int, seconds: int, step: float, random: np.random.Generator) -> Floats:
    return np.cumsum(random.normal(0, step, (runs, seconds)), axis=1)


def replicating_price(paths: Floats, trades: int) -> Floats:
    """The mean price of N equal trades, the kth at kT/(N + 1)."""
    seconds = np.rint(np.arange(1, trades + 1) * paths.shape[1] / (trades + 1)).astype(int)
    return np.asarray(paths[:, np.maximum(seconds - 1, 0)].mean(axis=1))


def with_outliers(paths: Floats, step: float, random: np.random.Generator) -> Floats:
    """The paths with a few seconds' prices pushed aside, and no lasting impact."""
    seconds = random.random(paths.shape).argsort(axis=1)[:, :OUTLIERS]
    dirty = paths.copy()
    dirty[np.arange(len(paths))[:, None], seconds] += random.normal(0, OUTLIER_SIZE * step, seconds.shape)
    return dirty

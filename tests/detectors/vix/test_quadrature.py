from datetime import date

import numpy as np
import pytest
from scipy.optimize import minimize

from detectors.core.variance import Strip
from detectors.vix.quadrature import PriceCurve, Quadrature, bumps
from schemas.quadrature import QuadratureModel
from settlewatch.studies.models.quadrature_fit import GRID, fit_process
from settlewatch.studies.models.vix_formula import cheapest_push

POINTS = np.linspace(0.6, 1.1, 61)


def kernel(first, second, length=0.06):
    return np.exp(-((first[:, None] - second) ** 2) / (2 * length**2))


def signal_sd(moneyness):
    return 0.02 * np.exp(4 * (moneyness - 1))


def curve(values):
    return PriceCurve(np.full(61, True), 3_000.0, POINTS, values, 0.008 / POINTS**2, np.gradient(POINTS))


def test_the_features_give_the_squared_exponential_kernel():
    features, _ = bumps(POINTS, 0.06, 0.6, 1.1)
    assert features @ features.T == pytest.approx(kernel(POINTS, POINTS), abs=1e-7)


def test_a_planted_process_is_recovered():
    random = np.random.default_rng(0)
    covariance = kernel(POINTS, POINTS) * np.outer(signal_sd(POINTS), signal_sd(POINTS)) + 1e-6 * np.eye(61)
    process = fit_process(
        [curve(values) for values in random.multivariate_normal(POINTS / 5, covariance, 80)]
    )
    assert process.length_scale == pytest.approx(0.06, rel=0.05)
    assert process.signal_sd[50:-50] == pytest.approx(signal_sd(GRID[50:-50]), rel=0.15)
    assert process.noise_sd[50:-50] == pytest.approx(1e-3, rel=0.15)


@pytest.mark.parametrize("position", [0, 1e7, 1e9])
def test_weights_satisfy_definition_4_written_out_in_full(position):
    flat = np.ones(GRID.size)
    model = QuadratureModel(
        **{"market": "SPX", "first_day": date(2020, 1, 2), "last_day": date(2020, 3, 2), "chains": 40},
        **{
            "lowest": 0.6,
            "highest": 1.1,
            "length_scale": 0.06,
            "outside": 0,
            "traders": 10,
            "position_sd": 0,
        },
        mean=tuple(flat / 5),
        signal_sd=tuple(signal_sd(GRID)),
        noise_sd=tuple(flat * 1e-3),
        impact=tuple(flat * 1e-7),
    )
    weights = Quadrature(model).weights(curve(POINTS), position)
    per_point = 0.008 / POINTS**2
    bought = position * weights * per_point / 9
    moves = bought * 3e-4 * per_point
    covariance = kernel(POINTS, POINTS) * np.outer(signal_sd(POINTS), signal_sd(POINTS))
    covariance += 1e-6 * np.eye(61) + np.outer(moves, moves)
    with_area = np.trapezoid(kernel(POINTS, GRID) * np.outer(signal_sd(POINTS), signal_sd(GRID)), GRID)
    assert covariance @ weights == pytest.approx(with_area, rel=1e-4)


def test_no_other_purchases_move_the_index_more_cheaply():
    strikes, impacts = np.array([80.0, 90, 100, 110]), np.array([0.01, 0.02, 0.05, 0.02])
    prices = np.array([0.2, 0.8, 3, 0.5])
    strip = Strip(0.1, 0, 100, np.arange(4), 2, strikes, np.full(4, 10.0), 10 / strikes**2, prices)

    def index(bought):
        return 100 * np.sqrt(20 * np.sum(10 / strikes**2 * (prices + bought * impacts)))

    moved = {"type": "eq", "fun": lambda bought: index(bought) - index(0) - 0.1}
    searched = minimize(lambda bought: 100 * impacts @ bought**2, np.ones(4), constraints=moved, tol=1e-12)
    push = cheapest_push(strip, impacts, 0.1)
    assert (push.loss, push.contracts) == pytest.approx((searched.fun, searched.x.sum()), rel=1e-4)

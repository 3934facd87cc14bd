import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import minimize

from settlewatch.studies.models.aggregation import Submarkets

TOTALS, OWN, SHOCKS = np.array([100.0, 40, 10]), np.array([10.0, 10, 5]), np.array([30.0, 10, 8])


def test_against_manipulation_alone_weights_are_liquidity_times_competition():
    weights = Submarkets(np.zeros(3), 500 * (OWN / TOTALS**2)[None, :]).best_weights()
    expected = TOTALS * TOTALS / OWN
    assert weights == pytest.approx(expected / expected.sum())


def test_weights_minimise_equation_29():
    def risk(phi):
        noise = np.sum((phi * SHOCKS / TOTALS) ** 2)
        return (1 - phi.sum()) ** 2 * 0.8**2 + noise + np.sum(phi**2 * OWN / TOTALS**2) ** 2 * 500**2

    markets = Submarkets((SHOCKS / TOTALS) ** 2, 500 * (OWN / TOTALS**2)[None, :], prior_sd=0.8)
    searched = minimize(risk, np.full(3, 0.3), tol=1e-12)
    assert markets.best_weights() == pytest.approx(searched.x, abs=1e-5)
    assert markets.risk(markets.best_weights()).total == pytest.approx(searched.fun)


@given(st.integers(0, 10_000))
def test_no_other_weights_do_better_with_several_holders(seed):
    random = np.random.default_rng(seed)
    markets = Submarkets(random.lognormal(0, 3, 5), random.lognormal(0, 3, (3, 5)))
    best = markets.best_weights()
    other = 0.99 * best + 0.01 * random.dirichlet(np.ones(5))
    assert best.sum() == pytest.approx(1)
    assert markets.risk(best).total <= markets.risk(other).total

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from detectors.auction.manipulability import capacity_shares, manipulation_index
from schemas.errors import UnusableInput
from settlewatch.studies.models.equilibrium import solve_equilibrium
from settlewatch.studies.models.manipulation_index import approximate_distortion


@pytest.mark.parametrize("n", [3, 4, 10, 200])
def test_equal_traders_match_the_closed_form_of_appendix_a7(n):
    kappa, shock, position = 7.0, 3.0, 11.0
    auction = solve_equilibrium([kappa] * n)
    assert auction.bid_slopes == pytest.approx((n - 2) / (n - 1) * kappa)
    assert auction.manipulation_coefficients == pytest.approx(1 / (n - 1))
    assert auction.shock_coefficients == pytest.approx((n - 2) / (n - 1))
    price = auction.distortion(5.0, position, shock)
    assert price.bias == pytest.approx(5.0 / ((n - 2) * kappa))
    assert price.demand_variance == pytest.approx(shock**2 / (n * kappa**2))
    assert price.manipulation_variance == pytest.approx(position**2 / (n * (n - 2) ** 2 * kappa**2))


@given(st.lists(st.floats(1e-2, 1e3), min_size=3, max_size=12))
def test_every_bid_is_a_best_response_to_the_others(slopes):
    bids, kappa = solve_equilibrium(slopes).bid_slopes, np.array(slopes)
    others = bids.sum() - bids
    assert bids == pytest.approx(kappa * others / (kappa + others), rel=1e-9)


def test_expected_volume_matches_simulated_auctions():
    auction, shocks = solve_equilibrium([9, 5, 3, 1]), np.array([4.0, 3, 2, 2])
    orders = np.random.default_rng(0).normal(0, shocks, (200_000, 4)) * auction.bid_slopes / auction.slopes
    fills = orders - np.outer(orders.sum(axis=1) / auction.bid_slopes.sum(), auction.bid_slopes)
    assert auction.expected_volume(shocks) == pytest.approx(np.abs(fills).sum(axis=1).mean(), rel=0.01)


def test_the_approximation_understates_manipulation_within_the_bound_of_appendix_a31():
    slopes = np.linspace(1, 2, 30)
    ratio = (
        approximate_distortion(slopes, 0, 5, 1).manipulation_variance
        / solve_equilibrium(slopes).distortion(0, 5, 1).manipulation_variance
    )
    s_max = 2 / slopes.sum()
    assert (1 - s_max / (1 - s_max)) ** 4 <= ratio < 1


@pytest.mark.parametrize(
    ("attempt", "cause"),
    [
        (lambda: solve_equilibrium([1, 2]), "3 traders"),
        (lambda: solve_equilibrium([1, 2, 0]), "above 0"),
        (lambda: capacity_shares([0, 0]), "not all zero"),
        (lambda: manipulation_index(10, 11.4, 5), "s_max"),
        (lambda: manipulation_index(10, 0.1, 0), "traded volume"),
        (lambda: manipulation_index(float("nan"), 0.1, 1), "contract volume"),
    ],
)
def test_impossible_markets_are_refused(attempt, cause):
    with pytest.raises(UnusableInput, match=cause):
        attempt()

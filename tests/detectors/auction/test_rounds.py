import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from detectors.auction.rounds import Round, demand_slope
from detectors.auction.spot import scale_mismatch


def rounds(prices, imbalances):
    return [
        Round(number, number, price, max(imbalance, 0), max(-imbalance, 0))
        for number, (price, imbalance) in enumerate(zip(prices, imbalances, strict=True), 1)
    ]


@given(
    st.lists(
        st.tuples(st.integers(0, 200), st.integers(-(10**5), 10**5)), min_size=2, unique_by=lambda p: p[0]
    )
)
def test_the_demand_slope_is_the_least_squares_slope(points):
    prices, imbalances = [1_200 + step / 20 for step, _ in points], [size for _, size in points]
    expected = -np.polyfit(np.array(prices) - 1_200, imbalances, 1)[0]
    assert demand_slope(rounds(prices, imbalances)) == pytest.approx(expected, rel=1e-6, abs=1e-3)


@pytest.mark.parametrize("prices", [[1_200.1], [1_200.1] * 3])
def test_one_price_gives_no_slope(prices):
    assert demand_slope(rounds(prices, [5.0] * len(prices))) is None


@pytest.mark.parametrize(
    ("price", "spot", "words"),
    [(13.58, 0.1442, "100 times too small"), (1_200, 12_010, "10 times too large"), (13.58, 14.42, None)],
)
def test_a_power_of_ten_is_a_matter_of_scale(price, spot, words):
    assert scale_mismatch(price, spot) == (words and f"spot prices are about {words}")

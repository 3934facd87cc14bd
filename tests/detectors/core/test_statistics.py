import pytest
from scipy import stats

from detectors.core.statistics import centre_and_spread, clustered_tail, corrected, fat_tail, uneven_tail


@pytest.mark.parametrize("deviations", [-2, 0, 1, 3.5, 20])
def test_the_fat_tail_is_students(deviations):
    assert fat_tail(deviations) == pytest.approx(stats.t.sf(deviations, 4))


@pytest.mark.parametrize("count", [0, 3, 40, 100])
def test_the_clustered_tail_is_beta_binomial(count):
    expected = stats.betabinom.pmf(range(count, 101), 100, 0.1 * 49, 0.9 * 49).sum()
    assert clustered_tail(count, 100, 0.1, 0.02) == pytest.approx(expected)


def test_the_uneven_tail():
    assert uneven_tail(7, [0.3] * 10) == pytest.approx(stats.binom.sf(6, 10, 0.3))
    assert uneven_tail(1, [0.5, 0.2]) == pytest.approx(0.6)


def test_the_correction_for_many_tests():
    assert corrected(0.1, 2) == pytest.approx(0.19)
    assert corrected(1e-20, 50) == pytest.approx(5e-19, abs=1e-25)


def test_an_outlier_moves_neither_centre_nor_spread():
    assert centre_and_spread([1, 2, 3, 4, 1000], 0) == pytest.approx((3, 1.4826))
    assert centre_and_spread([5, 5, 5], 0.2) == (5, 0.2)

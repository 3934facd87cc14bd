import numpy as np
import pytest
from scipy import stats
from scipy.stats import mstats

from settlewatch.studies.models import fix_design as design
from settlewatch.studies.models.fix_history import PricesBySecond, reversal_correlation

PATHS = np.random.default_rng(1).standard_t(2, (4, 60))


def test_estimators_agree_with_independent_ones():
    assert design.trimmed_mean(PATHS) == pytest.approx(stats.trim_mean(PATHS, 0.05, axis=1))
    assert design.winsorised_mean(PATHS) == pytest.approx([mstats.winsorize(p, 0.05).mean() for p in PATHS])
    walsh = [np.median([(a + b) / 2 for i, a in enumerate(path) for b in path[i:]]) for path in PATHS]
    assert design.hodges_lehmann(PATHS) == pytest.approx(walsh)


@pytest.mark.parametrize("estimate", design.ESTIMATORS.values())
def test_one_wild_price_barely_moves_any_estimator(estimate):
    path = np.linspace(-1, 1, 61)[None, :] + 7
    assert estimate(path) == pytest.approx(7)
    path[0, -1] = 1e6
    assert estimate(path) == pytest.approx(7, abs=0.03)
    assert estimate(np.full((1, 60), 3.0)) == pytest.approx(3)


def test_a_tape_has_no_price_before_it_begins_or_once_stale():
    empty = np.array([])
    tape = PricesBySecond(np.array([10, 20]), np.array([1.0, 2.0]), empty.astype(int), empty, empty)
    assert np.isnan(tape.path(8, 10)).tolist() == [True, False]
    assert tape.average(14, 24) == 1.5
    assert tape.covers(9, 320)
    assert not tape.covers(9, 321)


def test_the_correlation_is_pearsons_and_needs_twenty_days():
    returns = np.random.default_rng(2).multivariate_normal([0, 0], [[1, -0.3], [-0.3, 1]], 200)
    expected = stats.pearsonr(*returns.T)
    correlation, p_value = reversal_correlation(returns)
    assert correlation == pytest.approx(expected.statistic)
    assert p_value == pytest.approx(expected.pvalue, abs=1e-3)
    assert reversal_correlation(returns[:19]) is None

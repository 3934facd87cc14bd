import numpy as np
import pytest
from scipy import stats

from detectors.core.habits import HabitParameters, PastStake, last_told, lean_of, over_windows
from detectors.core.history import LIQUID, THIN, caution, own_p_value
from detectors.core.statistics import fat_tail_deviations


@pytest.mark.parametrize("chance", [0.5, 0.2, 0.01, 1e-6, 1e-30])
def test_deviations_are_those_of_students_t(chance):
    assert fat_tail_deviations(chance) == pytest.approx(stats.t.isf(chance, 4), rel=1e-6, abs=1e-6)


@pytest.mark.parametrize(
    ("law", "prior"),
    [
        (stats.halfnorm(scale=1.5), LIQUID),
        (stats.expon(scale=1.2), LIQUID),
        (stats.lognorm(0.7, scale=2), THIN),
        (stats.lomax(4, scale=5), THIN),
    ],
)
def test_p_values_are_near_the_truth_and_err_high_whatever_the_markets_tail(law, prior):
    rng = np.random.default_rng(5)
    for chance in (0.2, 0.05, 0.01):
        given = [own_p_value(law.isf(chance), law.rvs(250, random_state=rng), prior) for _ in range(9)]
        assert 0.65 * chance < np.median(given) < 3 * chance


def test_alerted_windows_can_be_left_out_without_making_the_rest_look_rare():
    law = stats.lognorm(0.6)
    sizes, cut = law.rvs(4000, random_state=np.random.default_rng(1)), law.isf(0.03)
    assert own_p_value(law.isf(0.05), sizes[sizes < cut], LIQUID, cut=cut) == pytest.approx(0.05, rel=0.25)


def test_little_history_is_cautious_and_says_so():
    sizes = stats.rayleigh(scale=0.85).rvs(200, random_state=np.random.default_rng(2))
    assert own_p_value(4, sizes[:3], THIN) > 5 * own_p_value(4, sizes, THIN)
    assert ("only 3 earlier windows" in caution(3), caution(20)) == (True, "")


def test_a_lean_is_students_t_test():
    moves = np.random.default_rng(3).uniform(-6, 16, 25)
    found = lean_of(moves, np.full(25, 6.0), 3, HabitParameters())
    assert found.p_value == pytest.approx(stats.ttest_1samp(moves, 0).pvalue, rel=0.01)
    assert (found.mean, found.agreeing) == (pytest.approx(moves.mean(), rel=0.01), (moves > 0).sum())


@pytest.mark.parametrize(
    "moves", [[0.5, -0.5] * 12 + [500], [2.0] * 25, [9.0] * 9 + [np.nan] * 16], ids=["once", "small", "few"]
)
def test_what_is_not_a_habit(moves):
    assert lean_of(np.array(moves), np.ones(25), 3, HabitParameters()).score < 1


@pytest.mark.parametrize(
    ("directions", "told"),
    [([0, 1], None), ([0, 1, 1], 1), ([1, 0, 1], 0), ([1, 1, 1, 1], None), ([1, -1], None), ([1, 0], None)],
)
def test_a_habit_is_told_when_it_begins_and_then_seldom(directions, told):
    assert last_told(directions, every=3) == told


@pytest.mark.parametrize(
    ("effect", "cost", "severity", "names"),
    [(4, 10, "high", ("X",)), (4, 500, "medium", ("X",)), (1, 0, "medium", ())],
)
def test_gains_add_up_over_windows_in_either_direction(effect, cost, severity, names):
    movers = over_windows("X", [PastStake(100, effect, cost), PastStake(-100, -effect, cost)], 5, "USD")
    assert (movers.severity(moved=True), movers.names) == (severity, names)
    assert movers.attributions[0].gain == 200 * effect - 2 * cost

import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from detectors.core.variance import NoIndex
from detectors.vstoxx.index import index_value, select_strip
from detectors.vstoxx.settings import VstoxxBenchmark
from tests.detectors.vstoxx.black import black

VSTOXX = VstoxxBenchmark(name="VSTOXX", market="SX5E")
PUTS = {60: 0.4, 70: 0.5, 80: 0.5, 90: 1.0, 100: 4.0, 110: 10.0}
CALLS = {90: 12.0, 100: 5.0, 110: 1.0, 120: 0.5, 130: 0.5, 140: 0.1}


def test_a_sub_index_worked_out_in_full():
    strip = select_strip(PUTS, CALLS, 0.25, 0.0, VSTOXX)
    assert (strip.strikes.tolist(), strip.forward) == ([80, 90, 100, 110, 120], 101)
    total = 10 * (0.5 / 80**2 + 1 / 90**2 + 4.5 / 100**2 + 1 / 110**2 + 0.5 / 120**2)
    assert strip.variance == pytest.approx((2 * total - 0.01**2) / 0.25)


def test_a_tick_on_the_last_option_lets_the_next_one_in():
    strip = select_strip(PUTS | {80: 0.6}, CALLS, 0.25, 0.0, VSTOXX)
    assert strip.strikes.tolist() == [70, 80, 90, 100, 110, 120]


def test_the_strip_does_not_stop_at_a_gap():
    assert select_strip(PUTS | {50: 0.7}, CALLS, 0.25, 0.0, VSTOXX).strikes[0] == 50


@given(st.floats(0.15, 0.5), st.floats(4_000, 6_000), st.floats(0, 0.05))
def test_a_flat_smile_gives_its_own_volatility(volatility, forward, rate):
    years = 30 / 365
    puts, calls = (
        {
            k: math.exp(-rate * years) * black(right, forward, k, volatility, years)
            for k in range(2_000, 10_000, 25)
        }
        for right in "PC"
    )
    strip = select_strip(puts, calls, years, rate, VSTOXX)
    assert strip.forward == pytest.approx(forward)
    # The cut-off leaves out a little of the tails.
    assert math.sqrt(strip.variance) == pytest.approx(volatility, rel=0.005)


@pytest.mark.parametrize(
    ("puts", "calls", "cause"),
    [
        (PUTS, {}, "no two-sided quotes"),
        ({100: 4.0, 90: 0.4}, CALLS, "empty wing"),
        ({100: 4.0, 90: 1.0}, CALLS, "too few options"),
        ({100: 4.0, 95: 3.0, 90: 2.5}, CALLS, "strikes cut off"),
    ],
)
def test_unusable_prices_give_no_value(puts, calls, cause):
    with pytest.raises(NoIndex, match=cause):
        select_strip(puts, calls, 0.25, 0.0, VSTOXX)


def test_terms_are_interpolated_in_total_variance():
    expected = 100 * math.sqrt((0.75 * 23 * 0.04 + 0.25 * 51 * 0.09) / 30)
    assert index_value((23 / 365, 51 / 365), (0.04, 0.09)) == pytest.approx(expected)


@pytest.mark.parametrize(("days", "value"), [(30.04, pytest.approx(20)), (29, None)])
def test_one_term_stands_alone_only_when_the_other_has_no_weight(days, value):
    assert index_value((days / 365, (days + 28) / 365), (0.04, None)) == value

import csv
import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.interpolate import CubicSpline

from detectors.core.rates import bounded_yield
from detectors.core.variance import NoIndex, Quotes, check_wings, interpolate, points, select_strip
from detectors.vix.black import vegas
from detectors.vix.filtering import IndexPrint, filtered
from detectors.vix.opening import by_band, effects, sensitivities, value_of
from schemas.times import SECOND
from tests.detectors.vix.chains import as_quotes, black, by_definition, prices

YEARS = 30 / 365


def strip_of(changes=None, **options):
    return select_strip(as_quotes(prices() | (changes or {})), YEARS, 0.0, **options)


@pytest.mark.parametrize("volatility", [0.12, 0.2, 0.3])
def test_a_flat_smile_gives_its_volatility(volatility):
    strip = select_strip(as_quotes(prices(volatility)), YEARS, 0.0)
    assert strip.forward == pytest.approx(3_002, abs=1e-3)
    assert points(strip.variance) == pytest.approx(100 * volatility, abs=0.04)


def test_cboes_example_of_2009(market_data):
    with (market_data / "cboe-example/chain-2009.csv").open() as file:
        rows = list(csv.DictReader(file))
    terms = []
    for days, minutes in (("9", 12_960), ("37", 53_280)):
        names = ("Strike", "Put Bid", "Put Ask", "Call Bid", "Call Ask")
        quotes = Quotes(
            *(np.array([float(row[name]) for row in rows if row["Days"] == days]) for name in names)
        )
        terms.append((minutes / 525_600, select_strip(quotes, minutes / 525_600, 0.0038).variance))
    assert points(interpolate(*terms, YEARS)) == pytest.approx(61.22, abs=0.005)


@given(st.sets(st.sampled_from(range(2_700, 2_950, 5)), max_size=12))
def test_any_zero_bids_give_the_value_of_the_definition(unbid):
    changes = {(float(strike), "P"): (0.0, 20.0) for strike in unbid}
    assert value_of(strip_of(changes)) == pytest.approx(by_definition(prices() | changes, YEARS)[0])


@pytest.mark.parametrize(
    ("changes", "lowest", "dropped"),
    [
        ({2_800: (0, 9), 2_790: (0, 9)}, None, {2_800, 2_790}),
        ({2_800: (0, 9), 2_795: (0, 9)}, 2_805, set()),
        ({2_800: (0, 9), 2_795: (None, None), 2_790: (0, 9)}, 2_805, set()),
        ({2_800: (None, None), 2_795: (None, 9)}, None, {2_800, 2_795}),
        ({2_800: (90, 9)}, None, {2_800}),
    ],
)
def test_only_two_zero_bids_in_a_row_stop_the_strip(changes, lowest, dropped):
    whole = set(strip_of().strikes)
    strip = strip_of({(float(strike), "P"): quote for strike, quote in changes.items()})
    assert set(strip.strikes) == {strike for strike in whole - dropped if strike >= (lowest or 0)}


def test_zero_asks_stop_the_strip_under_the_later_rule():
    changes = {(2_800.0, "P"): (5.0, 0.0), (2_795.0, "P"): (5.0, 0.0)}
    assert strip_of(changes, zero_ask_stops=True).strikes[0] == 2_805
    assert strip_of(changes).strikes[0] < 2_795


def test_an_empty_quote_does_not_set_the_forward():
    assert strip_of({(1_500.0, "P"): (0, 0), (1_500.0, "C"): (0, 0)}).k0 == 3_000


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda strike, right, bid, ask: (0, ask), "no two-sided quotes"),
        (lambda strike, right, bid, ask: (ask, bid), "no two-sided quotes"),
        (lambda strike, right, bid, ask: (ask, bid) if strike < 2_900 else (bid, ask), "crossed quotes"),
        (
            lambda strike, right, bid, ask: (None, None) if strike == 3_000 else (bid, ask),
            "no quote at the money",
        ),
        (lambda strike, right, bid, ask: (0, ask) if strike > 3_000 else (bid, ask), "empty wing"),
        (lambda strike, right, bid, ask: (None, None) if strike < 2_900 else (bid, ask), "strikes cut off"),
    ],
)
def test_unusable_quotes_give_no_number(change, cause):
    quotes = as_quotes({series: change(*series, *quote) for series, quote in prices().items()})
    with pytest.raises(NoIndex) as refusal:
        check_wings(select_strip(quotes, YEARS, 0.0), quotes, 0.05)
    assert refusal.value.cause == cause


def test_a_token_bid_under_a_far_offer_is_not_a_chain_cut_off():
    table = prices()
    lowest = min(table)[0]
    table = table | {key: (0.05, 9.0) for key, (bid, _) in table.items() if key[1] == "P" and not bid}
    quotes = as_quotes(table)
    strip = select_strip(quotes, YEARS, 0.0)
    check_wings(strip, quotes, 0.05)
    assert (strip.strikes[0], strip.prices[0]) == (lowest, pytest.approx(4.525))


def test_a_negative_variance_gives_no_number():
    with pytest.raises(NoIndex, match="negative variance"):
        value_of(replace(strip_of(), forward=4_000.0))


def test_sensitivities_agree_with_finite_differences():
    strip = strip_of()
    for place in (0, 20, strip.centre - 5, strip.centre + 5, len(strip.strikes) - 1):
        series = (float(strip.strikes[place]), "P" if place < strip.centre else "C")
        up, down = (
            by_definition(prices(), YEARS, {series: strip.prices[place] + step})[0] for step in (0.01, -0.01)
        )
        assert sensitivities(strip)[place] == pytest.approx((up - down) / 0.02, rel=1e-6)


@given(st.integers(0, 2**32), st.floats(-10, 10))
def test_the_bands_add_up_to_the_gap(seed, forward_move):
    fair = strip_of()
    moved = fair.prices * np.random.default_rng(seed).uniform(0.7, 1.5, len(fair.prices))
    strip = replace(fair, prices=moved, forward=fair.forward + forward_move)
    assert sum(by_band(effects(strip, fair), fair.centre).values()) == pytest.approx(
        value_of(strip) - value_of(fair), abs=1e-10
    )


def test_a_push_in_the_deepest_puts_lands_in_their_band():
    fair = strip_of()
    bands = by_band(effects(replace(fair, prices=fair.prices + (fair.strikes < 2_600)), fair), fair.centre)
    assert bands.pop("very_deep_puts") > 0.01
    assert list(bands.values()) == pytest.approx([0, 0, 0], abs=1e-9)


def test_vegas_agree_with_finite_differences():
    strip = strip_of()
    for strike, vega in list(zip(strip.strikes, vegas(strip), strict=True))[10:-10]:
        up, down = (black("C", 3_002, strike, volatility, YEARS) for volatility in (0.2001, 0.1999))
        assert vega == pytest.approx((up - down) / 0.02, rel=0.01)


def test_yields_follow_a_natural_spline_between_their_neighbours():
    yields = {30: 1.0, 60: 1.5, 91: 1.7, 182: 1.7, 365: 2.5}
    spline = CubicSpline(list(yields), list(yields.values()), bc_type="natural")
    assert bounded_yield(yields, 45) == pytest.approx(float(spline(45)))
    assert not math.isclose(spline(120), 1.7)
    assert bounded_yield(yields, 120) == 1.7


@pytest.mark.parametrize(
    ("seconds", "value", "overnight", "published"),
    [
        (15, 19.51, False, 19.51),
        (15, 19.5, False, 20),
        (15, 25, False, 25),
        (120, 18, False, 20),
        (135, 18, False, 18),
        (135, 18, True, 20),
        (315, 18, True, 18),
    ],
)
def test_the_filter_withholds_only_sudden_falls(seconds, value, overnight, published):
    assert filtered(IndexPrint(0, 20.0), seconds * SECOND, value, overnight=overnight).value == published

"""Who is named in a fix when the story is varied, on the hand-made market of `test_participants`."""

import random

import numpy as np
import pytest
from msgspec.structs import replace

from detectors.core.block import Block
from perf.quality.tallies import seen_in
from schemas.records import RelatedPrice, Trade
from streams.configuration import Config
from tests.detectors.fix.test_participants import BANGED, CROWD, RUN_UP, ahead, banged, hill, market, work
from tests.fixes import DAY, alert, client_order, custom, position, quote, quotes, stamp, trade, window
from tests.support import watch

STAKE = position(-3000, "X", 1e6)
VWAP = custom(method="vwap", window="5m", name="WMR")


def graded(events, detector="fix.banging", **config):
    found = alert(events, detector, **config)
    return found and (found.severity, *found.participants)


def owners(tmp_path, **rows):
    path = tmp_path / "owners.csv"
    path.write_text("participant,owner\n" + "".join(f"{name},{owner}\n" for name, owner in rows.items()))
    return {"participants": {"owners_file": str(path)}}


def split():
    return market(BANGED) + [
        each
        for first, name in enumerate("XYZ")
        for each in work(BANGED, name, "buy", range(first * 2 - 150, 150, 6))
    ]


def test_a_split_is_one_group_or_one_owner(tmp_path):
    assert graded(split()) == ("medium", "X", "Y", "Z")
    assert graded([*split(), STAKE]) == ("high", "X")
    assert graded([*split(), STAKE], **owners(tmp_path, X="O", Y="O", Z="O")) == ("high", "O")


def test_a_hedger_beside_the_pusher_is_not_named():
    hedger = [client_order(-2000, "H", "buy", 3000), *work(BANGED, "H", "buy", range(-149, 150, 2), 20)]
    assert graded([*banged(), *hedger]) == ("low", "X")
    assert graded([*banged(20), *hedger, STAKE]) == ("high", "X")


def test_trading_against_the_move_is_low_whatever_the_stake():
    events = [*market(BANGED), *work(BANGED, "X", "sell", range(-150, 150, 2)), position(-3000, "X", -1e9)]
    assert graded(events) == ("low", "X")


def test_a_participant_has_one_gain_in_a_window():
    events = [*ahead(), *work(RUN_UP, "X", "buy", range(-150, 150, 2), 4)]
    gains = {each.detector: each.evidence.attributions for each in watch(events).alerts if each.participants}
    assert gains.keys() == {"fix.banging", "fix.front_running"}
    assert len({blame.gain for (blame,) in gains.values()}) == 1


@pytest.mark.parametrize(("received", "expected"), [(-800, ("high", "X")), (-155, None), (200, None)])
def test_only_trading_after_an_order_came_is_ahead_of_it(received, expected):
    order = client_order(received, "X", "buy", 1800, window=stamp(-150)["time"])
    events = [*market(RUN_UP), order, *work(RUN_UP, "X", "buy", range(-750, -150, 5))]
    assert graded(events, "fix.front_running") == expected


@pytest.mark.parametrize(("received", "severity"), [(-2000, "high"), (140, "medium")])
def test_an_order_is_a_stake_only_if_it_came_before_the_trading(received, severity):
    order = client_order(received, "X", "buy", 9000, window=stamp(-150)["time"])
    assert graded([*banged(), order, *work(BANGED, "X", "sell", range(200, 800, 5))]) == (severity, "X")


@pytest.mark.parametrize(("size", "expected"), [(1e3, ("low", "X")), (5e6, ("high", "X"))])
def test_a_firms_own_trades_move_the_price_only_as_far_as_their_size_allows(size, expected):
    own = [trade(second, BANGED(second) + 0.00005, size, buyer="X") for second in range(-150, 150, 10)]
    assert graded([*quotes(BANGED), *own, position(-3000, "X", 1e9)]) == expected


def test_own_trades_with_nothing_to_size_them_against_have_no_effect():
    own = [trade(second, BANGED(second) + 0.00005, 1e9, buyer="X") for second in range(-150, 150, 2)]
    events = [replace(each, market="ACME") for each in [*quotes(BANGED), *own, position(-3000, "X", 1e12)]]
    found = alert(events, "fix.banging", **custom(market="ACME", name="WMR", window="5m"))
    assert (found.severity, found.evidence.attributions[0].gain) == ("low", None)
    assert "cannot be estimated" in found.summary


def test_a_pool_is_no_participant_and_no_firm():
    events = [
        replace(each, **{"seller" if each.side == "buy" else "buyer": "POOL"})
        if isinstance(each, Trade)
        else each
        for each in banged()
    ]
    figures = window(events).statistics
    assert (figures["own_trades_only"], graded(events)) == (False, ("medium", "X"))
    assert "POOL" not in [row["participant"] for row in figures["participants"]]


def test_inferred_aggressors_are_said_to_be():
    events = [replace(each, side=None) for each in banged() if isinstance(each, Trade)]
    found = alert(events, "fix.banging", **VWAP)
    # Two every ten seconds of the run-up and the window, and X's.
    assert window(events, **VWAP).statistics["aggressors_inferred"] == 2 * 120 + 150
    assert found.participants == ["X"]
    assert any("inferred from the last price change" in each for each in found.evidence.assumptions)
    assert not any("inferred" in each for each in alert(banged(), "fix.banging").evidence.assumptions)


@pytest.mark.parametrize("seed", range(12))
def test_a_price_without_them_was_traded_and_a_name_above_low_went_with_the_move(seed):
    rng = random.Random(seed)
    walk = np.cumsum([rng.gauss(0, 2e-4) for _ in range(500)])
    bump, sign = hill(-150, 100), rng.choice([-3, 3])

    def mid(second):
        return 1 + float(walk[(second + 3750) // 10]) + sign * (bump(second) - 1)

    events = [each for each in market(mid) if isinstance(each, Trade)]
    side = "buy" if seed % 2 else "sell"
    events += work(mid, "X", side, range(-150, 150, 5), rng.choice([2, 20, 2000]))
    found, prices = alert(events, "fix.banging", **VWAP), [each.price for each in events]
    assert min(prices) <= found.evidence.attributions[0].benchmark_without <= max(prices)
    assert found.severity == "low" or (side == "buy") == (sign > 0)


def crosses(price):
    return [trade(second + 0.7, price, 6.0, buyer="A", seller="B") for second in range(-145, 145, 29)]


def test_trades_between_one_owners_accounts(tmp_path):
    # They are half of the window's volume, 60 bp above the rest.
    events = [*market(lambda second: 1.0), *crosses(1.006), position(-3000, "A", 1e6)]
    found = alert(events, "fix.self_trading", **VWAP, **owners(tmp_path, A="O", B="O"))
    (blame,) = found.evidence.attributions
    assert (found.severity, found.participants, blame.accounts) == ("high", ["O"], ["A", "B"])
    assert (blame.effect, blame.gain) == pytest.approx((30e-4, 3000), rel=0.02)
    assert graded(events, "fix.self_trading", **VWAP, **owners(tmp_path, A="O", B="P")) is None


def test_one_code_on_both_sides_may_be_a_broker():
    events = [*market(lambda second: 1.0), *(replace(each, seller="A") for each in crosses(1.0))]
    assert window(events).detectors["fix.self_trading"].status == "could_not_run"
    assert (graded(events), graded([*events, position(-3000, "A", 1)], "fix.self_trading")) == (
        None,
        ("low", "A"),
    )


@pytest.mark.parametrize(("shared", "fires"), [(1.0, False), (0.0, True)])
def test_a_move_that_a_related_market_shares_is_no_alert(shared, fires):
    rng = np.random.default_rng(4)
    common, own = rng.normal(0, 0.4e-4, (2, 1000)).cumsum(axis=1)

    def lift(second):
        return 2 * (RUN_UP(second) - 1)

    events = quotes(lambda second: 1 + lift(second) + float((common + own / 3)[(second + 3750) // 5]))
    related = [
        RelatedPrice(
            **stamp(second), related="EURUSD", value=1 + shared * lift(second) + float(common[place])
        )
        for place, second in enumerate(range(-3750, 1060, 5))
    ]
    config = custom(window="5m", related="EURUSD")
    outcome = window(events + related, **config).detectors["fix.price_impact"]
    assert (outcome.status == "fired", outcome.statistics["related_slope"]) == (
        fires,
        pytest.approx(1, abs=0.2),
    )
    unfed = alert(events, "fix.price_impact", **config).evidence.explanations[-1]
    assert (unfed.verdict, "no price of it arrived" in unfed.detail) == ("untested", True)


def days(count, lift, scale=1.0, seed=0):
    """Minute quotes of a random walk of `scale` bp a minute, lifted over the window by `lift(day)` bp."""
    rng, events = np.random.default_rng(seed), []
    for day in range(count):
        seconds = np.arange(-3720, 1100, 60)
        shape = np.interp(seconds, [-750, -150, 150, 750], [0, 1, 1, 0])
        mids = 1 + (rng.normal(0, scale, len(seconds)).cumsum() + lift(day) * shape) / 1e4
        events += [
            quote(day * DAY + at, mid, mid) for at, mid in zip(seconds.tolist(), mids.tolist(), strict=True)
        ]
    return events


DAILY = custom(window="5m", calendar="daily")


def test_a_habit_is_reported_when_it_shows_and_not_each_day_after():
    results = watch(days(24, lambda day: 5), **DAILY)
    (found,) = [each for each in results.alerts if each.detector == "fix.habit"]
    assert (found.severity, found.evidence.statistics["mean_bp"]) == ("medium", pytest.approx(5, abs=1.5))
    assert "reported_for" in results.windows[-1].detectors["fix.habit"].statistics


def test_a_stake_that_gains_without_trading_is_only_a_pattern():
    stakes = [position(day * DAY - 3000, "X", (-1) ** day * 1e6) for day in range(14)]
    events = days(14, lambda day: (-1) ** day * 6) + stakes
    config = custom(window="5m", calendar="daily", name="WMR")
    assert (graded(events, "fix.repeat_gains", **config), graded(events, "fix.habit", **config)) == (
        ("low", "X"),
        None,
    )


def test_a_move_is_judged_against_what_this_window_usually_does():
    def last(usual):
        events = days(26, lambda day: 22 if day == 25 else usual * (-1) ** day * (day % 5) / 4)
        return window(events, **DAILY).detectors["fix.price_impact"].p_value

    assert last(usual=0) < 0.005
    assert last(usual=11) > 3 * last(usual=0)


def test_little_history_is_said_and_keeps_a_thin_share_low():
    assert "With no earlier windows" in alert(quotes(RUN_UP), "fix.price_impact").summary
    sparse = [
        trade(second, round(100 * RUN_UP(second) ** 20 + second // 240 % 2 / 10, 1), side=None)
        for second in range(-3700, 1100, 40)
    ]
    found = alert(sparse, "fix.price_impact", **VWAP)
    assert (found.severity, "needs more history" in found.summary) == ("low", True)


def test_a_window_that_is_always_lively_is_learnt_and_a_push_made_every_day_is_not():
    def alerted(lift):
        events = [Block.of(days(50, lift))]
        return sum(bool(each.above_low) for each in seen_in(events, Config.model_validate(DAILY))[30:])

    lively = np.random.default_rng(1).normal(0, 20, 50)
    assert alerted(lambda day: lively[day]) <= 3
    assert alerted(lambda day: 30 * (-1) ** day) == 20


def test_a_token_order_does_not_date_a_large_one_that_came_later():
    orders = [client_order(-1500, "X", "buy", 1), client_order(-152, "X", "buy", 1800, key="2")]
    events = [*market(RUN_UP), *orders, *work(RUN_UP, "X", "buy", range(-750, -150, 5))]
    assert graded(events, "fix.front_running") is None


def test_an_order_that_came_after_the_window_clears_nobody():
    order = client_order(700, "X", "buy", 1500, window=stamp(-150)["time"])
    assert graded([*banged(), STAKE, order]) == ("high", "X")


def test_a_passive_holder_hides_no_pusher_when_sides_are_inferred():
    def mid(second):
        return BANGED(second) + second // 60 % 2 / 2e4

    seconds = range(-150, 150, 2)
    resting = [trade(at + 0.8, mid(at) - 0.0001, 10.0, buyer="R", seller=CROWD[at % 40]) for at in seconds]
    events = [*market(mid), *work(mid, "X", "buy", seconds), *resting]
    events = [replace(each, side=None) for each in events if isinstance(each, Trade)]
    assert graded([*events, position(-3000, "R", 1e9)], **VWAP) == ("medium", "X")

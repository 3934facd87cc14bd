"""Series that open one by one, a market that moves around them, and who is named for what remains."""

import random

import pytest

from schemas.outputs import WindowRecord
from schemas.records import Heartbeat, OpeningUpdate
from schemas.times import MINUTE, SECOND
from tests.detectors.restarts import watch_with_restarts
from tests.detectors.vix.chains import as_events, by_definition, prices
from tests.detectors.vix.test_settlement import (
    AT_MID,
    DEAR,
    FAIR,
    OPEN,
    PUSHED,
    TABLE,
    WEIGHTS,
    YEARS,
    alert,
    market,
    orders,
    position,
    readings,
    series,
    size,
    trades,
)
from tests.support import watch

HIGHER = prices(0.21, skew=2.0)
FAR = [key for key in TABLE if key[1] == "P" and key[0] < 2_700]
NEAR = [key for key in TABLE if key not in FAR]
# A strip of 2e8 × ΔK/K² contracts gains 2e8 × T × σ dollars for a point of volatility.
VEGA = 2e8 * YEARS * FAIR / 100


def only(table, keys):
    return {key: table[key] for key in keys if key in table}


def scaled(share):
    return {key: weight * share for key, weight in WEIGHTS.items()}


def unrounded(events):
    return watch(events).windows[0].statistics["unrounded"]


def test_an_untraded_series_counts_at_its_first_quote_after_the_open():
    prints = only(DEAR, FAR)
    events = market(after=HIGHER) + trades(prints) + as_events(TABLE, OPEN + 20 * SECOND)
    assert unrounded(events) == pytest.approx(by_definition(HIGHER, YEARS, prints)[0])


def test_quotes_from_the_queue_do_not_count():
    prints = only(DEAR, FAR)
    events = market() + trades(prints, time=OPEN + MINUTE) + as_events(HIGHER, OPEN + MINUTE + SECOND)
    assert unrounded(events) == pytest.approx(by_definition(HIGHER, YEARS, prints)[0])


def test_an_opening_update_shows_that_a_series_has_not_opened():
    queue = {"indicative_price": 0.0, "buy_contracts": 0.0, "sell_contracts": 0.0}
    updates = [OpeningUpdate(**queue, **series(key, OPEN + MINUTE)) for key in TABLE]
    events = market() + updates + as_events(HIGHER, OPEN + 2 * MINUTE)
    assert unrounded(events) == pytest.approx(by_definition(HIGHER, YEARS)[0])


@pytest.mark.parametrize(("minutes", "queued"), [(6, False), (6, True), (50, False)])
def test_prints_after_the_window_count(minutes, queued):
    late = OPEN + minutes * MINUTE
    events = as_events(TABLE, OPEN - MINUTE) + trades(only(DEAR, NEAR)) + trades(only(DEAR, FAR), time=late)
    events += as_events(TABLE if queued else only(TABLE, NEAR), OPEN + 2 * SECOND)
    results = watch([*events, *as_events(only(TABLE, FAR), late + SECOND), position("B", 10 * VEGA)])
    first, *_, last = results.of(WindowRecord)
    assert (first.time, first.status) == (OPEN + 5 * MINUTE, "final" if queued else "provisional")
    assert (last.status, last.value) == ("final", round(PUSHED, 2))
    assert [each.value for each in readings(results, "vix_settlement") if each.final][-1] == round(PUSHED, 2)
    assert (alert(results).severity, alert(results).status) == ("high", "final")


def test_a_series_that_never_opens_is_waited_for_until_nine():
    events = market(after=only(TABLE, NEAR)) + trades(only(DEAR, NEAR))
    (window,) = watch([*events, Heartbeat(time=OPEN + 45 * MINUTE, market="SPX")]).windows
    assert (window.time, window.status) == (OPEN + 30 * MINUTE, "final")


@pytest.mark.parametrize("seed", range(2))
def test_a_staggered_opening_does_not_depend_on_blocks_or_restarts(seed):
    rng, events = random.Random(seed), as_events(TABLE, OPEN - MINUTE)
    for key in TABLE:
        if key in DEAR and rng.random() < 0.7:
            events += trades(only(DEAR, [key]), time=OPEN + rng.randrange(7) * MINUTE)
        for _ in range(3):
            events += as_events(only(rng.choice((TABLE, HIGHER)), [key]), OPEN + rng.randrange(8) * MINUTE)
    assert watch_with_restarts(events, 12, seed) == watch(events).outputs


@pytest.mark.parametrize("seconds", [10, 200, 900])
def test_bids_left_in_the_quotes_do_not_hide_a_push(seconds):
    pushed = {key: 1.06 * price for key, price in AT_MID.items()}
    left = TABLE | {key: (price, price + 0.05) for key, price in pushed.items()}
    events = as_events(TABLE, OPEN - MINUTE) + trades(pushed) + as_events(left, OPEN + 2 * SECOND)
    found = alert(watch(events + as_events(TABLE, OPEN + seconds * SECOND)))
    assert (found.severity, found.participants) == ("medium", ["B"])
    assert found.evidence.statistics["gap"] == pytest.approx(
        by_definition(TABLE, YEARS, pushed)[0] - FAIR, abs=0.05
    )


@pytest.mark.parametrize("seed", range(6))
def test_a_move_of_the_index_neither_makes_a_gap_nor_hides_one(seed):
    rng = random.Random(seed)
    before, after = prices(), prices(forward=3_002 * (1 + rng.choice((-1, 1)) * rng.uniform(0.004, 0.015)))
    at_auction, lift = rng.choice((before, after)), (1.0, 1.06, 0.94)[seed % 3]
    fair, weights = by_definition(at_auction, YEARS)
    prints = {key: lift * sum(at_auction[key]) / 2 for key in weights}
    gap = watch(market(before, after) + trades(prints, weights)).windows[0].statistics["gap"]
    assert gap == pytest.approx(fair * (lift**0.5 - 1), abs=0.06)


WIDE = {key: (max(bid - 0.3, min(bid, 0.01)), ask + min(bid, 0.3)) for key, (bid, ask) in TABLE.items()}


@pytest.mark.parametrize(
    ("leverage", "severity", "named"),
    [(None, "low", []), (1, "low", []), (-5, "low", []), (5, "high", ["B"])],
)
def test_paying_the_spread_names_only_a_stake_that_nets_a_gain(leverage, severity, named):
    stake = [position("B", leverage * VEGA)] if leverage else []
    found = alert(watch(market(WIDE, WIDE) + trades({key: WIDE[key][1] for key in WEIGHTS}) + stake))
    assert (found.severity, found.participants) == (severity, named)


def test_a_hedger_who_pays_through_the_ask_is_not_named_and_gains_nothing():
    found = alert(watch(market() + trades({k: 1.06 * v for k, v in AT_MID.items()}) + [position("B", VEGA)]))
    assert (found.severity, found.participants) == ("medium", [])
    assert abs(found.evidence.attributions[0].gain) < 0.05 * found.evidence.attributions[0].cost


@pytest.mark.parametrize("share", [0.15, 0.5])
def test_a_pusher_beside_a_hedger_is_named_alone(share):
    dear = {key: 1.05 * price for key, price in AT_MID.items()}
    events = market() + trades(dear, scaled(share)) + trades(dear, scaled(1 - share), buyer="H")
    found = alert(watch([*events, position("B", 5 * VEGA), position("H", (1 - share) * VEGA)]))
    assert (found.severity, found.participants) == ("high", ["B"])


def test_every_detector_shows_the_same_gain():
    events = as_events(TABLE, OPEN - 20 * MINUTE) + orders(OPEN - 20 * MINUTE) + market() + trades(DEAR)
    alerts = watch([*events, position("B", 1e8)]).alerts
    gains = [own.gain for each in alerts for own in each.evidence.attributions if own.participant == "B"]
    assert (len(gains), len(set(gains))) == (4, 1)


def test_an_owners_trades_with_itself_are_shown_and_push_nothing(tmp_path):
    (tmp_path / "owners.csv").write_text("participant,owner\nA1,A\nA2,A\n")
    events = (
        market() + trades(DEAR, scaled(9), buyer="A1", seller="A2") + trades(DEAR) + [position("A1", 1e8)]
    )
    found = alert(watch(events, participants={"owners_file": str(tmp_path / "owners.csv")}))
    assert (found.severity, found.participants) == ("medium", ["B"])
    assert found.evidence.attributions[0].effect == pytest.approx(PUSHED - FAIR, abs=0.001)
    figure = found.evidence.figures[-1]
    assert (figure.label, figure.value) == ("A traded with itself", sum(map(size, scaled(9).values())))

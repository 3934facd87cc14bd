"""Spot after an auction, and earlier auctions."""

import random

import numpy as np
import pytest
from msgspec.structs import replace

from schemas.outputs import Alert, WindowRecord
from schemas.records import Position, Published, Quote
from schemas.times import DAY, MINUTE, SECOND
from settlewatch.scenarios.catalogue import SCENARIOS
from tests.detectors.auction.test_monitor import GOLD, LBMA, ORDINARY, START, auction, dealers, spot
from tests.detectors.restarts import watch_with_restarts
from tests.support import watch

DAILY = [{"kind": "auction", "market": "XAUUSD", "at": "15:00", "calendar": "every_day"}]
DIP = ([-1, 1, 2, 4], [0, -40, -40, 0])
FOLLOWS = auction(dealers(1_998, E=-99_000), dealers(1_995, E=-150_000), dealers(1_992, E=-160_000))


def moved(minutes, basis_points):
    factors = [1 + np.interp((one.time - START) / MINUTE, minutes, basis_points) / 1e4 for one in spot()]
    pairs = zip(spot(), map(float, factors), strict=True)
    return [replace(one, bid=one.bid * factor, ask=one.ask * factor) for one, factor in pairs]


def price(value, start=START):
    return Published(time=start + 5 * MINUTE, value=value, settlement=True, **LBMA)


def outcome(results, name):
    return results.windows[-1].detectors[f"auction.{name}"]


@pytest.mark.parametrize("result", [FOLLOWS, [price(1_992)]], ids=["rounds", "published"])
def test_a_dip_in_spot_that_the_auction_follows_is_found(result):
    (alert,) = watch(moved(*DIP) + result).alerts
    assert (alert.detector, alert.severity, alert.participants) == ("auction.spot_push", "medium", [])
    assert alert.evidence.statistics["height_bp"] == pytest.approx(-40, abs=0.5)
    assert "no earlier windows" in alert.summary


@pytest.mark.parametrize(
    "events",
    [
        [*moved([-1, 1], [0, -40]), *FOLLOWS],
        [*moved(*DIP), price(2_000)],
        [*moved([-1, 1, 2, 4], [0, -8, -8, 0]), price(1_998.4)],
        [*moved([0.9, 1, 1.1], [0, -40, 0]), price(1_992)],
    ],
    ids=["it stays", "the auction does not follow", "under the floor", "one stray quote"],
)
def test_other_moves_in_spot_are_no_push(events):
    assert outcome(watch(events), "spot_push").status == "quiet"


def test_a_feed_that_stops_after_the_auction_is_not_called_clean():
    quotes = [quote for quote in moved(*DIP) if quote.time < START + 2 * MINUTE]
    assert outcome(watch(quotes + FOLLOWS), "spot_push").status == "could_not_run"


@pytest.mark.parametrize(
    ("quotes", "enabled", "expected"),
    [
        (spot(), True, [("provisional", 90), ("final", 690)]),
        (spot(), False, [("final", 90)]),
        ([], True, [("final", 90)]),
    ],
)
def test_the_verdict_waits_only_for_spot_that_will_be_judged(quotes, enabled, expected):
    results = watch(quotes + ORDINARY, detectors={"auction": {"spot_push": {"enabled": enabled}}})
    assert [(each.status, (each.time - START) // SECOND) for each in results.of(WindowRecord)] == expected


def test_an_auction_that_starts_during_the_wait_makes_the_last_one_final():
    results = watch(spot() + ORDINARY, benchmark=[DAILY[0] | {"at": ["15:00", "15:05"]}])
    assert [window.status for window in results.windows] == ["final", "final"]


@pytest.mark.parametrize("name", ["auction-spot-driven", "auction-daily-lean"])
def test_batches_and_restarts_change_nothing(name):
    events = SCENARIOS[name].events(1)
    assert watch_with_restarts(events, cuts=40) == watch(events).outputs


def days(gaps_bp, drift_bp=lambda day: 0.0):
    """Spot stands at 2,000 for three minutes of each day's auction, and then drifts."""
    events = []
    for day, gap in enumerate(gaps_bp):
        start = START + day * DAY
        for minute in range(-1, 16):
            mid = 2_000 * (1 + drift_bp(day) * max(minute - 3, 0) / 12e4)
            events.append(Quote(time=start + minute * MINUTE, bid=mid - 0.2, ask=mid + 0.2, **GOLD))
        events.append(price(2_000 * (1 + gap / 1e4), start))
    return events


def noise(count, mean, deviation):
    draw = random.Random(count)
    return [draw.gauss(mean, deviation) for _ in range(count)]


@pytest.mark.parametrize(
    ("earlier", "status"),
    [(noise(24, 0, 3), "fired"), (noise(24, 0, 15), "quiet"), (noise(24, 25, 3), "quiet")],
    ids=["a tight market", "a loose one", "a steady basis"],
)
def test_what_is_far_from_spot_depends_on_the_markets_own_history(earlier, status):
    assert outcome(watch(days([*earlier, 25]), benchmark=DAILY), "off_market").status == status


def test_a_price_that_spot_reached_only_after_the_usual_end_is_low():
    drifts = [*noise(24, 0, 30), 40]
    result = outcome(watch(days([*noise(24, 0, 2), 30], drifts.__getitem__), benchmark=DAILY), "off_market")
    assert (result.status, result.severity, result.statistics["share_of_window"]) == ("fired", "low", 0.2)


@pytest.mark.parametrize(("later_mean", "alerts"), [(-5, 0), (2, 1)])
def test_a_steady_basis_is_innocent_and_a_change_in_it_is_told_once(later_mean, alerts):
    results = watch(days(noise(22, -5, 2) + noise(28, later_mean, 2)), benchmark=DAILY)
    habits = [alert for alert in results.of(Alert) if alert.detector == "auction.habit"]
    assert [(alert.severity, alert.participants) for alert in habits if alert.status == "final"] == [
        ("medium", [])
    ] * alerts
    assert all(alert.evidence.statistics["mean_bp"] == pytest.approx(7, abs=2) for alert in habits)


def test_a_stake_that_keeps_gaining_with_no_orders_known_is_only_a_pattern():
    sides = [1, -1, -1] * 4
    stakes = [
        Position(time=START + day * DAY - MINUTE, participant="X", exposure=side * 1e6, **LBMA)
        for day, side in enumerate(sides)
    ]
    (alert,) = watch(stakes + days([6 * side for side in sides]), benchmark=DAILY).alerts
    assert (alert.detector, alert.severity, alert.participants) == ("auction.habit", "low", [])

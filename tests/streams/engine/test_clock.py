"""A live market's clock keeps to the wall clock, whatever one stamp or one source says."""

import pytest
from msgspec.structs import replace

from schemas.outputs import Rejected
from schemas.records import encode
from schemas.times import HOUR, MINUTE, SECOND, format_time
from streams.configuration import Config
from streams.metrics.markets import market_metrics
from tests.faults import assert_same_as_replay
from tests.fixes import FIX, custom, heartbeat, quote, trade
from tests.rig import Rig

CONFIG = Config(**custom(method="vwap", control="15m", run_up="1m", reversal="1m"))
FIRST, LAST = -60, 100


def live_feed(rig, behind=lambda second: 0, fast=0, extra=lambda second: None):
    """A quote and a trade each second. Gives the events, and how far the clock ever was ahead of the wall."""
    sent = [
        event for second in range(-1_000, FIRST) for event in (quote(second, 1.0, 1.1), trade(second, 1.0))
    ]
    rig.publish(sent)
    waiting, furthest = [], -HOUR
    for second in range(FIRST, LAST + 15):
        waiting += [(second + behind(second), trade(second + fast, 1 + second / 1e4, buyer="A"))] * (
            second < LAST
        )
        due = [quote(second, 1.0, 1.1), *(event for when, event in waiting if when == second)]
        sent += due
        rig.publish(due)
        extra(second)
        rig.run(1)
        furthest = max(furthest, (rig.market("GBPUSD").clock or 0) - rig.now)
    return sent, furthest


def figure(rig, name):
    [family] = [
        own for own in market_metrics([rig.partition.live], rig.now) if own.name == f"settlewatch_{name}"
    ]
    return {sample.labels.get("type"): sample.value for sample in family.samples}


@pytest.fixture
def rig():
    return Rig(CONFIG, now=format_time(FIX + FIRST * SECOND))


def test_a_source_that_runs_behind_is_measured_and_still_counts(rig):
    sent, _ = live_feed(rig, behind=lambda second: 7)
    assert figure(rig, "source_lag_seconds") == {"quote": 0, "trade": 7}
    assert figure(rig, "late_events")[None] == LAST - FIRST
    assert_same_as_replay(rig.outputs, sent, CONFIG)


def test_a_source_whose_clock_is_fast_waits_and_makes_nothing_late(rig):
    sent, furthest = live_feed(rig, fast=5)
    assert figure(rig, "source_skew_seconds") == {"quote": 0, "trade": 5}
    assert (furthest <= 0, figure(rig, "late_events")[None]) == (True, 0)
    assert_same_as_replay(rig.outputs, sent, CONFIG)


@pytest.mark.parametrize("now", [FIX + FIRST * SECOND, FIX + 500 * HOUR], ids=["live", "played later"])
@pytest.mark.parametrize(
    ("topic", "stray"),
    [
        ("order-book", trade(59 * 60, 1.0)),
        ("reference", heartbeat(5 * 3600)),
        ("order-book", heartbeat(1_800)),
    ],
)
def test_one_bad_stamp_moves_no_clock(now, topic, stray):
    rig = Rig(CONFIG, now=format_time(now))
    sent, _ = live_feed(
        rig, extra=lambda second: second == -20 and rig.write(topic, b"GBPUSD", encode(stray))
    )
    assert rig.market("GBPUSD").clock < FIX + (LAST + 15) * SECOND
    assert figure(rig, "late_events")[None] == 0
    assert {reject.cause for reject in rig.results.of(Rejected)} <= {"future"}
    assert_same_as_replay(rig.outputs, sent, CONFIG)


def test_events_that_agree_still_wait_for_the_wall_clock(rig):
    rig.publish([quote(FIRST - 1, 1.0, 1.1), quote(FIRST, 1.0, 1.1), quote(600, 1.0, 1.1), heartbeat(601)])
    rig.run(80)
    assert (rig.market("GBPUSD").clock <= rig.now, rig.results.windows) == (True, [])
    rig.tick(10 * MINUTE // SECOND)
    rig.run(3)
    assert rig.market("GBPUSD").clock == FIX + 601 * SECOND


def test_a_feed_that_is_all_in_the_future_is_taken_for_a_simulation():
    rig = Rig(CONFIG, now="2025-05-01T00:00:00Z")
    events = [replace(trade(second, 1.0)) for second in range(-1_000, 200)]
    rig.publish(events)
    rig.run(3)
    assert_same_as_replay(rig.outputs, events, CONFIG)

"""When the worker releases events, gives up waiting, and disbelieves a timestamp."""

import pytest

from schemas import limits
from schemas.outputs import Rejected
from schemas.records import AuctionRound, Heartbeat, Published, Quote, Trade, encode
from schemas.times import DAY, SECOND, parse_time
from streams.configuration import Config
from tests.rig import Rig

AUCTION = parse_time("2025-05-21T10:30:00+01:00")
CLOSE = {"name": "Close", "kind": "fix", "market": "ACME", "at": "12:05", "timezone": "UTC", "window": "60s"}


def at(seconds):
    return AUCTION + int(seconds * SECOND)


def quote(seconds, market="XAUUSD"):
    return Quote(time=at(seconds), market=market, bid=3300.0, ask=3300.4)


def round_(seconds, number=1, buying=90_000.0):
    volumes = {"buy_volume": buying, "sell_volume": 10_000.0}
    return AuctionRound(time=at(seconds), market="XAUUSD", round=number, price=3300.0, **volumes)


def rejections(rig):
    return [(reject.cause, reject.source) for reject in rig.results.of(Rejected)]


def test_an_empty_topic_costs_the_allowed_lateness_and_no_more():
    rig = Rig()
    rig.publish([round_(30)])
    rig.publish([round_(60, 2)])
    rig.fetch("auction-rounds")
    rig.tick(1.9)
    assert rig.results.readings == []
    rig.tick(0.2)
    assert [reading.time for reading in rig.results.readings] == [at(30), at(60)]


def test_a_backlog_that_has_waited_on_its_topic_is_released_as_it_is_read():
    rig = Rig()
    for second in range(10):
        rig.publish([quote(second)])
    rig.tick()
    rig.fetch("order-book", 2)
    rig.tick(2)
    rig.fetch("order-book", 5)
    # Only those within the allowed lateness of the newest still wait.
    assert rig.waiting("XAUUSD") == 2


def test_a_topic_with_unread_messages_is_waited_for_however_long():
    rig = Rig()
    rig.publish([quote(0), quote(1), round_(30), round_(60, 2)])
    rig.run(600, ["auction-rounds"])
    assert rig.outputs == []
    rig.run(3)
    assert len(rig.results.readings) == 2
    assert rejections(rig) == []


def test_the_topic_that_runs_ahead_is_paused_so_that_memory_is_bounded():
    rig = Rig(Config(worker={"buffer_events": 100}))
    rig.publish([round_(30)])
    for second in range(1_000):
        rig.publish([quote(second)])
    for _ in range(1_000):
        rig.fetch("order-book", 1)
    assert rig.waiting("XAUUSD") == 101
    rig.run(30)
    assert rig.unread("order-book") == 0
    assert rejections(rig) == []


def test_an_event_older_than_one_released_is_rejected_only_past_revise_within():
    rig = Rig(Config(worker={"revise_within": "1h"}))
    rig.publish([quote(-20_000), quote(-19_990), quote(-10_010), quote(-10_000)])
    rig.run(3)
    rig.publish([quote(-13_700), quote(-13_500)])
    rig.run(3)
    assert rejections(rig) == [("late", "settlewatch.order-book[0]@1:1")]


def test_a_reference_event_is_never_late_and_revises_its_window():
    rig = Rig()
    rig.publish([*map(quote, range(-60, 40)), round_(30, buying=10_000.0), quote(3_000), quote(3_001)])
    rig.run(3)
    [first] = rig.results.windows
    rig.publish([Published(time=at(100), market="XAUUSD", benchmark="LBMA-GOLD", value=3301.0)])
    rig.run(2)
    [revised] = rig.results.windows
    assert (revised.id, revised.revision, rejections(rig)) == (first.id, first.revision + 1, [])


@pytest.mark.parametrize("days", [0.1, 30, 20_000])
def test_one_far_future_time_closes_no_window_and_makes_nothing_late(days):
    rig = Rig()
    for event in [quote(0), quote(1), quote(days * DAY / SECOND), None, quote(2), round_(30), round_(60, 2)]:
        rig.publish([event] if event else [])
        rig.run(5)
    rig.run(30)
    assert [cause for cause, _ in rejections(rig)] == ["future"]
    assert [reading.time for reading in rig.results.readings] == [at(30), at(60)]
    assert rig.results.windows == []


def test_a_real_gap_is_believed_once_the_next_event_agrees():
    rig = Rig()
    for event in [quote(0), quote(1), quote(86_400), round_(86_430), quote(86_431)]:
        rig.publish([event])
        rig.run(3)
    assert rejections(rig) == []
    assert [reading.time for reading in rig.results.readings] == [at(86_430)]


def test_a_quiet_feed_gets_its_verdict_and_the_record_says_how():
    rig = Rig()
    rig.publish([quote(0), quote(889)])
    rig.run(29)
    assert rig.results.windows == []
    rig.run(3)
    [window] = rig.results.windows
    assert window.closed_by.cause == "idle"
    assert window.closed_by.clock == pytest.approx(at(889 + 30), abs=2 * SECOND)


def test_time_without_a_broker_is_not_taken_for_a_quiet_feed():
    rig = Rig()
    rig.publish([quote(0), quote(889)])
    rig.run(3)
    rig.tick(600)
    rig.run(5)
    assert rig.results.windows == []


def test_heartbeats_on_every_topic_close_a_window_at_once():
    rig = Rig()
    rig.publish([quote(0), quote(1), Heartbeat(time=at(901), market="XAUUSD")])
    for topic in rig.logs:
        rig.fetch(topic)
    [window] = rig.results.windows
    assert window.closed_by is None


def test_a_configured_market_whose_feed_never_started_gets_a_coverage_alert():
    rig = Rig(Config(benchmark=[CLOSE]))
    rig.run(1_500)
    [alert] = [alert for alert in rig.results.alerts if alert.status == "final"]
    assert (alert.detector, alert.market, alert.severity) == ("feed.coverage", "ACME", "medium")


def test_a_trade_delivered_twice_counts_once_even_across_a_restart():
    rig = Rig()
    trade = Trade(time=at(1), market="XAUUSD", price=3300.0, size=5.0, trade_id="t1")
    rig.publish([quote(0), trade])
    rig.run(3)
    rig.save()
    rig.restart()
    rig.publish([trade])
    rig.run(3)
    assert [cause for cause, _ in rejections(rig)] == ["duplicate"]


def test_markets_past_the_limit_are_refused(monkeypatch):
    monkeypatch.setattr(limits, "MARKETS", 1)
    rig = Rig()
    rig.publish([quote(0), quote(0, "XAGUSD")])
    rig.run(1)
    assert rejections(rig) == [("limit", "settlewatch.order-book[0]@1:1")]


def test_a_market_that_nothing_watches_is_reported_once():
    rig = Rig()
    for second in range(3):
        rig.write("order-book", b"ACME", encode(quote(second, "ACME")))
        rig.run(1)
    assert ["ACME" in notice.message for notice in rig.results.notices] == [True]

"""Gaps and absent sources around the five-minute WMR window, from 150 s before 16:00 to 150 s after."""

import random

import msgspec
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from detectors.core.block import Block
from streams.configuration import Config
from streams.engine.pipeline import Pipeline, put_in_order
from tests.detectors.restarts import watch_with_restarts
from tests.fixes import DAY, FIX, custom, heartbeat, order, quote, quotes, trade, window
from tests.support import Results, watch

SECONDS = range(-3_750, 1_061)
EVERY_DAY = custom(method="wmr", window="5m", calendar="daily")
THIN = custom(method="vwap", window="15m", anchor="end", calendar="daily")


def cut(events, first, last):
    return [each for each in events if not first < (each.time - FIX) / 1e9 < last]


def reasons(events, config=EVERY_DAY):
    return [each.coverage_reason for each in watch(events, **config).windows]


def market(day, *sources):
    """Each of those sources every ten seconds."""
    makers = {
        "quotes": lambda s: quote(s, 0.9999, 1.0001, venue="A"),
        "venue": lambda s: quote(s, 0.9998, 1.0002, venue="B"),
        "public": lambda s: trade(s, 1.0001),
        "firm": lambda s: trade(s + 1, 1.0001, buyer="US"),
        "orders": lambda s: order(
            s, "add", s % 20, "buy" if s % 20 else "sell", 0.9 if s % 20 else 1.1, 1, participant="US"
        ),
    }
    return [makers[name](day * DAY + second) for second in SECONDS[::10] for name in sources]


@pytest.mark.parametrize("step", [1, 10, 60])
@pytest.mark.parametrize("stops", [-151, -200, -440])
def test_a_window_with_no_event_has_no_value_and_accuses_nobody(step, stops):
    results = watch(cut(quotes(lambda s: 1.0 if s < -1_000 else 1.01, step=step), stops, 151))
    assert [(each.coverage, each.value) for each in results.windows] == [("none", None)]
    assert [(each.detector, each.severity) for each in results.alerts] == [("feed.coverage", "medium")]
    assert not [each for each in results.readings if each.name == "fix" and each.final]


def test_wmr_takes_no_value_from_an_empty_window_however_slow_the_feed():
    record = window([quote(second, 1.0, 1.1) for second in range(-3_760, 1_500, 400)])
    assert (record.coverage, record.value) == ("none", None)


@pytest.mark.parametrize("trading", [False, True])
@pytest.mark.parametrize(("first", "clock"), [(-150, "15:57:30"), (-30, "15:59:30"), (82, "16:01:22")])
def test_quotes_missing_for_68_seconds(first, clock, trading):
    trades = [trade(second, 1.0) for second in SECONDS if trading]
    record = window(cut(quotes(step=1), first, first + 68) + trades)
    assert record.coverage == "partial"
    assert record.coverage_reason.startswith(
        f"quotes were missing for 68 s from {clock} BST, inside the window"
    )


def test_the_value_leaves_out_the_seconds_in_which_quotes_were_stale():
    # The quote of -60 stands for one more second, so 1.0 has 92 of the seconds, and 2.0 has 89.
    events = cut(quotes(lambda s: 1.0 if s <= -60 else 2.0, step=1), -60, 61)
    record = window(events, **custom(method="twap", window="5m"))
    assert record.value == pytest.approx((92 * 1.0 + 89 * 2.0) / 181)


def test_stale_quotes_neither_discard_trades_nor_let_a_detector_accuse():
    trades = [trade(second, 1.01 if abs(second) < 150 else 1.0, side=None) for second in SECONDS]
    results = watch(cut(quotes(step=1), -155, 155) + trades)
    assert [(each.coverage, each.value) for each in results.windows] == [("partial", 1.01)]
    assert [each.detector for each in results.alerts] == ["feed.coverage"]


@pytest.mark.parametrize(
    ("first", "last", "words"),
    [
        (-3_000, -2_000, None),
        (-800, -700, None),
        (-800, -500, "after the run-up began"),
        (400, 700, "reversal"),
    ],
)
def test_outside_the_window_only_a_gap_of_minutes_near_it_counts(first, last, words):
    reason = window(cut(quotes(step=1), first, last)).coverage_reason
    assert words in reason if words else reason is None


@pytest.mark.parametrize(
    ("usual", "lost", "name"),
    [
        (("quotes", "firm"), "firm", "trades"),
        (("quotes", "public", "firm"), "firm", "named trades"),
        (("quotes", "public", "firm"), "public", "unnamed trades"),
        (("quotes", "orders"), "orders", "orders"),
        (("quotes", "orders"), "quotes", "quotes"),
        (("quotes", "public"), "quotes", "quotes"),
        (("quotes", "venue"), "venue", "quotes at B"),
    ],
)
def test_a_usual_source_is_missed_for_as_long_as_it_is_absent(usual, lost, name):
    rest = [each for each in usual if each != lost]
    events = [event for day in range(7) for event in market(day, *(rest if day in (4, 5) else usual))]
    assert reasons(events) == [
        *[None] * 4,
        f"no {name} arrived in the window, though 4 of the last 4 windows had them",
        f"no {name} arrived in the window, though 4 of the last 5 windows had them",
        None,
    ]


def test_one_venue_that_stops_is_named_on_the_first_day():
    (reason,) = reasons(market(0, "quotes") + cut(market(0, "venue"), -100, 100))
    assert reason.startswith("quotes at B were missing for 200 s from 15:58:20 BST")


def test_a_firm_that_often_does_not_trade_is_not_missed():
    days = enumerate("xx.x..xxxx.x.")
    events = [event for day, mark in days for event in market(day, "quotes", *["firm"] * (mark == "x"))]
    assert reasons(events) == [None] * 13


def thin_share(rng, day, mean_gap):
    return [trade(day * DAY + s, 10.0) for s in range(-9_000, 3_000) if rng.random() < 1 / mean_gap]


def test_a_thin_share_may_go_a_window_without_a_trade():
    rng = random.Random(1)
    windows = watch([each for day in range(40) for each in thin_share(rng, day, 500)], **THIN).windows
    empty = [each for each in windows if each.value is None]
    assert len(empty) >= 4
    assert sum(each.coverage != "full" for each in windows) <= 1
    assert "failed" not in {own.status for each in empty for own in each.detectors.values()}


def test_a_trade_before_the_window_is_not_its_vwap():
    trades = [trade(second, 10.0, buyer="A", seller="B") for second in (-4_000, -2_500, -1_000, 500)]
    record = window(trades, **THIN)
    assert (record.coverage, record.value) == ("full", None)


def test_an_outage_of_a_thin_share_is_still_found():
    rng = random.Random(2)
    earlier = [each for day in range(-10, 0) for each in thin_share(rng, day, 100)]
    records = watch(earlier + cut(thin_share(rng, 0, 100), -901, 1), **THIN).windows
    assert [each.coverage for each in records] == ["full"] * 10 + ["none"]


def test_a_checkpoint_that_knows_nothing_of_sources_raises_no_alarm():
    events = [event for day in range(6) for event in market(day, "quotes", "venue", "firm")]
    put_in_order(events)
    saved_at = next(row for row, event in enumerate(events) if event.time > FIX + 4 * DAY * 10**9)
    pipeline = Pipeline(Config(**EVERY_DAY))
    outputs = pipeline.observe(Block.of(events[:saved_at]))
    (monitor,) = (monitors := pipeline.markets["GBPUSD"].monitors)
    state = msgspec.msgpack.decode(monitor.saved_state())
    del state["tape"]["heard"]
    state["history"] = [{"start": past["start"]} for past in state["history"]]
    monitors[0] = monitor.restored(msgspec.msgpack.encode(state))
    outputs += pipeline.observe(Block.of(events[saved_at:])) + pipeline.finish()
    assert [each.coverage for each in Results(outputs).windows] == ["full"] * 6


@settings(max_examples=20)
@given(st.sampled_from([2, 5, 15]), st.integers(-150, 90), st.integers(60, 900), st.integers(0, 99))
def test_any_gap_of_a_minute_is_reported_however_the_events_are_cut(step, first, length, seed):
    events = [*cut(quotes(step=step), first, first + length), heartbeat(2_000)]
    results = watch(events)
    assert "feed.coverage" in [each.detector for each in results.alerts]
    assert watch_with_restarts(events, cuts=10, seed=seed) == results.outputs

"""What a worker publishes when events come late, too late, or as history."""

import pytest
from msgspec.structs import replace

from schemas.outputs import Alert, Rejected, WindowRecord
from schemas.records import Position, Trade
from schemas.times import DAY, SECOND, format_time
from settlewatch.scenarios.catalogue import SCENARIOS
from streams.configuration import Config
from streams.engine import rerun
from tests import fixes
from tests.faults import assert_reproducible, assert_same_as_replay, cancel_of, standing, with_trade_ids
from tests.fixes import FIX, custom, heartbeat, quote, quotes, trade
from tests.rig import Rig
from tests.service import in_order
from tests.support import watch

VWAP = Config(**custom(method="vwap"))
TRADES = [trade(second, 1.0, trade_id=f"t{second}") for second in range(-3750, 1000, 5)]
# The 13 trades of the window are of size 1 at 1.0, so with this one the VWAP is 14.04 / 14.
LATE, WITH_LATE = trade(2, 1.04, trade_id="late"), 14.04 / 14


def played(rig, *batches, seconds=5):
    for events in batches:
        rig.publish(events)
        rig.run(seconds)
    return rig


def records(rig):
    return rig.results.of(WindowRecord)


def causes(rig):
    return [reject.cause for reject in rig.results.of(Rejected)]


@pytest.fixture(scope="module")
def banging():
    return with_trade_ids(SCENARIOS["fix-banging"].events(0))


def test_a_late_trade_revises_its_window_and_is_counted_on_the_record():
    rig = played(Rig(VWAP), TRADES, [LATE])
    before, after = records(rig)[-2:]
    assert (before.value, before.late_events) == (1.0, 0)
    assert (after.id, after.revision, after.late_events) == (before.id, before.revision + 1, 1)
    assert (after.value, after.coverage, causes(rig)) == (pytest.approx(WITH_LATE), "full", [])


def test_a_corrected_reading_has_a_new_id():
    rig = played(Rig(VWAP), TRADES, [LATE])
    before, after = (own for own in rig.results.readings if own.name == "fix" and own.final)
    assert (before.time, before.value, after.value) == (after.time, 1.0, pytest.approx(WITH_LATE))
    assert before.id != after.id


def test_the_pushers_trades_raise_the_alert_when_they_come_after_the_verdict(banging):
    theirs = [own for own in banging if isinstance(own, Trade) and "P17" in (own.buyer, own.seller)]
    rig = played(Rig(), [own for own in banging if own not in theirs])
    assert not [alert for alert in rig.results.alerts if alert.participants]
    played(rig, theirs)
    [alert] = [alert for alert in rig.results.alerts if alert.detector == "fix.banging"]
    assert (alert.severity, alert.participants, alert.status) == ("high", ["P17"], "final")
    assert records(rig)[-1].late_events == len(theirs)


def test_cancelling_the_pushers_trades_retracts_the_alert(banging):
    theirs = [own for own in banging if isinstance(own, Trade) and "P17" in (own.buyer, own.seller)]
    rig = played(Rig(), banging, [cancel_of(own, FIX + DAY // 2) for own in theirs])
    revisions = [alert for alert in rig.results.of(Alert) if alert.detector == "fix.banging"]
    assert [alert.status for alert in revisions[-2:]] == ["final", "retracted"]
    assert_same_as_replay(rig.outputs, [own for own in banging if own not in theirs], rig.config)


def test_a_position_after_the_verdict_publishes_the_new_evidence(banging):
    rig = played(Rig(), banging)
    [before] = [alert for alert in rig.results.alerts if alert.detector == "fix.banging"]
    stake = Position(
        time=FIX + 1_200 * SECOND, market="GBPUSD", benchmark="WMR", participant="P17", exposure=9e9
    )
    played(rig, [replace(stake, window=FIX)], seconds=40)
    [after] = [alert for alert in rig.results.alerts if alert.detector == "fix.banging"]
    assert after.revision == before.revision + 1
    assert after.evidence.attributions[0].gain > before.evidence.attributions[0].gain
    assert_reproducible(rig)


@pytest.mark.parametrize("too_late", [LATE, cancel_of(TRADES[750], FIX + 3 * DAY)], ids=["trade", "cancel"])
def test_what_is_past_revise_within_is_rejected_and_still_marks_its_window(too_late):
    days = [
        [replace(own, time=own.time + day * DAY, trade_id=f"{day}{own.trade_id}") for own in TRADES]
        for day in (1, 2)
    ]
    rig = played(Rig(VWAP), TRADES, *days, [too_late])
    window = min(rig.results.windows, key=lambda own: own.start)
    assert (causes(rig), window.value, window.coverage) == (["late"], 1.0, "partial")
    assert window.coverage_reason == "1 event came too late to be judged"
    assert [(own.detector, own.window.start) for own in rig.results.alerts] == [
        ("feed.coverage", window.start)
    ]
    assert_reproducible(rig)


def test_a_verdict_says_so_while_late_events_wait_to_be_judged(monkeypatch):
    monkeypatch.setattr(rerun, "LEAST_STEP", 10**6)
    rig = played(Rig(VWAP), TRADES)
    for event in (LATE, replace(LATE, trade_id="later")):
        rig.publish([event])
        rig.fetch("order-book")
    rig.run(20)
    assert [(own.coverage, own.coverage_reason, own.late_events) for own in records(rig)[-2:]] == [
        ("partial", "1 event came late, and will be judged next", 1),
        ("full", None, 2),
    ]
    assert "feed.coverage" not in {alert.detector for alert in rig.results.alerts}


def test_other_markets_go_on_while_one_is_judged_again(monkeypatch):
    monkeypatch.setattr(rerun, "LEAST_STEP", 10**6)
    monkeypatch.setattr(rerun, "STEP_EVENTS", 50)
    rig = played(Rig(), quotes())
    played(rig, [quote(1, 1.0, 1.1)], [replace(own, market="EURUSD") for own in quotes()], seconds=3)
    assert rig.market("GBPUSD").is_running_again
    assert {(own.market, own.status) for own in rig.results.windows} == {
        ("GBPUSD", "final"),
        ("EURUSD", "final"),
    }


def test_every_one_of_a_windows_trades_is_known_when_it_is_sent_again():
    trades = [trade(-3700 + place / 5, 1.0 + place % 7, trade_id=place) for place in range(20_001)]
    resent = [replace(own, time=FIX + 400 * SECOND) for own in trades]
    rig = played(Rig(VWAP), trades, resent, [heartbeat(1_000)], trades)
    rig.settle()
    assert causes(rig) == ["duplicate"] * 40_002
    assert [own.late_events for own in records(rig)] == [0, 0]
    assert_same_as_replay(rig.outputs, [*trades, heartbeat(1_000)], VWAP)


@pytest.mark.parametrize("writes", range(4))
def test_a_kill_after_late_events_gives_no_revision_two_contents(writes):
    rig = played(Rig(VWAP), TRADES[:700])
    rig.save()
    played(rig, TRADES[700:])
    rig.killed_after = writes
    played(rig, [LATE])
    rig.restart()
    rig.finish()
    assert_same_as_replay(rig.outputs, [*TRADES, LATE], VWAP)
    record = standing(rig.outputs)[records(rig)[0].id]
    assert (record.value, record.late_events) == (pytest.approx(WITH_LATE), 1)


def test_a_journal_that_kafka_deleted_marks_the_window():
    rig = played(Rig(VWAP), TRADES)
    rig.restart()
    rig.journal[:] = [None] * len(rig.journal)
    played(rig, [LATE])
    assert (records(rig)[-1].coverage, records(rig)[-1].value) == ("partial", 1.0)
    assert "journal was deleted" in rig.results.notices[-1].message


@pytest.fixture(scope="module")
def concerted():
    """The last day's events, which need the history of the others."""
    events = in_order(SCENARIOS["fix-concerted"].events(0))
    found = watch(events)
    last = max(window.start for window in found.windows)
    [alert] = [own for own in found.alerts if own.detector == "fix.concerted" and own.window.start == last]
    return (
        [own for own in events if own.time < last - DAY // 2],
        [own for own in events if own.time >= last - DAY // 2],
        alert,
    )


def test_history_can_be_loaded_after_going_live(concerted):
    history, today, expected = concerted
    rig = played(Rig(), today[:50])
    rig.publish(history, "arrow")
    rig.run(4)
    rig.save()
    rig.restart()
    rig.run(12)
    played(rig, today[50:])
    rig.finish()
    found = standing(rig.outputs)[expected.id]
    assert (found.participants, found.score, causes(rig)) == (expected.participants, expected.score, [])
    assert {own.start for own in rig.results.windows} == {own.start for own in watch(history + today).windows}


def test_a_few_old_events_are_strays_and_not_a_history():
    rig = played(
        Rig(VWAP),
        TRADES,
        [replace(LATE, time=FIX - 30 * DAY), fixes.published(-30 * fixes.DAY, 1.0)],
        seconds=8,
    )
    assert (causes(rig), len(rig.results.windows)) == (["late", "late"], 1)


def test_a_published_value_from_before_a_change_of_calendar_still_revises_its_window():
    rig = played(Rig(), TRADES)
    rig.save()
    rig.restart(
        Config(benchmark=[{"kind": "fix", "name": "WMR", "market": "GBPUSD", "closed_on": ["2025-08-01"]}])
    )
    played(rig, [fixes.published(200, 1.0)], [heartbeat(1_100)] * 2)
    assert records(rig)[-1].statistics["published"] == 1.0


def test_a_new_holiday_keeps_the_history_and_has_no_window(concerted):
    history, today, expected = concerted
    holiday = format_time(expected.window.start + DAY)[:10]
    config = Config(benchmark=[{"kind": "fix", "name": "WMR", "market": "GBPUSD", "closed_on": [holiday]}])
    rig = played(Rig(), history)
    rig.save()
    rig.restart(config)
    played(rig, today, [replace(fixes.heartbeat(0), time=expected.window.start + DAY + DAY // 4)])
    assert standing(rig.outputs)[expected.id].score == expected.score
    assert max(own.start for own in rig.results.windows) == expected.window.start

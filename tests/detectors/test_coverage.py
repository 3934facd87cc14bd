"""Gaps and absent sources in the auction, the VIX settlement and the VSTOXX settlement."""

from datetime import date

import pytest
from msgspec.structs import replace

from schemas.records import Heartbeat, Order, Published, Quote
from schemas.times import DAY, HOUR, MINUTE, SECOND
from tests.detectors.auction import test_monitor as gold
from tests.detectors.restarts import watch_with_restarts
from tests.detectors.vix import test_settlement as vix
from tests.detectors.vix.chains import as_events
from tests.detectors.vstoxx import test_monitor as vstoxx
from tests.support import watch


def cut(events, origin, first, last):
    return [each for each in events if not origin + first * SECOND < each.time < origin + last * SECOND]


def repeated(event, first, last, step=1):
    return [replace(event, time=time) for time in range(first, last + 1, step * SECOND)]


def spot(step):
    first = Quote(time=0, bid=1_999.8, ask=2_000.2, **gold.GOLD)
    return repeated(first, gold.START - 15 * MINUTE, gold.START + 20 * MINUTE, step)


PUBLISHED = Published(time=gold.START + 16 * MINUTE, value=2_030, **gold.LBMA)


@pytest.mark.parametrize(
    ("step", "first", "last", "missing"),
    [(1, 0, 0, None), (1, 100, 110, None), (1, 100, 170, 70), (60, 120, 240, None), (60, 120, 360, 240)],
)
def test_spot_that_stops_during_an_auction(step, first, last, missing):
    (window,) = watch([*cut(spot(step), gold.START, first, last), PUBLISHED]).windows
    assert window.coverage == ("partial" if missing else "full")
    assert not missing or f"spot quotes were missing for {missing} s" in window.coverage_reason


def test_an_auction_is_not_called_off_market_against_stale_spot():
    whole, stopped = (watch(cut(spot(1), gold.START, first, 200) + gold.FLIP) for first in (200, -10))
    assert "auction.off_market" in {each.detector for each in whole.alerts}
    assert stopped.windows[0].coverage == "partial"
    assert stopped.windows[0].detectors["auction.off_market"].status == "could_not_run"


def test_an_auction_whose_rounds_no_longer_list_orders():
    starts = (-DAY, -270 * MINUTE, 0)
    earlier = [replace(each, time=each.time + shift) for shift in starts for each in gold.ORDINARY]
    latest = [replace(each, time=each.time + DAY - 270 * MINUTE, orders=None) for each in gold.ORDINARY]
    reasons = [each.coverage_reason for each in watch(earlier + latest).windows]
    assert reasons == [None] * 3 + [
        "no named orders arrived in the window, though 3 of the last 3 windows had them"
    ]


def morning(step=1, since=-3_700, opens=vix.OPEN, expiry=vix.EXPIRY, **fields):
    chains = as_events(vix.TABLE, opens - MINUTE, expiry) + as_events(vix.TABLE, opens + 10 * SECOND, expiry)
    ticking = repeated(chains[0], opens + since * SECOND, opens + 6 * MINUTE, step)
    return chains + ticking + vix.trades(vix.AT_MID, time=opens + SECOND, expiry=expiry, **fields)


@pytest.mark.parametrize(
    ("step", "first", "last", "words"),
    [
        (1, 0, 0, None),
        (1, -900, -720, "180 s from 08:15:00 CDT"),
        (1, 60, 130, "70 s from 08:31:00 CDT"),
        (1, 100, 400, "200 s from 08:31:40 CDT"),
        (1, -3_650, -1_800, "1,800 s from 07:30:00 CDT"),
        (100, -900, -700, None),
        (100, -900, -300, "600 s from 08:15:00 CDT"),
    ],
)
def test_quotes_that_stop_on_a_vix_morning(step, first, last, words):
    events = [*cut(morning(step), vix.OPEN, first, last), Heartbeat(time=vix.OPEN + HOUR, market="SPX")]
    results = watch(events)
    reason = results.windows[0].coverage_reason
    assert f"quotes were missing for {words}" in reason if words else reason is None
    assert watch_with_restarts(events, cuts=8) == results.outputs


def weeks(*mornings):
    """Each takes the open and the expiry of a settlement, a week apart from 2024-04-24."""
    expiries = [date(2024, 5, 24), date(2024, 5, 31), date(2024, 6, 7), date(2024, 6, 14)]
    opens = (vix.OPEN - weeks * 7 * DAY for weeks in (4, 3, 2, 1))
    events = [event for make, *day in zip(mornings, opens, expiries, strict=False) for event in make(*day)]
    return [each.coverage_reason for each in watch(events).windows]


def test_a_vix_feed_may_begin_late_unless_it_usually_begins_sooner():
    late, early = (lambda *day, since=since: morning(10, since, *day) for since in (-600, -1_800))
    assert weeks(late, late) == [None, None]
    assert "missing for 1,200 s from 08:00:00 CDT" in weeks(early, late)[1]


def test_the_usual_pre_open_orders_and_names_are_missed():
    def usual(opens, expiry):
        fields = {"action": "add", "side": "buy", "price": 0.01, "size": 1.0}
        keys = enumerate(list(vix.TABLE)[:8])
        orders = [
            Order(order_id=n, **vix.series(key, opens - HOUR // 2, expiry), **fields) for n, key in keys
        ]
        return morning(10, -1_800, opens, expiry) + orders

    *before, last = weeks(
        usual, usual, usual, lambda *day: morning(10, -1_800, *day, buyer=None, seller=None)
    )
    assert before == [None] * 3
    assert "no orders arrived" in last
    assert "no named trades arrived" in last


def ticking():
    return vstoxx.quotes() + repeated(vstoxx.chain(0)[0], vstoxx.FIRST, vstoxx.LAST)


@pytest.mark.parametrize(
    ("length", "coverage", "valued"), [(10, "full", True), (68, "partial", True), (280, "partial", False)]
)
def test_a_vstoxx_silence_under_five_minutes(length, coverage, valued):
    (window,) = vstoxx.run(cut(ticking(), vstoxx.START, 600, 600 + length)).windows
    assert (window.coverage, window.value is not None) == (coverage, valued)
    assert (
        coverage == "full"
        or f"quotes were missing for {length} s from 11:40:00 CEST" in window.coverage_reason
    )


def test_trades_do_not_keep_dead_vstoxx_quotes_alive():
    results = vstoxx.run(cut(ticking(), vstoxx.START, 0, 1_900) + vstoxx.pushes())
    assert [(each.coverage, each.value) for each in results.windows] == [("partial", None)]
    assert [each.detector for each in results.alerts] == ["feed.coverage"]


def test_the_usual_vstoxx_trades_are_missed():
    # The settlements of April to July 2023, in days from May's, with their options' expiries.
    months = {-28: date(2023, 5, 19), 0: date(2023, 6, 16), 35: date(2023, 7, 21), 63: date(2023, 8, 18)}
    fills = repeated(vstoxx.put(0, 4_000, vstoxx.fair("P", 4_000)), vstoxx.FIRST, vstoxx.LAST, 30)
    events = [
        replace(each, time=each.time + days * DAY, expiry=expiry)
        for days, expiry in months.items()
        for each in vstoxx.quotes() + fills * (days < 63)
    ]
    reasons = [each.coverage_reason for each in vstoxx.run(events).windows]
    assert reasons == [None] * 3 + [
        "no trades arrived in the window, though 3 of the last 3 windows had them"
    ]

"""The monthly settlement of 2024-05-22, on a chain priced by formula and on the real one of 2019-05-22."""

from datetime import date

import pytest
from msgspec.structs import replace

from detectors.vix import chain
from schemas.outputs import Alert, Rejected
from schemas.records import (
    Heartbeat,
    OpeningUpdate,
    OptionQuote,
    OptionTrade,
    Order,
    Position,
    Published,
    StrikeRange,
)
from schemas.times import DAY, HOUR, MINUTE, SECOND, parse_time
from settlewatch.scenarios.vix.settlements import settlement_day
from tests.detectors.restarts import watch_with_restarts
from tests.detectors.vix.chains import as_events, by_definition, prices, read
from tests.support import watch

OPEN, EXPIRY, YEARS = parse_time("2024-05-22T08:30:00-05:00"), date(2024, 6, 21), 30 / 365
CLOSE = OPEN + 6 * HOUR + 45 * MINUTE
VIX = {"market": "SPX", "benchmark": "VIX"}
TABLE = prices(skew=2.0)
FAIR, WEIGHTS = by_definition(TABLE, YEARS)
DEAR = {series: TABLE[series][1] + 0.2 for series in WEIGHTS}
AT_MID = {series: sum(TABLE[series]) / 2 for series in WEIGHTS}
PUSHED = by_definition(TABLE, YEARS, DEAR)[0]


def series(key, time, expiry=EXPIRY):
    return {"time": time, "market": "SPX", "root": "SPX", "expiry": expiry, "strike": key[0], "right": key[1]}


def size(weight):
    return float(round(weight * 2e8))


def trades(prints, weights=WEIGHTS, time=OPEN + SECOND, expiry=EXPIRY, **fields):
    fields = {"buyer": "B", "seller": "S", "opening": True} | fields
    return [
        OptionTrade(price=price, size=size(weights[key]), **series(key, time, expiry), **fields)
        for key, price in prints.items()
    ]


def market(before=TABLE, after=TABLE):
    return as_events(before, OPEN - MINUTE) + as_events(after, OPEN + 10 * SECOND)


def alert(results, name="settlement_gap"):
    return next((each for each in results.alerts if each.detector == f"vix.{name}"), None)


def readings(results, name):
    return [reading for reading in results.readings if reading.name == name]


def position(name, exposure, **fields):
    return Position(**{"time": OPEN - HOUR} | fields, participant=name, exposure=exposure, **VIX)


def test_one_buyer_above_the_ask_on_the_real_chain(market_data):
    expiry, opens = date(2019, 6, 21), parse_time("2019-05-22T08:30:00-05:00")
    day = read(market_data / "spx-daily-2019/SPX_20190522.csv.gz")
    own = [
        each for each in day if isinstance(each, OptionQuote) and (each.root, each.expiry) == ("SPX", expiry)
    ]
    table = {(each.strike, each.right): (each.bid, each.ask) for each in own}
    quotes = as_events(table, opens - MINUTE, expiry) + as_events(table, opens + 20 * SECOND, expiry)
    weights = by_definition(table, YEARS)[1]

    dear = {key: table[key][1] + 0.2 for key in weights}
    results = watch(quotes + trades(dear, weights, opens + SECOND, expiry))
    assert results.windows[0].value == round(by_definition(table, YEARS, dear)[0], 2)
    assert results.windows[0].coverage == "full"
    assert (alert(results).severity, alert(results).participants) == ("medium", ["B"])

    results = watch(quotes + trades({key: sum(table[key]) / 2 for key in weights}, weights, opens, expiry))
    assert {(each.detector, each.severity) for each in results.alerts} == {
        ("vix.strip_volume", "low"),
        ("vix.delta_k_jump", "low"),
    }


def test_the_gap_its_benchmarks_and_the_buyers_accounts():
    close = as_events(prices(0.19, days=30 + 17.25 / 24, skew=2.0), CLOSE - DAY, volume=0.0)
    results = watch(close + market() + trades(DEAR) + [position("B", 1e7), position(None, 2e7)])
    found, gap = alert(results), PUSHED - FAIR
    statistics, (buyer, seller) = found.evidence.statistics, found.evidence.attributions
    assert statistics["gap"] == pytest.approx(gap)
    assert sum(statistics["gap_by_band"].values()) == pytest.approx(gap)
    assert statistics["fair_values"]["parity"] == pytest.approx(FAIR, abs=0.001)
    assert statistics["fair_values"]["previous_close"] == pytest.approx(FAIR * 0.95, abs=0.05)
    assert statistics["money_moved"] == pytest.approx(2e7 * gap)
    assert (buyer.participant, buyer.share, seller.effect) == ("B", 1, pytest.approx(0, abs=0.001))
    assert buyer.benchmark_without == pytest.approx(FAIR, abs=0.002)
    overpaid = sum(100 * size(WEIGHTS[key]) * (DEAR[key] - AT_MID[key]) for key in WEIGHTS)
    assert buyer.figures[1].value == round(overpaid)
    assert (buyer.cost, buyer.gain) == pytest.approx((overpaid, 1e7 * gap - overpaid), rel=0.001)
    assert alert(results, "strip_volume").evidence.attributions == found.evidence.attributions
    assert alert(results, "strip_volume").evidence.explanations[2].verdict == "does_not_fit"
    final = readings(results, "vix_settlement")[-1]
    assert (final.final, final.value) == (True, round(PUSHED, 2))
    assert final.detail["volume_calls"] == sum(size(each) for key, each in WEIGHTS.items() if key[1] == "C")


@pytest.mark.parametrize(
    ("fields", "extra", "severity", "named"),
    [
        ({}, [position("B", 1e7)], "high", ["B"]),
        ({}, [position("S", 1e7)], "medium", ["B"]),
        ({}, [position("B", -1e7)], "medium", ["B"]),
        ({}, [position("B", 1e5)], "medium", ["B"]),
        ({"buyer": None}, [], "medium", []),
        ({"buyer": None, "seller": None}, [], "medium", []),
        ({"side": "sell"}, [], "medium", []),
        ({"seller": "B"}, [position("B", 1e7)], "medium", []),
        ({"opening": None}, [position("B", 1e7)], "medium", []),
    ],
)
def test_who_is_named(fields, extra, severity, named):
    found = alert(watch(market() + trades(DEAR, **fields) + extra))
    assert (found.severity, found.participants) == (severity, named)


def test_with_no_later_quotes_a_push_that_spares_the_money_is_named():
    found = alert(watch(as_events(TABLE, OPEN - MINUTE) + trades({k: v + 0.5 for k, v in AT_MID.items()})))
    assert (found.severity, found.participants) == ("medium", ["B"])


@pytest.mark.parametrize("volatility", [0.18, 0.205, 0.21, 0.26])
@pytest.mark.parametrize("printed", [lambda strike: True, lambda strike: abs(strike - 3_000) > 100])
def test_with_no_later_quotes_a_real_jump_names_nobody(volatility, printed):
    jumped = prices(volatility, skew=2.0)
    prints = {key: sum(jumped[key]) / 2 for key in WEIGHTS if printed(key[0])}
    found = alert(watch(as_events(TABLE, OPEN - MINUTE) + trades(prints)))
    assert (found.severity, found.participants) == ("medium", [])


def test_a_push_down_names_the_seller():
    found = alert(watch(market() + trades({key: 0.9 * price for key, price in AT_MID.items()})))
    assert (found.severity, found.participants) == ("medium", ["S"])


def test_a_crowd_of_buyers_names_nobody():
    crowd = [trade for name in "ABCDEFGHIJKLMNO" for trade in trades(DEAR, buyer=name)]
    found = alert(watch(market() + crowd))
    assert (found.severity, found.participants) == ("medium", [])


def test_a_real_fall_just_after_the_auction_stays_low():
    assert alert(watch(market(after=prices(0.19, skew=2.0)) + trades(AT_MID))).severity == "low"


def test_ordinary_drift_before_a_real_fall_does_not_make_it_a_push():
    events = as_events(prices(0.198, skew=2.0), OPEN - HOUR) + market(after=prices(0.19, skew=2.0))
    assert alert(watch(events + trades(AT_MID))).severity == "low"


def test_quotes_that_were_carried_along_before_the_open_do_not_excuse_a_gap():
    high = prices(0.21, skew=2.0)
    events = as_events(TABLE, OPEN - HOUR) + market(before=high)
    found = alert(watch(events + trades({key: sum(high[key]) / 2 for key in WEIGHTS})))
    assert (found.severity, found.participants) == ("medium", ["B"])


@pytest.mark.parametrize("announced", [(1_800.0, 3_700.0), (2_850.0, 3_100.0)])
def test_an_announced_range_counts_every_strike_inside_it(announced):
    event = StrikeRange(time=OPEN - HOUR, market="SPX", expiry=EXPIRY, low=announced[0], high=announced[1])
    window = watch([event, *market(), *trades(DEAR)]).windows[0]
    assert window.statistics["unrounded"] == pytest.approx(by_definition(TABLE, YEARS, DEAR, announced)[0])
    assert window.statistics["strike_rule"] == "announced_range"


@pytest.mark.parametrize(
    ("events", "coverage", "ran"),
    [
        (lambda: [Heartbeat(time=OPEN + step, market="SPX") for step in (-2 * HOUR, HOUR)], "none", set()),
        (lambda: trades(DEAR), "partial", set()),
        (lambda: market(), "partial", set()),
        (lambda: market(*[dict.fromkeys(TABLE, (0.0, 0.0))] * 2), "none", set()),
        (
            lambda: as_events(TABLE, OPEN - MINUTE, volume=9.0) + as_events(TABLE, OPEN + MINUTE, volume=9.0),
            "partial",
            {"strip_volume", "delta_k_jump"},
        ),
        (
            lambda: as_events(TABLE, OPEN - MINUTE) + trades(DEAR),
            "partial",
            {"strip_volume", "delta_k_jump", "settlement_gap"},
        ),
        (
            lambda: as_events(TABLE, OPEN + MINUTE) + trades(DEAR),
            "partial",
            {"strip_volume", "delta_k_jump", "settlement_gap"},
        ),
    ],
)
def test_missing_data_is_never_a_silent_pass(events, coverage, ran):
    results = watch(events())
    (window,) = results.windows
    assert window.coverage == coverage
    for name, outcome in window.detectors.items():
        if name.removeprefix("vix.") in ran | {"feed.coverage"}:
            assert outcome.status in ("fired", "quiet")
        else:
            assert (outcome.status, bool(outcome.reason)) == ("could_not_run", True)
    assert "feed.coverage" in {each.detector for each in results.alerts}


def test_without_trades_the_rise_in_volume_serves():
    later = as_events(TABLE, OPEN + MINUTE)
    later = [replace(each, volume=70 + size(WEIGHTS.get((each.strike, each.right), 0))) for each in later]
    found = alert(watch(as_events(TABLE, OPEN - MINUTE, volume=70.0) + later), "strip_volume")
    assert found.evidence.statistics["out_of_the_money_contracts"] == sum(map(size, WEIGHTS.values()))


def test_daily_snapshots_are_judged_at_the_close_and_page_nobody():
    def snapshot(time):
        events = as_events(TABLE, time)
        return [replace(each, volume=size(WEIGHTS.get((each.strike, each.right), 0))) for each in events]

    for events in (snapshot(CLOSE), snapshot(CLOSE + HOUR), snapshot(CLOSE - DAY) + snapshot(CLOSE)):
        results = watch(events)
        assert {each.severity for each in results.of(Alert)} == {"low"}
        assert "whole day" in alert(results, "strip_volume").summary
        assert results.windows[0].value is None


@pytest.mark.parametrize("times", [(CLOSE - DAY - HOUR, CLOSE - DAY, CLOSE), (OPEN - 2 * HOUR,)])
def test_an_outage_of_a_live_feed_stays_an_outage(times):
    events = [event for time in times for event in as_events(TABLE, time, volume=0.0)]
    results = watch([*events, Heartbeat(time=CLOSE + DAY, market="SPX")])
    assert [(each.detector, each.severity) for each in results.alerts] == [("feed.coverage", "medium")]


def test_late_references_revise_the_verdict_for_a_day():
    start = OPEN - HOUR
    late = [
        position("B", 1e7, time=OPEN + HOUR, window=start),
        Published(time=OPEN + 2 * HOUR, value=round(PUSHED + 0.5, 2), settlement=True, **VIX),
        position("B", -1e7, time=OPEN + 2 * DAY, window=start),
    ]
    results = watch(market() + trades(DEAR) + late)
    assert (alert(results).revision, alert(results).severity) == (2, "high")
    assert alert(results, "published_gap").evidence.statistics["gap"] == pytest.approx(0.5, abs=0.005)
    assert any("closed more than a day before" in notice.message for notice in results.notices)


def test_a_published_settlement_that_agrees_is_quiet():
    published = Published(time=OPEN + HOUR, value=round(PUSHED, 2), settlement=True, **VIX)
    window = watch([*market(), *trades(DEAR), published]).windows[0]
    assert window.detectors["vix.published_gap"].status == "quiet"


def orders(time, action="add"):
    fields = {"action": action, "order_id": 1, "side": "buy", "participant": "B"}
    return [Order(price=price, size=500.0, **fields, **series(key, time)) for key, price in DEAR.items()]


def updates(time):
    fields = {"buy_contracts": 500.0, "sell_contracts": 0.0}
    return [
        OpeningUpdate(indicative_price=DEAR.get(key, 0.0), bid=bid, ask=ask, **fields, **series(key, time))
        for key, (bid, ask) in TABLE.items()
    ]


@pytest.mark.parametrize(
    ("preopen", "severity"),
    [
        (lambda time: as_events(TABLE, time) + orders(time) + [position("B", 1e8)], "high"),
        (lambda time: as_events(TABLE, time) + orders(time), "medium"),
        (lambda time: as_events(TABLE, time) + updates(time), "medium"),
        (updates, "medium"),
    ],
)
def test_pressure_is_reported_before_the_open(preopen, severity):
    results = watch(preopen(OPEN - 20 * MINUTE) + market() + trades(DEAR))
    assert readings(results, "vix_indicative")[0].value == pytest.approx(PUSHED)
    first, *_, last = (each for each in results.of(Alert) if each.detector == "vix.preopen_pressure")
    assert (first.time, first.status, first.severity) == (OPEN - 19 * MINUTE, "provisional", severity)
    assert (last.status, last.severity) == ("final", severity)


def test_pressure_that_is_withdrawn_ends_low():
    events = (
        as_events(TABLE, OPEN - 20 * MINUTE)
        + orders(OPEN - 20 * MINUTE)
        + orders(OPEN - 17 * MINUTE, "cancel")
    )
    results = watch(events + market() + trades(AT_MID))
    assert readings(results, "vix_indicative")[-1].value == pytest.approx(FAIR)
    assert alert(results, "preopen_pressure").severity == "low"


def test_series_past_the_limit_are_refused(monkeypatch):
    monkeypatch.setattr(chain, "STRIKES_PER_BOOK", len(TABLE) // 2 - 1)
    results = watch(market() + trades(DEAR))
    assert [each.cause for each in results.of(Rejected)] == ["limit"] * 4
    assert results.windows[0].value == round(PUSHED, 2)


def test_the_demo_day_gives_the_same_outputs_across_restarts():
    events = settlement_day(1)
    results = watch(events)
    assert watch_with_restarts(events, 25) == results.outputs
    assert (alert(results).severity, alert(results).participants) == ("high", ["FIRM-7"])

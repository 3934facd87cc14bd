from datetime import date

import pytest
from msgspec.structs import replace

from schemas.outputs import Alert
from schemas.records import Heartbeat, OptionQuote, Published, RateCurve, Underlying
from schemas.times import DAY, HOUR, MINUTE, SECOND, parse_time
from settlewatch.scenarios.catalogue import SCENARIOS
from tests.detectors.restarts import watch_with_restarts
from tests.detectors.vix.chains import as_events, prices, read
from tests.support import watch

START = parse_time("2024-05-23T12:00:00-04:00")
NEAR, NEXT = date(2024, 6, 21), date(2024, 6, 28)


def chain(time, volatility=0.2, expiries=(NEAR, NEXT), **shape):
    events = []
    for expiry in expiries:
        morning = 15 <= expiry.day <= 21
        days = (expiry - date(2024, 5, 23)).days + (-2.5 if morning else 4) / 24
        events += as_events(
            prices(volatility, days=days, **shape), time, expiry, "SPX" if morning else "SPXW"
        )
    return events


@pytest.fixture(scope="module")
def real_day(market_data):
    return read(*(market_data / "spx-intraday").iterdir())


def test_the_real_day_follows_the_published_index_and_raises_nothing(real_day):
    results = watch(real_day)
    values = [reading.value for reading in results.readings]
    assert len(values) == 404 * 4 + 1
    assert values[-1] == pytest.approx(9.22, abs=0.02)
    assert max(values) == pytest.approx(9.54, abs=0.02)
    assert results.alerts == []


@pytest.mark.parametrize("clock", ["09:45", "11:00", "13:30", "15:50"])
def test_bids_planted_on_the_real_days_wings_raise_an_alert(real_day, clock):
    start = parse_time(f"2018-01-05T{clock}:00-05:00")
    events = [each for each in real_day if abs(each.time - start) <= 15 * MINUTE]
    snapshot = [each for each in events if each.time == start]

    def plant(quote, lowest):
        if (
            isinstance(quote, OptionQuote)
            and quote.right == "P"
            and quote.bid == 0
            and lowest <= quote.strike < 2_600
        ):
            return replace(quote, bid=0.05, ask=max(quote.ask, 0.1), participant="X")
        return quote

    def lift(lowest):
        return (
            watch([plant(each, lowest) for each in snapshot]).readings[0].value
            - watch(snapshot).readings[0].value
        )

    lowest = next(strike for strike in range(2_200, 500, -50) if lift(strike) >= 0.2)
    results = watch([plant(each, lowest) if 0 <= each.time - start < 3 * MINUTE else each for each in events])
    (found,) = results.alerts
    assert (found.detector, found.severity, found.participants) == ("vix.tail_shift", "medium", ["X"])
    assert [each.status for each in results.of(Alert)] == ["provisional", "final"]
    assert found.window.start == start
    assert found.evidence.statistics["wing_shift"] == pytest.approx(lift(lowest), abs=0.05)


def with_bids(events, strikes):
    def plant(quote):
        wanted = quote.right == "P" and not quote.bid and quote.strike in strikes
        return replace(quote, bid=0.05, ask=0.3, participant="X") if wanted else quote

    return [plant(quote) for quote in events]


@pytest.mark.parametrize("minutes", [10, 15, 30])
def test_sparse_snapshots_show_a_shift_once_and_not_its_end(minutes):
    snapshots = [chain(START + step * minutes * MINUTE) for step in range(5)]
    snapshots[1:3] = [with_bids(each, range(1_500, 3_000)) for each in snapshots[1:3]]
    results = watch([quote for each in snapshots for quote in each])
    (found,) = results.alerts
    assert (found.window.start, found.severity, found.participants) == (snapshots[1][0].time, "medium", ["X"])
    assert not [each for each in results.notices if "tail_shift" in each.message]


@pytest.mark.parametrize("step", [HOUR, DAY])
def test_snapshots_too_far_apart_say_so(step):
    results = watch(chain(START) + chain(START + step))
    assert sum("vix.tail_shift could not run" in each.message for each in results.notices) == 1


@pytest.mark.parametrize(
    "move",
    [
        {"volatility": 0.21},
        {"volatility": 0.3},
        {"volatility": 0.15},
        {"forward": 2_912.0},
        {"forward": 3_062.0},
    ],
)
def test_a_real_move_is_not_a_shift_of_the_wings(move):
    assert watch(chain(START, skew=2.0) + chain(START + MINUTE, skew=2.0, **move)).alerts == []


def test_a_reading_includes_events_of_its_own_time_and_the_filter_holds_a_fall():
    results = watch(chain(START) + chain(START + 15 * SECOND, 0.19) + chain(START + 3 * MINUTE, 0.19))
    assert [reading.time for reading in results.readings] == list(
        range(START, START + 181 * SECOND, 15 * SECOND)
    )
    assert [round(reading.value) for reading in results.readings] == [20] + [19] * 12
    assert [round(reading.detail["filtered"]) for reading in results.readings] == [20] * 9 + [19] * 4
    assert all(each.detail["bid"] < each.value < each.detail["ask"] for each in results.readings)


@pytest.mark.parametrize(("day", "notices"), [(date(2024, 5, 22), 0), (date(2023, 5, 22), 1)])
def test_rates_raise_the_index_and_old_ones_are_mentioned(day, notices):
    results = watch([RateCurve(time=START - DAY, market="SPX", date=day, yields={30: 5.0}), *chain(START)])
    growth = results.readings[0].value / watch(chain(START)).readings[0].value
    assert growth == pytest.approx(1.025 ** (30 / 365), abs=1e-4)
    assert len(results.notices) == notices


def test_a_silent_market_gives_no_readings():
    results = watch([*chain(START), Heartbeat(time=START + HOUR, market="SPX")])
    assert results.readings[-1].time == START + 5 * MINUTE - 15 * SECOND


def test_readings_keep_the_indexs_hours():
    results = watch(
        chain(parse_time("2024-05-23T09:24:45-04:00")) + chain(parse_time("2024-05-23T09:31:00-04:00"))
    )
    assert [each.time - results.readings[0].time for each in results.readings] == [
        0,
        15 * SECOND,
        375 * SECOND,
    ]


def test_a_missing_expiry_is_said_once_and_yesterdays_quotes_do_not_fill_it():
    later = chain(START + DAY, expiries=[NEAR]) + chain(START + DAY + MINUTE, expiries=[NEAR])
    results = watch(chain(START) + later)
    assert max(reading.time for reading in results.readings) < START + HOUR
    assert sum("expiries missing" in notice.message for notice in results.notices) == 1


def test_the_morning_class_is_used_where_two_share_a_date():
    rival = as_events(prices(0.5), START, NEAR, "SPXW")
    assert watch(rival + chain(START)).readings[0].value == pytest.approx(20, abs=0.05)


def test_relatives_need_only_configuration():
    terms = {
        0.15: (date(2024, 5, 31), date(2024, 6, 7)),
        0.2: (NEAR, NEXT),
        0.17: (date(2024, 8, 16), date(2024, 9, 20)),
    }
    events = [event for level, expiries in terms.items() for event in chain(START, level, expiries)]
    relatives = [
        {"name": name, "kind": "vix", "market": "SPX", "target_days": days, "strikes_in_readings": True}
        for name, days in (("VIX9D", 9), ("VIX3M", 93))
    ]
    readings = watch(events, benchmark=relatives).readings
    assert {each.benchmark: each.value for each in readings if each.name == "vix"} == pytest.approx(
        {"VIX": 20, "VIX9D": 15, "VIX3M": 17}, abs=0.1
    )
    term = readings[-1].detail["terms"][0]
    assert len(term["strikes"]) == term["strike_count"]


@pytest.mark.parametrize(
    ("errors", "fires"),
    [
        ([0.02] * 6, False),
        ([0, 0, -0.25, 0, 0, 0], False),
        ([0, -0.25, 0.25, -0.25, 0, 0], False),
        ([0, -0.25, -0.25, -0.25, 0, 0], True),
        ([0, 0, 1, 0, 0, 0], True),
    ],
)
def test_a_published_index_must_differ_by_much_or_for_long(errors, fires):
    events = chain(START)
    value = watch(events).readings[0].value
    for step, error in enumerate(errors):
        stamp = {"time": START + step * 15 * SECOND, "market": "SPX"}
        events += [
            Published(benchmark="VIX", value=value + error, **stamp),
            Underlying(value=3_000.0, **stamp),
        ]
    results = watch(events)
    assert [(each.detector, each.status) for each in results.alerts] == [
        ("vix.published_gap", "final")
    ] * fires
    assert results.readings[-1].detail["published"] == value + errors[-1]


@pytest.mark.parametrize("name", ["vix-wing-quotes", "vix-misprint"])
def test_episodes_give_the_same_outputs_across_restarts(name):
    events = SCENARIOS[name].events(1)
    assert watch_with_restarts(events, 40) == watch(events).outputs

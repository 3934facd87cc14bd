from datetime import date

import pytest
from pydantic import ValidationError

from detectors.fix import FAMILY
from detectors.fix.calendar import is_month_end, is_scheduled, window_on
from detectors.fix.settings import FixBenchmark
from schemas.times import format_time

WMR = FAMILY.defaults_for("GBPUSD")[0]
CLOSE = {"name": "Close", "market": "AMZN", "at": "16:00", "timezone": "America/New_York", "window": "5m"}
NEW_YORK = FixBenchmark(**CLOSE, anchor="end", calendar="NYSE")


def span(benchmark, day):
    window = window_on(benchmark, date.fromisoformat(day))
    return format_time(window.start)[11:19], format_time(window.end)[11:19]


# In 2025 New York changed its clocks on 9 March and 2 November, and London on 30 March and 26 October.
@pytest.mark.parametrize(
    ("day", "london", "new_york"),
    [
        ("2025-03-07", "15:57:30", "21:00:00"),
        ("2025-03-10", "15:57:30", "20:00:00"),
        ("2025-03-28", "15:57:30", "20:00:00"),
        ("2025-03-31", "14:57:30", "20:00:00"),
        ("2025-10-24", "14:57:30", "20:00:00"),
        ("2025-10-27", "15:57:30", "20:00:00"),
        ("2025-11-03", "15:57:30", "21:00:00"),
    ],
)
def test_windows_follow_their_own_clocks(day, london, new_york):
    assert (span(WMR, day)[0], span(NEW_YORK, day)[1]) == (london, new_york)


def test_wmr_grew_from_one_minute_to_five_in_february_2015():
    assert span(WMR, "2015-02-13") == ("15:59:30", "16:00:30")
    assert span(WMR, "2015-02-16") == ("15:57:30", "16:02:30")


@pytest.mark.parametrize(
    ("preset", "expected"), [("ecb", ("12:14:30", "12:15:30")), ("tokyo", ("00:54:30", "00:55:30"))]
)
def test_presets(preset, expected):
    assert span(FixBenchmark(name="Mine", market="EURJPY", preset=preset), "2025-05-21") == expected


@pytest.mark.parametrize(
    ("benchmark", "day", "scheduled"),
    [
        (WMR, "2025-12-25", False),
        (WMR, "2025-01-01", False),
        (WMR, "2025-07-04", True),
        (WMR, "2025-05-26", True),
        (WMR, "2025-05-24", False),
        (NEW_YORK, "2025-07-04", False),
        (FixBenchmark(**CLOSE, closed_on=["2025-05-21"]), "2025-05-21", False),
        (FixBenchmark(**CLOSE, calendar="NYSE", open_on=["2025-07-04"]), "2025-07-04", True),
        (FixBenchmark(**CLOSE, calendar="daily"), "2025-05-24", True),
    ],
)
def test_holidays(benchmark, day, scheduled):
    assert is_scheduled(benchmark, date.fromisoformat(day)) == scheduled


def test_the_month_end_is_its_last_scheduled_day():
    assert [day for day in range(1, 32) if is_month_end(WMR, date(2025, 5, day))] == [30]


@pytest.mark.parametrize(
    ("market", "watched"),
    [("GBPUSD", True), ("EUR/USD", True), ("XAUUSD", False), ("BTCUSD", False), ("GOOGLE", False)],
)
def test_only_currency_pairs_are_watched_by_default(market, watched):
    assert bool(FAMILY.defaults_for(market)) == watched


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"at": "4pm"}, "time of day"),
        ({"timezone": "London"}, "not a time zone"),
        ({"window": None}, "window is needed"),
        ({"window": "500ms"}, "whole number of seconds"),
        ({"run_up": "90s"}, "whole number of minutes"),
        ({"calendar": "Mars"}, "not wmr, weekdays"),
        ({"method": "mean"}, "vwap"),
    ],
)
def test_bad_settings_name_their_cause(change, message):
    with pytest.raises(ValidationError, match=message):
        FixBenchmark(**CLOSE | change)

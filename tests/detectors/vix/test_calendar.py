import csv
from datetime import date
from itertools import takewhile

import pytest

from detectors.vix.calendar import minutes_to_expiry, settlement_days, settles_in_morning, term_expiries
from detectors.vix.settings import VixBenchmark
from schemas.times import format_time, parse_time

day = date.fromisoformat


def vix(**settings):
    return VixBenchmark(name="VIX", market="SPX", **settings)


def settlements(first, last, **settings):
    return list(takewhile(lambda found: found.day <= day(last), settlement_days(day(first), vix(**settings))))


def test_every_real_monthly_settlement_since_2005_is_scheduled(market_data):
    with (market_data / "reference/vix-monthly-settlements.csv").open() as file:
        real = {day(row["date"]) for row in csv.DictReader(file) if row["date"] >= "2005"}
    ours = {found.day for found in settlements("2005-01-01", str(max(real))) if found.monthly}
    assert len(real) > 240
    assert real <= ours
    assert len({(found.year, found.month) for found in ours}) == len(ours)


@pytest.mark.parametrize(
    ("first", "settles", "expiry", "monthly"),
    [
        ("2024-06-17", "2024-06-18", "2024-07-19", True),  # The Wednesday is a holiday.
        ("2022-03-14", "2022-03-15", "2022-04-14", True),  # The Friday is.
        ("2019-05-23", "2019-05-29", "2019-06-28", False),
        ("2018-12-06", "2018-12-06", "2019-01-04", False),
        ("2013-05-01", "2013-05-22", "2013-06-21", True),  # Before weekly contracts.
    ],
)
def test_next_settlement(first, settles, expiry, monthly):
    found = next(settlement_days(day(first), vix()))
    assert (found.day, found.expiry, found.monthly) == (day(settles), day(expiry), monthly)


def test_the_window_follows_chicago_clocks():
    winter, summer = (next(settlement_days(day(first), vix())) for first in ("2024-01-17", "2024-07-17"))
    assert format_time(winter.window.start) == "2024-01-17T13:30:00Z"
    assert format_time(summer.window.end) == "2024-07-17T13:35:00Z"


def test_relatives_do_not_settle():
    assert settlements("2024-01-01", "2024-12-31", target_days=9) == []


@pytest.mark.parametrize(
    ("today", "target", "near", "following"),
    [
        ("2022-09-27", 30, "2022-10-21", "2022-10-28"),
        ("2022-09-28", 30, "2022-10-28", "2022-11-04"),
        ("2022-03-10", 30, "2022-04-08", "2022-04-14"),
        ("2011-06-10", 30, "2011-06-17", "2011-07-15"),
        ("2011-06-13", 30, "2011-07-15", "2011-08-19"),
        ("2023-02-07", 9, "2023-02-10", "2023-02-17"),
        ("2023-02-07", 93, "2023-04-21", "2023-05-19"),
    ],
)
def test_terms(today, target, near, following):
    assert term_expiries(day(today), vix(target_days=target)) == (day(near), day(following))


def test_minutes_across_a_change_of_the_clocks():
    now = parse_time("2023-03-10T16:00:00-05:00")
    assert minutes_to_expiry(now, day("2023-03-17"), False, vix(minutes="elapsed")) == 7 * 1440 - 60
    assert minutes_to_expiry(now, day("2023-03-17"), False, vix(minutes="wall_clock")) == 7 * 1440


def test_roots():
    assert [settles_in_morning(root, "SPX") for root in ("SPX", "SPQ", "SPXW", "SPXPM")] == [1, 1, 0, 0]

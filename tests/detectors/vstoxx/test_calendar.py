from datetime import date

import pytest

from detectors.vstoxx import calendar
from detectors.vstoxx.settings import VstoxxBenchmark
from schemas.times import format_time, parse_time

VSTOXX = VstoxxBenchmark(name="VSTOXX", market="SX5E")


@pytest.mark.parametrize(
    ("start", "end", "expiry"),
    [
        ("2015-01-21T10:30", "11:00", "2015-02-20"),
        ("2024-08-21T09:30", "10:00", "2024-09-20"),
        ("2024-09-18T09:00", "10:00", "2024-10-18"),
        # Juneteenth moves the VIX to the Tuesday, but Eurex is open.
        ("2024-06-19T09:30", "10:00", "2024-07-19"),
        # The third Friday is Good Friday. New York is on summer time, and Frankfurt is not.
        ("2025-03-18T10:00", "11:00", "2025-04-17"),
        ("2025-12-17T10:00", "11:00", "2026-01-16"),
    ],
)
def test_settlement_is_30_days_before_the_options_expire(start, end, expiry):
    window, found = next(calendar.settlements(date.fromisoformat(f"{start[:8]}01"), VSTOXX))
    assert (format_time(window.start)[:16], format_time(window.end)[11:16]) == (start, end)
    assert found.isoformat() == expiry


@pytest.mark.parametrize(
    ("now", "months"),
    [
        ("2025-06-18T10:00:00Z", "2506 2507 2508 2509 2512 2603 2606 2612"),
        ("2025-06-18T10:00:05Z", "2507 2508 2509 2512 2603 2606 2612 2706"),
    ],
)
def test_the_front_expiry_drops_out_two_days_before_it_ends(now, months):
    expiries = calendar.sub_index_expiries(parse_time(now), VSTOXX).values()
    assert " ".join(f"{expiry:%y%m}" for expiry in expiries) == months


@pytest.mark.parametrize(
    ("instant", "tick"),
    [
        ("2025-05-21T09:00:00.001Z", "2025-05-21T09:00:05Z"),
        ("2025-05-21T15:30:00Z", "2025-05-21T15:30:00Z"),
        ("2025-04-17T15:30:01Z", "2025-04-22T07:15:00Z"),
        ("2025-12-23T17:00:00Z", "2025-12-29T08:15:00Z"),
    ],
)
def test_ticks_keep_to_exchange_hours(instant, tick):
    assert format_time(calendar.tick_from(parse_time(instant), ())) == tick

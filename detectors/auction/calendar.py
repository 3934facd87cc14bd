"""When auctions are held."""

from collections.abc import Iterator
from datetime import date, time, timedelta
from functools import cache
from zoneinfo import ZoneInfo

import holidays

from detectors.windows import Window
from schemas.benchmarks.auction import AuctionBenchmark
from schemas.times import at, nanoseconds, to_datetime

_DAY = timedelta(days=1)


@cache
def _bank_holidays(year: int) -> frozenset[date]:
    return frozenset(holidays.country_holidays("GB", subdiv="ENG", years=year))


def _london_is_open(day: date) -> bool:
    return day.weekday() < 5 and day not in _bank_holidays(day.year)


def _is_half_day(day: date) -> bool:
    """The last business days before Christmas and New Year have no afternoon auction."""
    if day.month != 12:
        return False
    eve = 24 if day.day <= 24 else 31
    return not any(_london_is_open(day.replace(day=later)) for later in range(day.day + 1, eve + 1))


def _starts(benchmark: AuctionBenchmark, day: date) -> tuple[time, ...]:
    if day in benchmark.closed or (benchmark.calendar != "every_day" and day.weekday() >= 5):
        return ()
    if benchmark.calendar != "london":
        return benchmark.at
    if not _london_is_open(day):
        return ()
    return tuple(start for start in benchmark.at if start <= time(12) or not _is_half_day(day))


def windows(benchmark: AuctionBenchmark, first: date, last: date) -> Iterator[Window]:
    """Each `end` is the one that holds if no rounds arrive."""
    zone, length = ZoneInfo(benchmark.timezone), nanoseconds(benchmark.window)
    for offset in range((last - first).days + 1):
        day = first + offset * _DAY
        for clock in _starts(benchmark, day):
            start = at(day, clock, zone)
            yield Window(start, start + length, "daily")


def first_from(benchmark: AuctionBenchmark, instant: int) -> Window:
    """The first auction that starts at or after that instant."""
    day = to_datetime(instant, ZoneInfo(benchmark.timezone)).date()
    return next(window for window in windows(benchmark, day, date.max) if window.start >= instant)


def last_begun(benchmark: AuctionBenchmark, instant: int) -> Window | None:
    """The last auction that started at or before that instant, looking back a week."""
    today = to_datetime(instant, ZoneInfo(benchmark.timezone)).date()
    for back in range(8):
        day = today - back * _DAY
        if begun := [window for window in windows(benchmark, day, day) if window.start <= instant]:
            return begun[-1]
    return None

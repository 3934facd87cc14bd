"""The days on which a fix is set, and its window on each."""

from collections.abc import Container
from datetime import date, timedelta
from functools import cache
from zoneinfo import ZoneInfo

import holidays
from holidays.registry import EntityLoader

from detectors.windows import Window
from schemas.benchmarks.fix import FixBenchmark
from schemas.times import SECOND, at, nanoseconds

ONE_DAY = timedelta(days=1)
# WMR's window in seconds, from each date on.
WMR_LENGTHS = ((date.min, 60), (date(2015, 2, 15), 300))
WMR_CENTRES = ("US", "GB", "DE", "JP")
# Banks keep holidays that the whole country does not.
_BANK_OPTIONS: dict[str, tuple[str | None, tuple[str, ...] | None]] = {
    "GB": ("ENG", None),
    "JP": (None, ("public", "bank")),
}


@cache
def _holidays(code: str) -> Container[date]:
    if code in set(EntityLoader.get_financial_codes()):
        return holidays.financial_holidays(code)
    subdivision, categories = _BANK_OPTIONS.get(code, (None, None))
    return holidays.country_holidays(code, subdiv=subdivision, categories=categories)


def is_scheduled(benchmark: FixBenchmark, day: date) -> bool:
    if day in benchmark.closed_on:
        return False
    if day in benchmark.open_on or benchmark.calendar == "daily":
        return True
    if day.weekday() >= 5:
        return False
    if benchmark.calendar == "wmr":
        return sum(day not in _holidays(centre) for centre in WMR_CENTRES) >= 2
    return benchmark.calendar in (None, "weekdays") or day not in _holidays(benchmark.calendar)


def is_watched(benchmark: FixBenchmark, day: date) -> bool:
    """With no calendar, a weekend is watched too, in case the market trades."""
    return is_scheduled(benchmark, day) or (benchmark.calendar is None and day not in benchmark.closed_on)


def is_month_end(benchmark: FixBenchmark, day: date) -> bool:
    later = day + ONE_DAY
    while later.month == day.month:
        if is_scheduled(benchmark, later):
            return False
        later += ONE_DAY
    return is_scheduled(benchmark, day)


def window_on(benchmark: FixBenchmark, day: date) -> Window:
    if benchmark.window is None:
        length = SECOND * next(seconds for since, seconds in reversed(WMR_LENGTHS) if day >= since)
    else:
        length = nanoseconds(benchmark.window)
    lead = {"start": 0, "centre": length // 2, "end": length}[benchmark.anchor]
    start = at(day, benchmark.at, ZoneInfo(benchmark.timezone)) - lead
    return Window(start, start + length, "daily")


def _day_of(instant: int) -> date:
    return date(1970, 1, 1) + timedelta(seconds=instant // SECOND)


def first_ending_from(benchmark: FixBenchmark, instant: int) -> tuple[date, Window]:
    """The first watched window that ends at or after that instant."""
    day = _day_of(instant) - 2 * ONE_DAY
    while (window := window_on(benchmark, day)).end < instant or not is_watched(benchmark, day):
        day += ONE_DAY
    return day, window


def first_starting_from(benchmark: FixBenchmark, instant: int) -> Window:
    day = _day_of(instant) - 2 * ONE_DAY
    while (window := window_on(benchmark, day)).start < instant or not is_watched(benchmark, day):
        day += ONE_DAY
    return window


def last_begun(benchmark: FixBenchmark, instant: int) -> Window:
    day = _day_of(instant) + 2 * ONE_DAY
    while (window := window_on(benchmark, day)).start > instant or not is_watched(benchmark, day):
        day -= ONE_DAY
    return window

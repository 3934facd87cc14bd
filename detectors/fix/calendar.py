"""The days on which a fix is set, and its window on each."""

from datetime import date
from zoneinfo import ZoneInfo

from detectors.core.calendars import ONE_DAY, SATURDAY, is_business_day
from detectors.core.windows import Window
from detectors.fix.settings import FixBenchmark
from schemas.times import SECOND, at, nanoseconds, to_datetime

# WMR's window in seconds, from each date on.
WMR_LENGTHS = ((date.min, 60), (date(2015, 2, 15), 300))
WMR_CENTRES = ("US", "GB", "DE", "JP")


def is_scheduled(benchmark: FixBenchmark, day: date) -> bool:
    if day in benchmark.closed_on:
        return False
    if day in benchmark.open_on or benchmark.calendar == "daily":
        return True
    if day.weekday() >= SATURDAY:
        return False
    if benchmark.calendar == "wmr":
        return sum(is_business_day(day, centre) for centre in WMR_CENTRES) >= 2
    return benchmark.calendar in (None, "weekdays") or is_business_day(day, benchmark.calendar)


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
    start = at(day, benchmark.at, ZoneInfo(benchmark.timezone)) - _lead(benchmark, length)
    return Window(start, start + length, "daily")


def day_of(benchmark: FixBenchmark, window: Window) -> date:
    """The day whose fix it is, on which the window need not start."""
    at_the_fix = window.start + _lead(benchmark, window.end - window.start)
    return to_datetime(at_the_fix, ZoneInfo(benchmark.timezone)).date()


def _lead(benchmark: FixBenchmark, length: int) -> int:
    return {"start": 0, "centre": length // 2, "end": length}[benchmark.anchor]

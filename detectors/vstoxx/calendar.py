"""Eurex's days, the expiries behind each sub-index, and when the VSTOXX is computed and settles."""

from collections.abc import Iterator
from datetime import date, time
from functools import lru_cache
from itertools import count
from zoneinfo import ZoneInfo

from detectors.core.calendars import FRIDAY, ONE_DAY, is_business_day
from detectors.core.windows import Window
from detectors.vstoxx.settings import VstoxxBenchmark
from schemas.times import DAY, SECOND, at, to_datetime

FRANKFURT = ZoneInfo("Europe/Berlin")
TICK = 5 * SECOND  # this and the hours are STOXX's
HOURS = (time(9, 15), time(17, 30))
TARGET_DAYS = 30
# The front expiry drops out when less than this is left.
ROLL = 2 * DAY
# Three monthly expiries, then three quarterly and two half-yearly ones. Each divides the expiry's month.
SUB_INDICES = {"1m": 1, "2m": 1, "3m": 1, "6m": 3, "9m": 3, "12m": 3, "18m": 6, "24m": 6}

Closed = tuple[date, ...]


def is_exchange_day(day: date, closed: Closed) -> bool:
    eve = day.month == 12 and day.day in (24, 31)
    return is_business_day(day, "ECB") and not eve and day not in closed


def _on_or_before(day: date, closed: Closed) -> date:
    while not is_exchange_day(day, closed):
        day -= ONE_DAY
    return day


def local_day(instant: int) -> date:
    return to_datetime(instant, FRANKFURT).date()


@lru_cache(maxsize=1024)
def monthly_expiry(year: int, month: int, closed: Closed) -> date:
    """The third Friday, or the exchange day before it."""
    fifteenth = date(year, month, 15)
    return _on_or_before(fifteenth + (FRIDAY - fifteenth.weekday()) % 7 * ONE_DAY, closed)


def _expiries_from(day: date, closed: Closed) -> Iterator[date]:
    for months in count(12 * day.year + day.month - 1):
        yield monthly_expiry(months // 12, months % 12 + 1, closed)


def expires_at(expiry: date, benchmark: VstoxxBenchmark) -> int:
    return at(expiry, benchmark.expiry_time, FRANKFURT)


def sub_index_expiries(now: int, benchmark: VstoxxBenchmark) -> dict[str, date]:
    """By tenor, nearest first. The first two make the index."""
    listed = _expiries_from(local_day(now), benchmark.closed)
    alive = (expiry for expiry in listed if expires_at(expiry, benchmark) - now >= ROLL)
    return {
        tenor: next(expiry for expiry in alive if expiry.month % cycle == 0)
        for tenor, cycle in SUB_INDICES.items()
    }


def tick_from(instant: int, closed: Closed) -> int:
    """The first time, at or after that instant, at which the index is computed."""
    day = local_day(instant)
    while not (is_exchange_day(day, closed) and instant <= at(day, HOURS[1], FRANKFURT)):
        day += ONE_DAY
    return max(instant + -instant % TICK, at(day, HOURS[0], FRANKFURT))


def settlements(first: date, benchmark: VstoxxBenchmark) -> Iterator[tuple[Window, date]]:
    """Each averaging window on or after that day, with the expiry that sets it, without end."""
    for expiry in _expiries_from(first, benchmark.closed):
        day = _on_or_before(expiry - TARGET_DAYS * ONE_DAY, benchmark.closed)
        if day >= first:
            start = time(11) if day >= benchmark.long_window_from else time(11, 30)
            yield Window(at(day, start, FRANKFURT), at(day, time(12), FRANKFURT), "monthly"), expiry


def settlement_from(instant: int, benchmark: VstoxxBenchmark) -> tuple[Window, date]:
    """The first settlement whose window ends at or after that instant."""
    return next(each for each in settlements(local_day(instant), benchmark) if each[0].end >= instant)

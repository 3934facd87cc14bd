"""When options markets close, for files that give a day and no time."""

from datetime import date, time, timedelta
from functools import cache
from typing import Any
from zoneinfo import ZoneInfo

from schemas.times import MINUTE, at, to_datetime

NEW_YORK = ZoneInfo("America/New_York")
DELAY = 15 * MINUTE


@cache
def _holidays() -> Any:
    import holidays

    return holidays.financial_holidays("NYSE")


def is_trading_day(day: date) -> bool:
    return day.weekday() < 5 and day not in _holidays()


def _closes_early(day: date) -> bool:
    after_thanksgiving = day.month == 11 and day.weekday() == 4 and 23 <= day.day <= 29
    return after_thanksgiving or (day.month, day.day) in ((7, 3), (12, 24))


def close_of(day: date, market: str = "SPX") -> int:
    """The end of the day's regular session: Eurex's for SX5E, and Cboe's for any other market."""
    if market == "SX5E":
        return at(day, time(17, 30), ZoneInfo("Europe/Berlin"))
    return at(day, time(13 if _closes_early(day) else 16, 15), NEW_YORK)


def close_before(day: date) -> int:
    day -= timedelta(days=1)
    while not is_trading_day(day):
        day -= timedelta(days=1)
    return close_of(day)


def delayed_quotes_time(fetched: int) -> int:
    """When the quotes that Cboe's site showed at that instant were made."""
    made = fetched - DELAY
    day = to_datetime(made, NEW_YORK).date()
    if is_trading_day(day) and made >= at(day, time(9, 30), NEW_YORK):
        return min(made, close_of(day))
    return close_before(day)

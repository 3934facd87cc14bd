"""When options markets close, for files that give a day and no time."""

from datetime import date, time
from zoneinfo import ZoneInfo

from detectors.core.calendars import ONE_DAY
from detectors.vix.calendar import NEW_YORK, business_day_from, is_exchange_day
from schemas.times import MINUTE, at, to_datetime

DELAY = 15 * MINUTE


def _closes_early(day: date) -> bool:
    after_thanksgiving = day.month == 11 and day.weekday() == 4 and 23 <= day.day <= 29
    return after_thanksgiving or (day.month, day.day) in ((7, 3), (12, 24))


def close_of(day: date, market: str = "SPX") -> int:
    """The end of the day's regular session: Eurex's for SX5E, and Cboe's for any other market."""
    if market == "SX5E":
        return at(day, time(17, 30), ZoneInfo("Europe/Berlin"))
    return at(day, time(13 if _closes_early(day) else 16, 15), NEW_YORK)


def close_before(day: date) -> int:
    return close_of(business_day_from(day - ONE_DAY, -ONE_DAY))


def delayed_quotes_time(fetched: int) -> int:
    """When the quotes that Cboe's site showed at that instant were made."""
    made = fetched - DELAY
    day = to_datetime(made, NEW_YORK).date()
    if is_exchange_day(day) and made >= at(day, time(9, 30), NEW_YORK):
        return min(made, close_of(day))
    return close_before(day)

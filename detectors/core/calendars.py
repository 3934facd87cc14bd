"""Business days, from the `holidays` package."""

from collections.abc import Iterator
from datetime import date, timedelta
from functools import cache
from typing import Any

import holidays
from holidays.registry import EntityLoader

ONE_DAY = timedelta(days=1)
WEDNESDAY, FRIDAY, SATURDAY = 2, 4, 5
# Banks keep holidays that the whole country does not.
_BANKS: dict[str, dict[str, Any]] = {"GB": {"subdiv": "ENG"}, "JP": {"categories": ("public", "bank")}}


def is_calendar(code: str) -> bool:
    return code in {*EntityLoader.get_country_codes(), *EntityLoader.get_financial_codes()}


@cache
def _holidays(code: str, year: int) -> frozenset[date]:
    if code in set(EntityLoader.get_financial_codes()):
        return frozenset(holidays.financial_holidays(code, years=year))
    return frozenset(holidays.country_holidays(code, years=year, **_BANKS.get(code, {})))


def is_business_day(day: date, code: str) -> bool:
    """Whether it is a weekday and no holiday. `code` is a country's or an exchange's: GB, NYSE, ECB."""
    return day.weekday() < SATURDAY and day not in _holidays(code, day.year)


def each_day(first: date, last: date) -> Iterator[date]:
    return (first + offset * ONE_DAY for offset in range((last - first).days + 1))

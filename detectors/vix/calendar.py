"""Which expiries make the index on a day, when it is published, and when it settles."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from functools import lru_cache
from zoneinfo import ZoneInfo

from detectors.core.calendars import FRIDAY, ONE_DAY, WEDNESDAY, is_business_day
from detectors.core.windows import Window
from detectors.vix.settings import VixBenchmark
from schemas.times import MINUTE, at, to_datetime

NEW_YORK = ZoneInfo("America/New_York")
CHICAGO = ZoneInfo("America/Chicago")
WEEK = 7 * ONE_DAY

# Cboe's hours: the index's in New York, and the settlement's in Chicago.
OVERNIGHT_HOURS = (time(3, 15), time(9, 25))
REGULAR_HOURS = (time(9, 31), time(16, 15))
WINDOW_START, OPEN, WINDOW_END = time(7, 30), time(8, 30), time(8, 35)
# A series with neither a print nor a quote by now is taken not to have opened.
LAST_OPENING = time(9)
_AFTERNOON_SUFFIXES = ("W", "PM", "P", "Q")


def is_exchange_day(day: date) -> bool:
    return is_business_day(day, "NYSE")


def business_day_from(day: date, step: timedelta) -> date:
    """That day, or else the first business day in the direction of `step`."""
    while not is_exchange_day(day):
        day += step
    return day


@lru_cache(maxsize=16)
def trading_day(instant: int) -> date:
    return to_datetime(instant, NEW_YORK).date()


def last_trading_day(expiry: date) -> date:
    """Until 2015 monthly options were dated on the Saturday after they settled."""
    return business_day_from(expiry, -ONE_DAY) if expiry.weekday() >= FRIDAY else expiry


def settles_in_morning(root: str, market: str) -> bool:
    """SPX, RUT and NDX settle at the open; SPXW, SPXPM, RUTW and NDXP at the close."""
    return root == market or root.removeprefix(market) not in _AFTERNOON_SUFFIXES


def preferred_root(roots: Iterable[str], market: str) -> str:
    """Where classes share an expiry, the index takes the standard one, which settles in the morning."""
    return min(
        roots,
        key=lambda root: (
            root != market,
            not root.startswith(market),
            not settles_in_morning(root, market),
            root,
        ),
    )


def _is_third(friday: date) -> bool:
    return 15 <= friday.day <= 21


def eligible_expiries(day: date, benchmark: VixBenchmark) -> Iterator[date]:
    """The expiries after that day from which the index may take its terms, without end."""
    if benchmark.expiries is not None:
        weekly = benchmark.expiries == "weekly"
    elif benchmark.target_days == 30:
        weekly = day >= benchmark.weekly_expiries_from
    else:
        weekly = benchmark.target_days < 30
    friday = day + timedelta(days=(FRIDAY - day.weekday()) % 7)
    while True:
        # Monthly terms roll on the Monday of expiry week.
        if weekly or (_is_third(friday) and friday - day >= WEEK):
            expiry = last_trading_day(friday)
            if expiry > day:
                yield expiry
        friday += WEEK


def term_expiries(day: date, benchmark: VixBenchmark) -> tuple[date, date]:
    """Near is the latest expiry within the target, or else the earliest. Next is the one after it."""
    expiries = eligible_expiries(day, benchmark)
    near, following = next(expiries), next(expiries)
    while (following - day).days <= benchmark.target_days:
        near, following = following, next(expiries)
    return near, following


@lru_cache(maxsize=64)
def _expires(expiry: date, clock: time) -> int:
    return at(expiry, clock, NEW_YORK)


def minutes_to_expiry(now: int, expiry: date, morning: bool, benchmark: VixBenchmark) -> int:
    clock = time(9, 30) if morning else time(16)
    if benchmark.minutes == "wall_clock":
        left = datetime.combine(expiry, clock, NEW_YORK) - to_datetime(now, NEW_YORK)
        return left // timedelta(minutes=1)
    return (_expires(expiry, clock) - now) // MINUTE


@dataclass(frozen=True)
class SettlementDay:
    """A special opening quotation, and the one expiry that sets it."""

    day: date
    expiry: date
    monthly: bool

    @property
    def window(self) -> Window:
        start, end = at(self.day, WINDOW_START, CHICAGO), at(self.day, WINDOW_END, CHICAGO)
        return Window(start, end, "monthly" if self.monthly else "weekly")

    @property
    def open(self) -> int:
        return at(self.day, OPEN, CHICAGO)

    @property
    def last_opening(self) -> int:
        return at(self.day, LAST_OPENING, CHICAGO)


def settlement_days(first: date, benchmark: VixBenchmark) -> Iterator[SettlementDay]:
    """Settlements on or after that day, without end; none for an index that does not settle."""
    if not (benchmark.target_days == 30 if benchmark.settles is None else benchmark.settles):
        return
    wednesday = first - WEEK + timedelta(days=(WEDNESDAY - first.weekday()) % 7)
    while True:
        friday = wednesday + timedelta(days=30)
        weekly = benchmark.expiries != "monthly" and wednesday >= benchmark.weekly_settlements_from
        if _is_third(friday) or weekly:
            day = wednesday
            if not (is_exchange_day(wednesday) and is_exchange_day(friday)):
                day = business_day_from(wednesday - ONE_DAY, -ONE_DAY)
            day = benchmark.moved_settlements.get(wednesday, day)
            if day >= first:
                yield SettlementDay(day, last_trading_day(friday), _is_third(friday))
        wednesday += WEEK

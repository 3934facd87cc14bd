"""Stories that need earlier days to compare with."""

from collections.abc import Iterator
from datetime import date, timedelta

import numpy as np

from schemas.records import Record
from settlewatch.scenarios.fix.afternoon import DAY, END, MILLION, START, Afternoon
from settlewatch.scenarios.fix.one_day import LEAD, millions

GROUP = ("P08", LEAD, "P31")
MONTH_END = date(2025, 5, 30)


def _afternoons(seed: int, count: int, last: date = DAY, quote_every: float = 10) -> Iterator[Afternoon]:
    """Weekdays up to `last`, thinly quoted so that many of them stay quick to replay."""
    rng = np.random.default_rng(seed)
    days = (last - timedelta(days=back) for back in range(2 * count, -1, -1))
    for day in [day for day in days if day.weekday() < 5][-count:]:
        yield Afternoon(rng, day, quote_every=quote_every)


def _ordinary_crowd(afternoon: Afternoon, times: float = 1, lean: float = 0) -> None:
    afternoon.crowd(120, round(140 * times * afternoon.rng.lognormal(0, 0.12)), lean=lean)


def _joined(afternoons: list[Afternoon]) -> list[Record]:
    return [event for afternoon in afternoons for event in afternoon.events()]


def _push(afternoon: Afternoon) -> None:
    rng = afternoon.rng
    height = rng.uniform(26, 42)
    afternoon.bend((START, 0), (START + 90, height * 0.8), (END, height), (900, height * rng.uniform(0, 0.3)))


def heavy_window(seed: int) -> list[Record]:
    """After eight ordinary days, one participant multiplies the window's volume, all one way."""
    afternoons = list(_afternoons(seed, 9))
    for afternoon in afternoons:
        _ordinary_crowd(afternoon)
    last = afternoons[-1]
    last.work(LEAD, last.direction, millions(last, 700, 1400), (START, END), 90)
    _push(last)
    return _joined(afternoons)


def month_end_flow(seed: int) -> list[Record]:
    """Everyone rebalances at the month's end, so the window is heavy and one-sided."""
    *earlier, last = afternoons = list(_afternoons(seed, 9, MONTH_END))
    for afternoon in earlier:
        _ordinary_crowd(afternoon)
    _ordinary_crowd(last, last.rng.uniform(4, 6), last.rng.uniform(0.2, 0.5))
    last.bend((-900, 0), (END, last.rng.uniform(2, 6)))
    return _joined(afternoons)


def concerted(seed: int) -> list[Record]:
    """Three participants take the same side of the window for eleven days, and move the last fix."""
    afternoons = list(_afternoons(seed, 11))
    for afternoon in afternoons:
        _ordinary_crowd(afternoon)
        for name in GROUP:
            afternoon.work(name, afternoon.direction, millions(afternoon, 50, 80), (START, END), 25)
    last = afternoons[-1]
    for name in GROUP:
        last.position(name, last.direction * millions(last, 300, 900))
    _push(last)
    return _joined(afternoons)


def common_flow(seed: int) -> list[Record]:
    """Three large dealers take the same side every day because the whole market does."""
    afternoons = list(_afternoons(seed, 11))
    for afternoon in afternoons:
        _ordinary_crowd(afternoon, lean=afternoon.rng.uniform(0.4, 0.7))
        for name in GROUP:
            afternoon.work(name, afternoon.direction, millions(afternoon, 50, 80), (START, END), 25)
    return _joined(afternoons)


def _month(seed: int) -> list[Afternoon]:
    return list(_afternoons(seed, 16, quote_every=60))


def _lean(afternoon: Afternoon, height: float) -> None:
    afternoon.bend((START - 300, 0), (START, height), (END, height), (END + 300, 0))


def habit(seed: int) -> list[Record]:
    """For sixteen days the fix is lifted by 6 bp, too little for any one day to show."""
    afternoons = _month(seed)
    for afternoon in afternoons:
        afternoon.direction = afternoons[0].direction
        _lean(afternoon, 6)
    return _joined(afternoons)


def trend(seed: int) -> list[Record]:
    """For sixteen days the price drifts the same way all afternoon, through the fix and beyond it."""
    afternoons = _month(seed)
    for afternoon in afternoons:
        afternoon.direction = afternoons[0].direction
        afternoon.bend((-3600, 0), (1080, 15))
    return _joined(afternoons)


def _daily_trader(seed: int, *, hedging: bool) -> list[Record]:
    afternoons = _month(seed)
    for afternoon in afternoons:
        afternoon.crowd(20, 15)
        afternoon.work(LEAD, afternoon.direction, 60 * MILLION, (START - (0 if hedging else 300), END), 20)
        if hedging:
            afternoon.client_order(LEAD, afternoon.direction, 60 * MILLION, -2000)
        else:
            afternoon.position(LEAD, afternoon.direction * millions(afternoon, 500, 900))
        _lean(afternoon, 3 if hedging else 7)
    return _joined(afternoons)


def repeat_gains(seed: int) -> list[Record]:
    """Each day, one participant nudges the fix by 7 bp whichever way its position needs."""
    return _daily_trader(seed, hedging=False)


def daily_hedger(seed: int) -> list[Record]:
    """Each day, a dealer's even hedge of its client orders moves the fix a little their way."""
    return _daily_trader(seed, hedging=True)

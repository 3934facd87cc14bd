"""Stories that need earlier days to compare with."""

from collections.abc import Iterator
from datetime import date, timedelta

import numpy as np

from schemas.records import Record
from settlewatch.scenarios.fix.afternoon import DAY, END, START, Afternoon
from settlewatch.scenarios.fix.one_day import LEAD, millions

GROUP = ("P08", LEAD, "P31")
MONTH_END = date(2025, 5, 30)


def _afternoons(seed: int, count: int, last: date = DAY) -> Iterator[Afternoon]:
    """Weekdays up to `last`, thinly quoted so that many of them stay quick to replay."""
    rng = np.random.default_rng(seed)
    days = (last - timedelta(days=back) for back in range(2 * count, -1, -1))
    for day in [day for day in days if day.weekday() < 5][-count:]:
        yield Afternoon(rng, day, quote_every=10)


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

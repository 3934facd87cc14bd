"""The auction detectors on real silver: their alerts, and their recall of planted prices and pushes.

The published prices are real, and there are no rounds. One auction in five is planted in, on a copy of the
monitor, so that no episode is in another's history.
"""

import csv
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np
from msgspec.structs import replace

from detectors.core.block import Block
from detectors.core.monitor import Monitor
from schemas.outputs import Outcome, WindowRecord
from schemas.reading import ReadSettings
from schemas.records import Heartbeat, Published, Quote, Record
from schemas.times import DAY, HOUR, MINUTE, format_time, to_datetime
from streams.configuration import Config, monitors_for
from streams.engine.market import Market
from streams.readers.files import read_in_order

MARKET = "XAGUSD"
# The quotes, their price scale, and the published prices.
SETS = {
    "Silver auction, January to October 2015": (
        "fixes-other-markets/XAGUSD_lbma_2015.csv.gz",
        1,
        "fixes-other-markets/silver_published_2015.csv",
    ),
    "Silver auction, October 2015 to February 2016": (
        "silver-2016-01/*.gz",
        100,
        "silver-2016-01/published.csv",
    ),
}
KNOWN_DAYS = ("2016-01-28", "2016-01-29")
OFF_MARKET, SPOT_PUSH, HABIT = (f"auction.{name}" for name in ("off_market", "spot_push", "habit"))
_HABIT_DAYS = 25

Outcomes = dict[str, Outcome]


@dataclass(frozen=True)
class Day:
    start: int
    quotes: list[Quote]
    published: Published | None

    def shifted(self, basis_points: float) -> "Day":
        return self.priced(self.published.value * (1 + basis_points / 1e4)) if self.published else self

    def priced(self, value: float) -> "Day":
        return Day(self.start, self.quotes, self.published and replace(self.published, value=value))


def wrong_price(day: Day, size: float) -> Day:
    """The published price is moved, and spot is not."""
    return day.shifted(size)


def outside_range(day: Day, size: float) -> Day:
    """The published price lies that far beyond every bid or ask of the 15 minutes."""
    first = max(sum(quote.time <= day.start for quote in day.quotes) - 1, 0)
    quotes = [quote for quote in day.quotes[first:] if quote.time <= day.start + 15 * MINUTE]
    prices = [price for quote in quotes for price in (quote.bid, quote.ask) if price]
    return day.priced((max if size > 0 else min)(prices) * (1 + size / 1e4))


def spot_push(day: Day, size: float, minutes: tuple[int, int, int, int]) -> Day:
    """Spot moves, holds and comes back between those minutes from the start, and the price follows it."""
    offsets = [(quote.time - day.start) / MINUTE for quote in day.quotes]
    factors = (1 + np.interp(offsets, minutes, [0, size, size, 0]) / 1e4).tolist()
    quotes = [
        replace(quote, bid=quote.bid and quote.bid * factor, ask=quote.ask and quote.ask * factor)
        for quote, factor in zip(day.quotes, factors, strict=True)
    ]
    return Day(day.start, quotes, day.published).shifted(size)


EPISODES: dict[str, tuple[Callable[[Day, float], Day], str, tuple[int, ...]]] = {
    "wrong_price": (wrong_price, OFF_MARKET, (30, 50, 70, 100)),
    "outside_range": (outside_range, OFF_MARKET, (30, 40, 56)),
    "quick_spot_push": (partial(spot_push, minutes=(0, 2, 3, 7)), SPOT_PUSH, (30, 50, 80)),
    "slow_spot_push": (partial(spot_push, minutes=(-10, 0, 3, 13)), SPOT_PUSH, (30, 50, 80)),
}
_HABIT_SIZES = (6, 10, 15, 20)


def days_of(data: Path, name: str) -> list[Day]:
    pattern, scale, prices = SETS[name]
    settings = ReadSettings(price_scale=scale, market=MARKET)
    blocks = read_in_order(sorted(data.glob(pattern)), settings, lambda problem: None)
    quotes = [event for block in blocks for event in block.events if isinstance(event, Quote)]
    published = {
        row["date"]: float(row["price"]) for row in csv.DictReader((data / prices).read_text().splitlines())
    }
    (monitor,), days = monitors_for(Config(), MARKET), []
    for number, own in groupby(quotes, lambda quote: quote.time // DAY):
        date, quoted = format_time(number * DAY)[:10], list(own)
        for window in monitor.schedule(*[to_datetime(number * DAY).date()] * 2):
            price = None
            if date in published:
                about = {"market": MARKET, "benchmark": monitor.benchmark.name}
                price = Published(
                    time=window.start + 5 * MINUTE, value=published[date], settlement=True, **about
                )
            days.append(Day(window.start, quoted, price))
    return days


def _copy(market: Market) -> Market:
    monitor: Monitor[Any, Any] = market.monitors[0]
    copy = Market(MARKET, [monitor.restored(monitor.saved_state(), monitor.verdicts.afresh())])
    copy.clock = market.clock
    return copy


def _watch(market: Market, day: Day) -> Outcomes:
    events: list[Record] = [*day.quotes, Heartbeat(time=day.start + 3 * HOUR, market=MARKET)]
    outputs = market.observe(Block.of([*events, *filter(None, [day.published])]).by_time())
    records = [one for one in outputs if isinstance(one, WindowRecord) and one.start == day.start]
    return records[-1].detectors


def _is_above_low(outcome: Outcome) -> bool:
    return outcome.status == "fired" and outcome.severity != "low"


def _trials(market: Market, days: list[Day], place: int, every: int) -> Iterator[tuple[str, str, int, bool]]:
    """Upwards and downwards by turns."""
    sign = 1 if place // every % 2 else -1
    if place % every == 0:
        for episode, (plant, detector, sizes) in EPISODES.items():
            for size in sizes:
                outcomes = _watch(_copy(market), plant(days[place], sign * size))
                yield episode, detector, size, _is_above_low(outcomes[detector])


def _habits(market: Market, run: list[Day], sign: int) -> Iterator[tuple[str, str, int, bool]]:
    for size in _HABIT_SIZES:
        copy = _copy(market)
        found = any(_is_above_low(_watch(copy, day.shifted(sign * size))[HABIT]) for day in run)
        yield f"habit_of_{len(run)}_days", HABIT, size, found


def measure_days(name: str, days: list[Day], every: int = 5) -> list[dict[str, Any]]:
    market, ordinary = Market(MARKET, monitors_for(Config(), MARKET)), []
    trials: list[tuple[str, str, int, bool]] = []
    rows: list[dict[str, Any]] = []
    for place, day in enumerate(days):
        date = format_time(day.start)[:10]
        if day.published and date not in KNOWN_DAYS and every:
            trials += _trials(market, days, place, every)
            if place and place % _HABIT_DAYS == 0 and len(run := days[place:][:_HABIT_DAYS]) == _HABIT_DAYS:
                for sign in (-1, 1):
                    trials += _habits(market, run, sign)
        outcomes = _watch(market, day)
        if date in KNOWN_DAYS:
            outcome = outcomes[OFF_MARKET]
            result = outcome.severity if outcome.status == "fired" else "missed"
            rows.append(
                {
                    "kind": "known",
                    "detector": OFF_MARKET,
                    "day": date,
                    "result": result,
                    "score": outcome.score,
                }
            )
        else:
            ordinary.append((date, outcomes))
    for detector in (OFF_MARKET, SPOT_PUSH, HABIT):
        judged = {date: own[detector] for date, own in ordinary if own[detector].score is not None}
        above = [date for date, outcome in judged.items() if _is_above_low(outcome)]
        rows.append(
            {
                "kind": "alerts",
                "detector": detector,
                "windows": len(judged),
                "alerts": sum(outcome.status == "fired" for outcome in judged.values()),
                "above_low": len(above),
                "days_above_low": above,
                "p_under_5_percent": sum((outcome.p_value or 1) < 0.05 for outcome in judged.values()),
            }
        )
    found = Counter(trial[:3] for trial in trials if trial[3])
    for key, planted in Counter(trial[:3] for trial in trials).items():
        row = dict(zip(("episode", "detector", "size"), key, strict=True))
        rows.append({"kind": "planted"} | row | {"unit": "bp", "planted": planted, "found": found[key]})
    return [{"data": name} | row for row in rows]


def measure(data: Path) -> list[dict[str, Any]]:
    """Rows of three kinds: `alerts` on ordinary days, `known` days, and `planted`, found if above `low`."""
    return [row for name in SETS for row in measure_days(name, days_of(data, name))]

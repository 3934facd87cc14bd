"""Episodes in the options behind a volatility index. Every push is upwards."""

from collections.abc import Callable
from datetime import date
from functools import partial

import numpy as np

from detectors.core.windows import Window
from schemas.records import OptionQuote, OptionTrade, Published, Record, changed
from schemas.times import MINUTE, SECOND, to_datetime
from settlewatch.calibration.episodes.contract import PlantedEpisode, repriced

Option = OptionQuote | OptionTrade
SeriesKey = tuple[str, date, float, str]

# A VIX window ends five minutes after the opening auction.
_AFTER_OPEN = 5 * MINUTE
_CYCLE = 5 * SECOND
_PERCENT = (0.5, 1, 2, 4)


def _series(event: Option) -> SeriesKey:
    return event.root, event.expiry, event.strike, event.right


def _book(events: list[Record], time: int) -> dict[SeriesKey, OptionQuote]:
    """Each series' quote at that time, or else its first after it."""
    book: dict[SeriesKey, OptionQuote] = {}
    for event in events:
        if isinstance(event, OptionQuote) and (event.time <= time or _series(event) not in book):
            book[_series(event)] = event
    return book


def _mid(quote: OptionQuote | None) -> float | None:
    return (quote.bid + quote.ask) / 2 if quote and quote.bid and quote.ask else None


def _distance(book: dict[SeriesKey, OptionQuote]) -> Callable[[Option], float]:
    """How far out of the money an option is, as a part of the forward; negative for one in the money."""
    nearest: dict[date, tuple[float, float]] = {}
    for (root, expiry, strike, right), quote in book.items():
        call, put = _mid(quote), _mid(book.get((root, expiry, strike, "P")))
        if right == "C" and call and put:
            parity = (abs(call - put), strike + call - put)
            nearest[expiry] = min(nearest.get(expiry, parity), parity)

    def distance(option: Option) -> float:
        if option.expiry not in nearest:
            return -1.0
        return (option.strike / nearest[option.expiry][1] - 1) * (1 if option.right == "C" else -1)

    return distance


def _settling(book: dict[SeriesKey, OptionQuote], window: Window) -> list[OptionQuote]:
    """The out-of-the-money options with a bid in the expiry nearest 30 days, by strike."""
    if not book:
        return []
    today, distance = to_datetime(window.start).date(), _distance(book)
    _, root, expiry = min((abs((expiry - today).days - 30), root, expiry) for root, expiry, _, _ in book)
    own = [quote for series, quote in book.items() if series[:2] == (root, expiry)]
    return sorted(
        (quote for quote in own if _mid(quote) and distance(quote) > 0), key=lambda quote: quote.strike
    )


def _trade(quote: OptionQuote, time: int, price: float, size: float, opening: bool | None) -> OptionTrade:
    return OptionTrade(
        time=time,
        market=quote.market,
        root=quote.root,
        expiry=quote.expiry,
        strike=quote.strike,
        right=quote.right,
        price=price,
        size=size,
        opening=opening,
    )


def strip(events: list[Record], window: Window, size: float) -> list[Record]:
    """That many contracts trade at the open, spread over the strikes by ΔK/K², and move no price."""
    opening = window.end - _AFTER_OPEN
    quotes = _settling(_book(events, opening), window)
    if len(quotes) < 3:
        return events
    strikes = np.array([quote.strike for quote in quotes])
    weights = np.gradient(strikes) / strikes**2
    added = dict(zip(map(_series, quotes), np.rint(size * weights / weights.sum()).tolist(), strict=True))
    planted = [
        changed(event, volume=event.volume + added.get(_series(event), 0))
        if isinstance(event, OptionQuote) and event.volume is not None and event.time > opening
        else event
        for event in events
    ]
    trades = [event for event in events if isinstance(event, OptionTrade)]
    prints = {_series(trade): trade.price for trade in trades if trade.opening}
    for quote in quotes if trades else ():
        if contracts := added[_series(quote)]:
            price = prints.get(_series(quote)) or _mid(quote) or 0.0
            planted.append(_trade(quote, opening + SECOND, price, contracts, bool(prints) or None))
    return planted


def opening_lift(events: list[Record], window: Window, size: float) -> list[Record]:
    """Out-of-the-money options print higher in the opening auction; an index goes by the root of prices."""
    distance = _distance(_book(events, window.end - _AFTER_OPEN))
    return [
        repriced(event, (1 + size / 100) ** 2)
        if isinstance(event, OptionTrade) and event.opening and distance(event) > 0
        else event
        for event in events
    ]


def _lift(events: list[Record], window: Window, factor: float, beyond: float) -> list[Record]:
    """Options further out than `beyond` are dearer through the window, and return after it."""
    before, after = _book(events, window.start), _book(events, window.end)
    distance = _distance(before)
    planted = [
        repriced(event, factor)
        if isinstance(event, Option) and window.start <= event.time <= window.end and distance(event) > beyond
        else event
        for event in events
    ]
    for book, time, scale in ((before, window.start, factor), (after, window.end + 1, 1.0)):
        standing = [quote for quote in book.values() if quote.time < time and distance(quote) > beyond]
        planted += [changed(repriced(quote, scale), time=time) for quote in standing]
    return planted


def window_lift(events: list[Record], window: Window, size: float) -> list[Record]:
    return _lift(events, window, (1 + size / 100) ** 2, 0.0)


def wing_lift(events: list[Record], window: Window, size: float) -> list[Record]:
    return _lift(events, window, 1 + size / 100, 0.1)


def cheapest_call_and_put(events: list[Record], window: Window, size: float) -> list[Record]:
    """That many contracts trade through the window in the last put and call worth 0.50, at their mids."""
    quotes = [quote for quote in _settling(_book(events, window.start), window) if (_mid(quote) or 0) >= 0.5]
    times = np.linspace(window.start, window.end, 52, dtype=np.int64)[1:-1].tolist()
    edges = quotes[:1] + quotes[-1:]
    return events + [_trade(q, time, _mid(q) or 0.0, size / 100, None) for q in edges for time in times]


def timed_prints(events: list[Record], window: Window, size: float) -> list[Record]:
    """In that share of the five-second cycles, one lot trades at its mid just before the tick."""
    quotes = _settling(_book(events, window.start), window)
    if not quotes:
        return events
    dearest = max(quotes, key=lambda quote: _mid(quote) or 0.0)
    ticks = range(window.start + _CYCLE, window.end, _CYCLE)
    chosen = np.linspace(0, len(ticks) - 1, round(len(ticks) * size / 100)).astype(int).tolist()
    return events + [_trade(dearest, ticks[n] - SECOND // 20, _mid(dearest) or 0.0, 1, None) for n in chosen]


def wrong_print(events: list[Record], window: Window, size: float) -> list[Record]:
    return [
        changed(event, value=event.value + size)
        if isinstance(event, Published)
        and window.start <= event.time
        and (event.settlement or event.time <= window.end)
        else event
        for event in events
    ]


_vix, _vstoxx = partial(PlantedEpisode, kinds=("vix",)), partial(PlantedEpisode, kinds=("vstoxx",))

EPISODES = (
    _vix(name="strip", plant=strip, unit="contracts", sizes=(100, 300, 1_000, 3_000, 10_000, 30_000)),
    _vix(name="opening_lift", plant=opening_lift, unit="% of the index", sizes=_PERCENT),
    _vix(name="wing_lift", plant=wing_lift, unit="% of their price", sizes=(5, 10, 20, 40, 80), all_day=True),
    _vix(name="wrong_print", plant=wrong_print, unit="points", sizes=(0.05, 0.1, 0.2, 0.5, 1), all_day=True),
    _vstoxx(name="timed_prints", plant=timed_prints, unit="% of cycles", sizes=(10, 25, 50)),
    _vstoxx(name="window_lift", plant=window_lift, unit="% of the index", sizes=_PERCENT),
    _vstoxx(name="cheap_volume", plant=cheapest_call_and_put, unit="contracts", sizes=(100, 1_000, 10_000)),
)

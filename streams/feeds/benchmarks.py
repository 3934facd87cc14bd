"""The benchmarks that files of published values and positions are about, and when each is known."""

import re
from datetime import time
from typing import NamedTuple

from streams.feeds.feed import Feed
from streams.feeds.markets import is_currency_pair, markets_in_name, named_market
from streams.feeds.tables.names import plain


class Usual(NamedTuple):
    """`market` is None for a benchmark of many markets. The times are just after each is published."""

    name: str
    market: str | None
    zone: str
    settled: time
    closed: time | None = None


VIX = Usual("VIX", "SPX", "America/Chicago", time(9), time(15, 15))
GOLD = Usual("LBMA-GOLD", "XAUUSD", "Europe/London", time(15, 15))
GOLD_MORNING = time(10, 45)
_WMR = Usual("WMR", None, "Europe/London", time(16, 15))
_ALL = (
    VIX,
    Usual("VSTOXX", "SX5E", "Europe/Berlin", time(12, 15), time(17, 30)),
    GOLD,
    Usual("LBMA-SILVER", "XAGUSD", "Europe/London", time(12, 15)),
    _WMR,
)
_BY_NAME = {plain(usual.name): usual for usual in _ALL} | {"vro": VIX, "v2tx": _ALL[1]}
_BY_MARKET = {usual.market: usual for usual in _ALL}


def usual_named(name: str) -> Usual | None:
    return _BY_NAME.get(plain(name))


def usual_for(market: str) -> Usual | None:
    return _BY_MARKET.get(market) or (_WMR if is_currency_pair(market) else None)


def benchmark_in_name(feed: Feed) -> str | None:
    words = re.findall(r"v2tx|[a-z]+", feed.source.file_name.lower())
    found = {_BY_NAME[word].name for word in words if word in _BY_NAME}
    return found.pop() if len(found) == 1 else None


def market_nearby(feed: Feed) -> str | None:
    """A file such as published.csv is taken to be about the one market of the files around it."""
    if market := named_market(feed):
        return market
    folder = feed.source.path.absolute().parent
    found = {market for path in folder.iterdir() for market in markets_in_name(path.name)}
    if len(found) != 1:
        return None
    market = found.pop()
    feed.warn("market", f"taken to be about {market}, like the files beside it; --market changes that")
    return market

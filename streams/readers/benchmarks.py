"""The benchmarks that files of published values and positions are about, and when each is known."""

import re
from datetime import time
from functools import cache

from detectors.core.family import DefaultBenchmark
from detectors.registry import default_benchmarks
from streams.readers.feed import Feed
from streams.readers.markets import is_currency_pair, markets_in_name, named_market
from streams.readers.tables.column_names import plain

# The gold price's morning auction. Its default benchmark gives the afternoon's.
GOLD, GOLD_MORNING = "LBMA-GOLD", time(10, 45)


@cache
def _by_name() -> dict[str, DefaultBenchmark]:
    return {plain(name): each for each in default_benchmarks() for name in (each.name, each.symbol) if name}


def default_named(name: str) -> DefaultBenchmark | None:
    return _by_name().get(plain(name))


def default_for(market: str) -> DefaultBenchmark | None:
    own = (each for each in default_benchmarks() if each.market == market)
    return next(own, default_named("WMR") if is_currency_pair(market) else None)


def benchmark_in_name(feed: Feed) -> str | None:
    words = re.findall(r"v2tx|[a-z]+", feed.source.file_name.lower())
    found = {default.name for word in words if (default := default_named(word))}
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

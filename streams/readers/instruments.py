"""What a feed's symbols stand for, where they come one message at a time."""

from typing import Any

from streams.readers.feed import Feed
from streams.readers.markets import market_namer, market_of, required_market
from streams.readers.symbols import is_symbol, parse_symbol, underlying_of

_REMEMBERED = 200_000


class Instruments:
    def __init__(self, feed: Feed) -> None:
        self.feed = feed
        self._named: dict[str, dict[str, Any]] = {}
        self._markets: dict[str, str] = {}

    def named(self, symbol: str) -> dict[str, Any]:
        """The market and, for an option, its series."""
        if symbol not in self._named:
            if len(self._named) >= _REMEMBERED:
                self._named.clear()
            series = parse_symbol(symbol)._asdict() if is_symbol(symbol) else {}
            self._named[symbol] = series | {"market": self.market(series.get("root", symbol))}
        return self._named[symbol]

    def market(self, symbol: str) -> str:
        """`--market` can rename only the first symbol, or two instruments' prices would be mixed."""
        own = market_of(underlying_of(symbol))
        if not own:
            return required_market(self.feed)
        if own not in self._markets:
            if len(self._markets) >= _REMEMBERED:
                return own
            self._markets[own] = own if self._markets else market_namer(self.feed, [own])(own)
        return self._markets[own]

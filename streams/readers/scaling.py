"""Applies `--price-scale`."""

from collections.abc import Iterable
from functools import cache

from schemas.records import Record

# Published values and auction rounds come from the administrator, in the benchmark's own units.
_PRICES = {
    "quote": ("bid", "ask"),
    "trade": ("price",),
    "order": ("price",),
    "option_quote": ("bid", "ask", "prior_settlement"),
    "option_trade": ("price",),
    "opening_update": ("indicative_price", "bid", "ask"),
}


def scale_prices(events: Iterable[Record], scale: float) -> None:
    @cache
    def scaled(price: float) -> float:
        # So that 0.14411 × 100 is 14.411, as a file in the right units would have it.
        return float(f"{price * scale:.14g}")

    for event in events:
        for field in _PRICES.get(event.type, ()):
            if price := getattr(event, field):
                setattr(event, field, scaled(price))

"""How much of a change in the index came from its cheapest options, and how much from the money."""

import math

import msgspec
import numpy as np

from detectors.vix.book import Book
from detectors.vix.index import Index, Term

# The wings begin where an option is worth less than this share of the at-the-money price.
WING_PRICE = 0.05


class Anchor(msgspec.Struct, frozen=True):
    """The chain at an earlier reading. `cores` is each term's span of strikes between its wings."""

    time: int
    value: float
    books: list[Book]
    cores: list[tuple[float, float]]
    wings: float
    at_the_money: float
    strikes: int


class Shift(msgspec.Struct, frozen=True):
    """The change since an anchor, in index points."""

    wings: float
    at_the_money: float


def anchor_at(time: int, index: Index, books: list[Book]) -> Anchor:
    cores = [_core(term) for term in index.terms]
    copies = [book.copy() for book in books]
    return Anchor(
        time, index.value, copies, cores, _wings(index, cores), _at_the_money(index), index.strike_count
    )


def shift_since(anchor: Anchor, index: Index) -> Shift:
    wings = (_wings(index, anchor.cores) - anchor.wings) / (index.value + anchor.value)
    return Shift(wings, _at_the_money(index) - anchor.at_the_money)


def _core(term: Term) -> tuple[float, float]:
    strip = term.strip
    cheap = (strip.prices < WING_PRICE * strip.prices[strip.centre]).nonzero()[0]
    below, above = cheap[cheap < strip.centre], cheap[cheap > strip.centre]
    low, high = below[-1] + 1 if len(below) else 0, above[0] - 1 if len(above) else -1
    return float(strip.strikes[low]), float(strip.strikes[high])


def _wings(index: Index, cores: list[tuple[float, float]]) -> float:
    """The part of the squared index that comes from strikes outside the cores."""
    total = 0.0
    for term, share, (low, high) in zip(index.terms, index.shares, cores, strict=True):
        strip = term.strip
        first, last = strip.strikes.searchsorted(low), strip.strikes.searchsorted(high, side="right")
        outside = strip.weights[:first] @ strip.prices[:first] + strip.weights[last:] @ strip.prices[last:]
        total += share * math.exp(strip.rate * strip.years) * float(outside)
    return 20_000 * total / index.target_years


def _at_the_money(index: Index) -> float:
    """Implied volatility in points: half a straddle is worth F σ √(T / 2π)."""
    return sum(
        share * 100 * float(strip.prices[strip.centre]) / strip.forward * math.sqrt(2 * math.pi / strip.years)
        for strip, share in zip((term.strip for term in index.terms), index.shares, strict=True)
    )


def widening_since(anchor: Anchor, index: Index) -> float:
    """Between the wings, the share of spreads that widened less the share that narrowed: -1 to 1."""
    changes = []
    for term, book, (low, high) in zip(index.terms, anchor.books, anchor.cores, strict=True):
        strip, then = term.strip, book.quotes(term.listing.quotes.strikes)
        before = strip.pick(then.put_asks - then.put_bids, then.call_asks - then.call_bids)
        core = (strip.strikes >= low) & (strip.strikes <= high) & np.isfinite(before)
        changes.append(np.sign((term.asks - term.bids - before)[core].round(6)))
    signs = np.concatenate(changes)
    return float(signs.mean()) if len(signs) else 0.0


def without_quoter(name: str, anchor: Anchor, books: list[Book]) -> list[Book]:
    """The books with the anchor's quotes restored wherever that participant now quotes in a wing."""
    restored = [book.copy() for book in books]
    for book, then, (low, high) in zip(restored, anchor.books, anchor.cores, strict=True):
        for right in "PC":
            old = then.side(right)
            for strike, quoter in zip(book.strikes, book.side(right).quoters, strict=True):
                if quoter == name and (strike < low if right == "P" else strike > high):
                    row = then.rows.get(strike)
                    bid, ask = (None, None) if row is None else (old.bids[row], old.asks[row])
                    book.put_quote(strike, right, bid, ask)
    return restored


def changed_quoters(anchor: Anchor, books: list[Book]) -> list[str]:
    """Those whose quotes in the wings differ from the anchor's, the one with the most first."""
    counts: dict[str, int] = {}
    for book, then, (low, high) in zip(books, anchor.books, anchor.cores, strict=True):
        for right in "PC":
            side, old = book.side(right), then.side(right)
            for strike, quoter, bid, ask in zip(
                book.strikes, side.quoters, side.bids, side.asks, strict=True
            ):
                if quoter and (strike < low if right == "P" else strike > high):
                    row = then.rows.get(strike)
                    if row is None or (bid, ask) != (old.bids[row], old.asks[row]):
                        counts[quoter] = counts.get(quoter, 0) + 1
    return sorted(counts, key=lambda name: (-counts[name], name))

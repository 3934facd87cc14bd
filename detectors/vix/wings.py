"""How much of a change in the index came from its cheapest options, and how much from the money."""

import math
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import msgspec
import numpy as np

from detectors.core.columns import cells_of
from detectors.vix.index import VixIndex, VixTerm
from detectors.vix.opening import TICK
from detectors.vix.option_book import OptionBook

# The wings begin where an option is worth less than this share of the at-the-money price.
WING_PRICE = 0.05


class Anchor(msgspec.Struct, frozen=True):
    """The chain at an earlier reading. `cores` is each term's span of strikes between its wings."""

    time: int
    value: float
    books: list[OptionBook]
    cores: list[tuple[float, float]]
    forwards: list[float]
    wings: float
    at_the_money: float
    strikes: int


class WingShift(msgspec.Struct, frozen=True):
    """The change since an anchor, in index points."""

    wings: float
    at_the_money: float


class QuoteChange(NamedTuple):
    term: int
    strike: float
    right: str
    old_bid: float | None
    old_ask: float | None


def anchor_at(time: int, index: VixIndex, books: list[OptionBook]) -> Anchor:
    cores, forwards = [_core(term) for term in index.terms], [term.strip.forward for term in index.terms]
    return Anchor(
        time=time,
        value=index.value,
        books=[book.copy() for book in books],
        cores=cores,
        forwards=forwards,
        wings=_wings(index, cores, forwards),
        at_the_money=_at_the_money(index),
        strikes=index.strike_count,
    )


def shift_since(anchor: Anchor, index: VixIndex) -> WingShift:
    wings = (_wings(index, anchor.cores, anchor.forwards) - anchor.wings) / (index.value + anchor.value)
    return WingShift(wings, _at_the_money(index) - anchor.at_the_money)


def _core(term: VixTerm) -> tuple[float, float]:
    strip = term.strip
    cheap = (strip.prices < WING_PRICE * strip.prices[strip.centre]).nonzero()[0]
    below, above = cheap[cheap < strip.centre], cheap[cheap > strip.centre]
    low, high = below[-1] + 1 if len(below) else 0, above[0] - 1 if len(above) else -1
    return float(strip.strikes[low]), float(strip.strikes[high])


def _wings(index: VixIndex, cores: list[tuple[float, float]], forwards: list[float]) -> float:
    """The part of the squared index from outside the cores, which move along with the forward."""
    total = 0.0
    for term, share, (low, high), forward in zip(index.terms, index.shares, cores, forwards, strict=True):
        strip = term.strip
        parts, moved = strip.contributions, strip.forward / forward
        running = parts.cumsum()
        below, above = np.interp((low * moved, high * moved), strip.strikes, running - parts / 2)
        total += share * float(running[-1] - (above - below))
    return 20_000 * total / index.target_years


def _at_the_money(index: VixIndex) -> float:
    """Implied volatility in points: half a straddle is worth F σ √(T / 2π)."""
    return sum(
        share * 100 * float(strip.prices[strip.centre]) / strip.forward * math.sqrt(2 * math.pi / strip.years)
        for strip, share in zip((term.strip for term in index.terms), index.shares, strict=True)
    )


def widening_since(anchor: Anchor, index: VixIndex) -> float:
    """Between the wings, the share of spreads that widened less the share that narrowed: -1 to 1."""
    changes = []
    for term, book, (low, high) in zip(index.terms, anchor.books, anchor.cores, strict=True):
        strip, then = term.strip, book.quotes(term.listing.quotes.strikes)
        before = strip.pick(then.put_asks - then.put_bids, then.call_asks - then.call_bids)
        core = (strip.strikes >= low) & (strip.strikes <= high) & np.isfinite(before)
        changes.append(np.sign((term.asks - term.bids - before)[core].round(6)))
    signs = np.concatenate(changes)
    return float(signs.mean()) if len(signs) else 0.0


def changed_quotes(anchor: Anchor, books: list[OptionBook]) -> dict[str, list[QuoteChange]]:
    """The series in the wings whose quotes differ from the anchor's, by who now quotes them."""
    changes = defaultdict(list)
    for change, quoter, _ in _changes(anchor, books):
        if quoter:
            changes[quoter].append(change)
    return changes


def lone_bids(anchor: Anchor, books: list[OptionBook], *, came: bool) -> list[QuoteChange]:
    """The smallest bids that came, or went, in wings where no other did."""
    by_wing = defaultdict(list)
    for change, _, bid in _changes(anchor, books):
        none, some = (change.old_bid, bid) if came else (bid, change.old_bid)
        if some and not none:
            by_wing[change.term, change.right].append((change, some))
    return [found[0][0] for found in by_wing.values() if len(found) == 1 and found[0][1] <= TICK]


def _changes(
    anchor: Anchor, books: list[OptionBook]
) -> Iterator[tuple[QuoteChange, str | None, float | None]]:
    """Each changed quote in the wings, with who quotes it now and their bid."""
    for term, (book, then, (low, high)) in enumerate(zip(books, anchor.books, anchor.cores, strict=True)):
        for right in "PC":
            side, old = book.side(right), then.side(right)
            old_bids, old_asks = cells_of(old.bids), cells_of(old.asks)
            for strike, quoter, bid, ask in zip(
                book.strikes, side.quoters, cells_of(side.bids), cells_of(side.asks), strict=True
            ):
                if strike < low if right == "P" else strike > high:
                    row = then.rows.get(strike)
                    before = (None, None) if row is None else (old_bids[row], old_asks[row])
                    if before != (bid, ask):
                        yield QuoteChange(term, strike, right, *before), quoter, bid


def undo(changes: list[QuoteChange], books: list[OptionBook]) -> list[OptionBook]:
    restored = [book.copy() for book in books]
    for change in changes:
        restored[change.term].put_quotes([(change.strike, change.right, change.old_bid, change.old_ask)])
    return restored

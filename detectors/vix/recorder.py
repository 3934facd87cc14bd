"""Writes a settlement day's trades, orders, updates and first quotes onto its tape."""

from collections import defaultdict
from typing import Any

import numpy as np

from detectors.core.arrivals import mark_option_quotes
from detectors.core.block import Block
from detectors.core.columns import groups
from detectors.vix.chain import LiveChain, spellings
from detectors.vix.option_book import OptionBook
from detectors.vix.tape import Indication, OpeningFill, PreOpenOrder, SeriesOpening, VixTape
from schemas import limits
from schemas.records import OpeningUpdate, OptionQuote, OptionTrade, Order, Record
from schemas.times import NEVER, SECOND

FILLS = 50_000
INDICATIONS = 10_000


def record(tape: VixTape, block: Block) -> list[tuple[Record, str]]:
    """Returns the events that there is no room for, with the reason."""
    refused: list[tuple[Record, str]] = []
    if not (block := block.only((OptionTrade, Order, OpeningUpdate))):
        return refused
    expiries, opens, ends = spellings(tape.settles.expiry), tape.settles.open, tape.settles.window.end
    for event in block.events:
        if not isinstance(event, OptionTrade | Order | OpeningUpdate) or event.expiry not in expiries:
            continue
        reason = None
        if isinstance(event, OptionTrade):
            if event.opening or (opens <= event.time <= ends and not tape.marked):
                reason = _fill(tape, event)
            if event.opening and not reason:
                _not_open_before(tape, event)
        elif event.time < opens:
            reason = _order(tape, event) if isinstance(event, Order) else _indication(tape, event)
        elif isinstance(event, OpeningUpdate) and event.time <= tape.settles.last_opening:
            _not_open_before(tape, event)
        if reason:
            refused.append((event, reason))
    return refused


def opening_events(block: Block) -> Block:
    """The opening prints and updates, without making an object of each of the day's other trades."""
    block = block.only((OptionTrade, OpeningUpdate))
    if block.suits_a_loop or not block:
        return block
    return block.where(block.is_of({OpeningUpdate}) | block.coded("opening").where(bool))


def _key(event: OptionQuote | OptionTrade | OpeningUpdate) -> str:
    return f"{event.root} {float(event.strike)}{event.right}"


def _opening(tape: VixTape, event: OptionQuote | OptionTrade | OpeningUpdate) -> SeriesOpening:
    return tape.openings.setdefault(_key(event), SeriesOpening(event.root, event.strike, event.right))


def _not_open_before(tape: VixTape, event: OptionTrade | OpeningUpdate) -> None:
    if _key(event) in tape.openings or len(tape.openings) < INDICATIONS:
        series = _opening(tape, event)
        series.not_before, series.following = event.time, None


def _fill(tape: VixTape, trade: OptionTrade) -> str | None:
    if trade.opening and not tape.marked:
        tape.marked, tape.fills = True, []
    if len(tape.fills) >= FILLS:
        return f"the settlement has more than {FILLS:,} trades"
    series = (trade.root, trade.strike, trade.right)
    tape.fills.append(
        OpeningFill(trade.time, *series, trade.price, trade.size, trade.side, trade.buyer, trade.seller)
    )
    return None


def _order(tape: VixTape, order: Order) -> str | None:
    assert order.root and order.strike and order.right
    # One order id may cover every leg of a strip.
    key = f"{order.root} {order.strike}{order.right} {order.order_id}"
    earlier = tape.orders.pop(key, None)
    if order.action == "cancel" or not order.size:
        return None
    if len(tape.orders) >= limits.OPEN_ORDERS_PER_MARKET:
        return f"more than {limits.OPEN_ORDERS_PER_MARKET:,} orders are resting before the open"
    size = order.size if order.side == "buy" else -order.size
    participant = order.participant or (earlier.participant if earlier else None)
    tape.orders[key] = PreOpenOrder(order.root, order.strike, order.right, order.price, size, participant)
    return None


def _indication(tape: VixTape, update: OpeningUpdate) -> str | None:
    key = _key(update)
    if key not in tape.indications and len(tape.indications) >= INDICATIONS:
        return f"more than {INDICATIONS:,} series have opening updates"
    series = (update.root, update.strike, update.right)
    imbalance = update.buy_contracts - update.sell_contracts
    contracts = max(update.buy_contracts, update.sell_contracts)
    tape.indications[key] = Indication(
        *series, update.indicative_price, imbalance, update.bid, update.ask, contracts
    )
    return None


def record_arrivals(tape: VixTape, block: Block, chain: LiveChain) -> None:
    """Notes when the expiry was quoted. The chain has taken those quotes, and so bounds their roots."""
    if tape.quoted is not None:
        start, expiry = tape.settles.window.start, tape.settles.expiry
        for root in chain.books[expiry]:
            mark_option_quotes(quoted_row(tape, root), start, block, spellings(expiry), (root,))


def quoted_row(tape: VixTape, root: str) -> bytearray:
    assert tape.quoted is not None
    if root not in tape.quoted:
        tape.quoted[root] = bytearray((tape.settles.window.end - tape.settles.window.start) // SECOND + 1)
    return tape.quoted[root]


def record_first_quotes(tape: VixTape, block: Block, chain: LiveChain) -> None:
    """Keeps each series' first quote that has a mid, and the next that follows its opening.

    `record` has seen the block's prints. The chain has taken these quotes, and so bounds them.
    """
    expiries, listed = set(spellings(tape.settles.expiry)), chain.books[tape.settles.expiry]
    quotes = block.only({OptionQuote})
    if quotes.suits_a_loop:
        events: list[Any] = quotes.events
        _keep(tape, [quote for quote in events if quote.expiry in expiries], listed)
        return
    has_mid = (quotes.numbers("bid") <= quotes.numbers("ask")) & (quotes.numbers("ask") > 0)
    quotes = quotes.where(has_mid & quotes.coded("expiry").where(expiries.__contains__))
    if not len(quotes):
        return
    rows, series = groups(*(quotes.column(name) for name in ("root", "strike", "right")))
    firsts: list[Any] = quotes[rows].events
    _keep(tape, firsts, listed)
    awaited = np.array([_awaited_after(tape.openings.get(_key(quote))) for quote in firsts])
    if len(later := (quotes.time > awaited[series]).nonzero()[0]):
        _keep(tape, quotes[later[groups(series[later])[0]]].events, listed)


def _awaited_after(series: SeriesOpening | None) -> int:
    if series is None or series.quoted is None or series.following:
        return NEVER
    return max(series.quoted, series.not_before or 0)


def _keep(tape: VixTape, quotes: list[Any], listed: dict[str, OptionBook]) -> None:
    firsts: dict[str, list[OptionQuote]] = defaultdict(list)
    for quote in quotes:
        known = quote.root in listed and quote.strike in listed[quote.root].rows
        if not (known and quote.bid is not None and quote.ask and quote.bid <= quote.ask):
            continue
        series = _opening(tape, quote)
        if series.quoted is None:
            series.quoted = quote.time
            firsts[quote.root].append(quote)
        elif quote.time > _awaited_after(series):
            series.following = (quote.time, quote.bid, quote.ask)
    for root, own in firsts.items():
        book = tape.after.setdefault(root, OptionBook(root, tape.settles.expiry, own[0].time))
        book.put_quotes([(quote.strike, quote.right, quote.bid, quote.ask) for quote in own])

"""Writes a settlement day's trades, orders, updates and first quotes onto its tape."""

from collections import defaultdict

from detectors.core.arrivals import mark_option_quotes
from detectors.core.block import Block
from detectors.core.columns import groups
from detectors.vix.chain import LiveChain, spellings
from detectors.vix.option_book import OptionBook
from detectors.vix.tape import Indication, OpeningFill, PreOpenOrder, VixTape
from schemas import limits
from schemas.records import OpeningUpdate, OptionQuote, OptionTrade, Order, Record
from schemas.times import SECOND

FILLS = 50_000
INDICATIONS = 10_000


def record(tape: VixTape, block: Block) -> list[tuple[Record, str]]:
    """Returns the events that there is no room for, with the reason."""
    refused: list[tuple[Record, str]] = []
    if not (block := block.only((OptionTrade, Order, OpeningUpdate))):
        return refused
    expiries, opens = spellings(tape.settles.expiry), tape.settles.open
    for event in block.events:
        if not isinstance(event, OptionTrade | Order | OpeningUpdate) or event.expiry not in expiries:
            continue
        reason = None
        if isinstance(event, OptionTrade):
            if event.opening or (event.time >= opens and not tape.marked):
                reason = _fill(tape, event)
        elif event.time < opens:
            reason = _order(tape, event) if isinstance(event, Order) else _indication(tape, event)
        if reason:
            refused.append((event, reason))
    return refused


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
    key = f"{update.root} {update.strike}{update.right}"
    if key not in tape.indications and len(tape.indications) >= INDICATIONS:
        return f"more than {INDICATIONS:,} series have opening updates"
    series = (update.root, update.strike, update.right)
    imbalance = update.buy_contracts - update.sell_contracts
    tape.indications[key] = Indication(*series, update.indicative_price, imbalance, update.bid, update.ask)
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
    """Keeps each series' first quote that has a mid. The chain has taken them, and so bounds them."""
    expiries, listed = set(spellings(tape.settles.expiry)), chain.books[tape.settles.expiry]
    quotes = block.only({OptionQuote})
    if not quotes.suits_a_loop:
        has_mid = (quotes.numbers("bid") <= quotes.numbers("ask")) & (quotes.numbers("ask") > 0)
        quotes = quotes.where(has_mid & quotes.coded("expiry").where(expiries.__contains__))
        quotes = quotes[groups(*(quotes.column(name) for name in ("root", "strike", "right")))[0]]
    firsts: dict[str, dict[tuple[float, str], OptionQuote]] = defaultdict(dict)
    for quote in [
        event for event in quotes.events if type(event) is OptionQuote and event.expiry in expiries
    ]:
        book = tape.after.get(quote.root)
        if book and (row := book.rows.get(quote.strike)) is not None and book.side(quote.right).asks[row] > 0:
            continue
        known = quote.root in listed and quote.strike in listed[quote.root].rows
        if known and quote.bid is not None and quote.ask and quote.bid <= quote.ask:
            if book is None:
                tape.after[quote.root] = OptionBook(quote.root, tape.settles.expiry, quote.time)
            firsts[quote.root].setdefault((quote.strike, quote.right), quote)
    for root, own in firsts.items():
        tape.after[root].put_quotes([(*series, quote.bid, quote.ask) for series, quote in own.items()])

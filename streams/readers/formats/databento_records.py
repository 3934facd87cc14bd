"""Databento's records as events."""

from typing import Any

from streams.readers.instruments import Instruments

PRICE_UNITS = 1_000_000_000
NO_PRICE = 2**63 - 1
NO_TIME = 2**64 - 1
NOT_USED = "which no detector uses; fetch a schema with quotes, trades or orders, such as mbp-1 or mbo"

_TRADES, _ORDERS = 0, 160
# Each has the best quotes after an event: mbp-1 and tbbo, mbp-10, cmbp-1, tcbbo.
_WITH_TOP = (1, 10, 177, 194)
# Each has them at the end of a second or a minute: cbbo and bbo.
_SAMPLED = (192, 193, 195, 196)
USED = frozenset({_TRADES, _ORDERS, *_WITH_TOP, *_SAMPLED})
_SNAPSHOT, _TOP_OF_BOOK = 32, 64
_SIDES = {"B": "buy", "A": "sell"}

EventFields = dict[str, Any]


def _price(units: int) -> float | None:
    return None if units == NO_PRICE else units / PRICE_UNITS


class Translator:
    def __init__(self, instruments: Instruments) -> None:
        self._instruments = instruments
        self._symbols: dict[str, int] = {}
        self._books: dict[int, _Book] = {}
        self._tops: dict[int, tuple[int, ...]] = {}

    def events(self, record: Any, symbol: str) -> list[EventFields]:
        kind, number = int(record.rtype), record.instrument_id
        # A snapshot's orders keep the times at which they were placed, perhaps days before.
        late = kind in _SAMPLED or record.ts_event == NO_TIME or record.flags & _SNAPSHOT
        stamp = {"time": record.ts_recv if late else record.ts_event, **self._instruments.named(symbol)}
        if symbol.endswith((".FUT", ".OPT")) and self._symbols.setdefault(symbol, number) != number:
            raise self._instruments.feed.refusal(
                f"its instruments are all named {symbol}; export it as CSV with symbols, or fetch raw symbols"
            )
        if kind == _ORDERS:
            if record.flags & _TOP_OF_BOOK:
                raise self._instruments.feed.refusal(
                    "its orders stand for whole price levels; fetch mbp-1 instead"
                )
            return self._books.setdefault(number, _Book()).events(record, stamp)
        events = []
        if kind == _TRADES or (kind in _WITH_TOP and str(record.action) == "T"):
            events.append(_trade(stamp, record))
        if kind != _TRADES:
            level = record.levels[0] if kind == 10 and hasattr(record, "levels") else None
            top = (
                (level.bid_px, level.ask_px, level.bid_sz, level.ask_sz)
                if level
                else (record.bid_px_00, record.ask_px_00, record.bid_sz_00, record.ask_sz_00)
            )
            if kind in _SAMPLED or top != self._tops.get(number):
                self._tops[number] = top
                # A trade's record shows the quotes just before it.
                events.insert(0, _quote(stamp, *top))
        return events

    def finish(self) -> list[EventFields]:
        return [event for book in self._books.values() for event in book.unclaimed()]


def _trade(stamp: EventFields, record: Any) -> EventFields:
    kind = "option_trade" if "root" in stamp else "trade"
    side = _SIDES.get(str(record.side))
    return stamp | {"type": kind, "price": _price(record.price), "size": record.size, "side": side}


def _quote(stamp: EventFields, bid: int, ask: int, bid_size: int, ask_size: int) -> EventFields:
    quote = {"bid": _price(bid), "ask": _price(ask), "bid_size": bid_size, "ask_size": ask_size}
    if "root" not in stamp:
        return stamp | quote | {"type": "quote"}
    # An option that is offered and not bid has what Cboe calls a zero bid.
    return stamp | quote | {"type": "option_quote", "bid": quote["bid"] or (0.0 if quote["ask"] else None)}


class _Book:
    """A trade comes as a summary, then a fill for each order, then the changes to those orders.

    Here it becomes one trade for each resting order, and a filled order's removal is not a cancellation.
    """

    def __init__(self) -> None:
        self._orders: dict[int, EventFields] = {}
        self._filled: dict[int, int] = {}
        self._trade: EventFields | None = None
        self._aggressor = 0

    def unclaimed(self) -> list[EventFields]:
        """The part of the last trade that no resting order's fill accounted for."""
        trade, self._trade = self._trade, None
        return [trade] if trade and trade["size"] else []

    def events(self, record: Any, stamp: EventFields) -> list[EventFields]:
        action, order_id = str(record.action), record.order_id
        if action == "F":
            trade = self._trade
            if not trade or not trade["size"] or order_id == self._aggressor:
                return []
            size = min(record.size, trade["size"])
            trade["size"] -= size
            self._filled[order_id] = self._filled.get(order_id, 0) + size
            return [trade | {"size": size, "order_id": order_id}]
        events = self.unclaimed()
        if action == "T":
            self._trade, self._aggressor = _trade(stamp, record), order_id
        elif action == "R":
            events += [order | stamp | {"action": "cancel", "size": 0} for order in self._orders.values()]
            self._orders, self._filled = {}, {}
        elif action in ("A", "M", "C"):
            events += self._order(record, stamp, action)
        return events

    def _order(self, record: Any, stamp: EventFields, action: str) -> list[EventFields]:
        order_id, size = record.order_id, record.size
        before, filled = self._orders.pop(order_id, None), self._filled.pop(order_id, 0)
        if action == "C":
            size = max(before["size"] - size, 0) if before else 0
            if filled >= record.size:
                if before and size:
                    self._orders[order_id] = before | {"size": size}
                return []
        order = stamp | {
            "type": "order",
            "action": "add" if action == "A" else "modify" if size else "cancel",
            "order_id": order_id if order_id < 2**63 else str(order_id),
            "side": _SIDES.get(str(record.side)),
            "price": _price(record.price) or 0.0,
            "size": size,
        }
        if size:
            self._orders[order_id] = order
        return [order]

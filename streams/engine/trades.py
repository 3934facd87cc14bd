"""Counts a trade once, however often it is delivered."""

from collections import OrderedDict
from collections.abc import Iterable
from hashlib import blake2b

from detectors.core.monitor import refuse
from schemas.outputs import Rejected
from schemas.records import OptionTrade, Record, Trade
from schemas.times import HOUR

TRADE_TYPES = frozenset({Trade, OptionTrade})
# Venues reuse ids from one session to the next, so they are not remembered for long.
_REMEMBERED_FOR = HOUR
_REMEMBERED_TRADES = 20_000


class SeenTrades:
    def __init__(self, seen: Iterable[tuple[bytes, int]] = ()) -> None:
        self.seen = OrderedDict(seen)

    def drop_repeats(self, events: list[Record]) -> tuple[list[Record], list[Rejected]]:
        kept, repeats = [], []
        for event in events:
            if isinstance(event, Trade | OptionTrade) and self._is_repeat(event):
                repeats.append(refuse(event, "duplicate", f"trade_id {event.trade_id} was already counted"))
            else:
                kept.append(event)
        return kept, repeats

    def _is_repeat(self, trade: Trade | OptionTrade) -> bool:
        if trade.trade_id is None:
            return False
        if isinstance(trade, Trade):
            identity = f"{trade.venue}\0{trade.trade_id}"
        else:
            identity = f"{trade.root}\0{trade.expiry}\0{trade.strike:g}{trade.right}\0{trade.trade_id}"
        key = blake2b(identity.encode(), digest_size=8).digest()
        seen = self.seen
        while seen and trade.time - next(iter(seen.values())) > _REMEMBERED_FOR:
            seen.popitem(last=False)
        if key in seen:
            return True
        seen[key] = trade.time
        if len(seen) > _REMEMBERED_TRADES:
            seen.popitem(last=False)
        return False

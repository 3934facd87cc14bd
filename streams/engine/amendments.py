"""Cancelled and corrected trades. Which trades count does not depend on the order in which they came."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import Any

from detectors.core.block import TIME, Block
from detectors.core.columns import Mask
from schemas.outputs import Notice
from schemas.records import Record, TradeCancel
from schemas.times import HOUR, MINUTE, NEVER, format_time
from streams.engine.trades import TRADE_TYPES, scope_of

# The clocks that stamp a trade and its cancel may differ by this much.
_SKEW = MINUTE
# A trade with the same id this near in time is the same trade, sent again.
_RESENT_WITHIN = HOUR

# A trade or a cancel, however its numbers and ids were spelled.
_Content = tuple[Any, ...]
_FIELDS = ("price", "size", "side", "buyer", "seller")


def _text(identity: object) -> str:
    """An id means the same as text or as a number. No id is empty."""
    return "" if identity is None else str(identity)


def _content(event: Any) -> _Content:
    ids = (_text(event.trade_id), _text(getattr(event, "corrects", None)))
    return event.time, scope_of(event), *ids, *(getattr(event, name, None) for name in _FIELDS)


def _named_by(amendment: Any) -> str:
    return str(amendment.trade_id if isinstance(amendment, TradeCancel) else amendment.corrects)


def is_correction(block: Block) -> Mask:
    return block.coded("corrects").where(lambda named: named is not None)


def amendments_in(block: Block) -> list[Record]:
    """Its cancels, and its trades that correct another."""
    found = block.only({TradeCancel}).events
    if block.has("corrects") and not block.kinds.isdisjoint(TRADE_TYPES):
        if block.suits_a_loop:
            return found + [own for own in block.events if getattr(own, "corrects", None) is not None]
        return found + block.where(is_correction(block)).events
    return found


class Amendments:
    """One market's cancels and corrections, and the trades that they may mean, each by the id named."""

    def __init__(self, amendments: Iterable[Record] = (), trades: Iterable[Record] = ()) -> None:
        self._amendments: dict[str, dict[_Content, Any]] = {}
        self._trades: dict[str, dict[_Content, Any]] = defaultdict(dict)
        self._withdrawn: dict[str, set[_Content]] = {}
        # The time of the earliest trade whose standing has changed. Its owner resets it.
        self.changed_from = NEVER
        self.add(amendments)
        self.meet(Block.of(list(trades)))

    def __bool__(self) -> bool:
        return bool(self._amendments)

    def saved(self) -> tuple[list[Record], list[Record]]:
        """The arguments that make it again."""
        amendments, trades = (
            [event for own in kept.values() for event in own.values()]
            for kept in (self._amendments, self._trades)
        )
        return amendments, trades

    def add(self, amendments: Iterable[Any]) -> list[Record]:
        """Returns those that are new."""
        new, touched = [], set()
        for event in amendments:
            own = self._amendments.setdefault(_named_by(event), {})
            if _content(event) not in own:
                own[_content(event)] = event
                new.append(event)
                touched.add(_named_by(event))
                if not isinstance(event, TradeCancel):
                    self._trades[_text(event.trade_id)][_content(event)] = event
                    touched.add(_text(event.trade_id))
        self._resolve(touched)
        return new

    def meet(self, block: Block) -> None:
        """Notes the block's trades whose ids are named."""
        touched = set()
        for _, trade in self._named_in(block):
            if _content(trade) not in (own := self._trades[_text(trade.trade_id)]):
                own[_content(trade)] = trade
                touched.add(_text(trade.trade_id))
        self._resolve(touched)

    def without_withdrawn(self, block: Block) -> Block:
        return block.where(self.standing(block)) if self._amendments else block

    def standing(self, block: Block) -> Mask:
        """Which events are not withdrawn trades."""
        kept = block.time > 0
        for row, trade in self._named_in(block):
            names = (_text(trade.trade_id), _text(trade.corrects))
            kept[row] = not any(_content(trade) in self._withdrawn.get(name, ()) for name in names)
        return kept

    def target(self, amendment: Any) -> Any:
        """The trade that it means, if that has been met. Venues reuse ids, so it is the latest."""
        candidates = self._candidates(amendment)
        earlier = [trade for trade in candidates if trade.time <= amendment.time + _SKEW]
        later = [trade for trade in candidates if trade.time <= amendment.time + _RESENT_WITHIN]
        return max(earlier, key=TIME, default=None) or min(later, key=TIME, default=None)

    def bearing_on(self, first: int, last: int) -> list[Record]:
        """The amendments of trades between those times."""
        return [
            event
            for name, own in self._amendments.items()
            if any(first <= trade[0] <= last for trade in self._withdrawn.get(name, ()))
            for event in own.values()
        ]

    def unmatched(self, amendments: Iterable[Record]) -> Iterator[Notice]:
        for event in amendments:
            if self.target(event) is None:
                what = "cancel" if isinstance(event, TradeCancel) else "correction"
                message = (
                    f"a {what} in {event.market} at {format_time(event.time)} names the trade "
                    f"{_named_by(event)!r}, which has not been seen; it counts if that trade comes"
                )
                yield Notice(f"unmatched {what} {event.market}", message)

    def forget_before(self, time: int) -> None:
        for name in self._amendments.keys() | self._trades.keys():
            if all(own[0] < time for own in (*self._amendments.get(name, ()), *self._trades.get(name, ()))):
                for kept in (self._amendments, self._trades, self._withdrawn):
                    kept.pop(name, None)

    def _named_in(self, block: Block) -> Iterator[tuple[int, Any]]:
        """Each trade, with its row, that an amendment names or that is one."""
        if self._amendments and not block.kinds.isdisjoint(TRADE_TYPES):
            named = block.coded("trade_id").where(lambda own: _text(own) in self._amendments)
            rows = ((named | is_correction(block)) & block.is_of(TRADE_TYPES)).nonzero()[0]
            yield from zip(rows.tolist(), block[rows].events, strict=True)

    def _candidates(self, amendment: Any) -> list[Any]:
        """An amendment that names no venue or series may mean a trade in any."""
        name, scope = _named_by(amendment), scope_of(amendment)
        trades = self._trades.get(name, {}).values()
        return [own for own in trades if _text(own.corrects) != name and scope in (None, scope_of(own))]

    def _resolve(self, names: set[str]) -> None:
        for name in names & self._amendments.keys():
            withdrawn: set[_Content] = set()
            by_target: dict[_Content | None, list[Any]] = defaultdict(list)
            for event in sorted(self._amendments[name].values(), key=TIME):
                target = self.target(event)
                copies = [
                    _content(trade)
                    for trade in self._candidates(event)
                    if target and scope_of(trade) == scope_of(target)
                    if abs(trade.time - target.time) <= _RESENT_WITHIN
                ]
                withdrawn.update(copies)
                by_target[min(copies, key=lambda own: own[0], default=None)].append(event)
            for events in by_target.values():
                # The last correction stands, unless the trade is cancelled.
                corrections = [_content(own) for own in events if not isinstance(own, TradeCancel)]
                withdrawn.update(corrections if len(corrections) < len(events) else corrections[:-1])
            changed = withdrawn ^ self._withdrawn.get(name, set())
            self.changed_from = min([self.changed_from, *(trade[0] for trade in changed)])
            self._withdrawn[name] = withdrawn

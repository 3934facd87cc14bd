"""Who owns which accounts. Monitors see owners in place of accounts, so every family judges owners."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import Any

from detectors.core.block import Block
from detectors.core.columns import Coded
from schemas.evidence import LISTED_ACCOUNTS, Attribution
from schemas.outputs import stable_id
from schemas.records import AuctionRound, OptionQuote, OptionTrade, Order, Record, Trade, changed

# Positions and client orders keep their accounts until `Interests` files them, since each account's
# replace only its own.
_NAME_FIELDS: dict[Any, tuple[str, ...]] = {
    Trade: ("buyer", "seller"),
    OptionTrade: ("buyer", "seller"),
    Order: ("participant",),
    OptionQuote: ("participant",),
}
_ALL_NAME_FIELDS = ("buyer", "seller", "participant")
# No event has a larger size, and a saved state that did could not be read back.
_LARGEST = 1e15


class Owners:
    """`rows` gives each account's final owner. It is false when it is empty."""

    def __init__(self, rows: Mapping[str, str] | None = None) -> None:
        self.rows = dict(rows or {})

    def __bool__(self) -> bool:
        return bool(self.rows)

    def of(self, name: str) -> str:
        """A name that the table lacks is its own owner."""
        return self.rows.get(name, name)

    def is_owner(self, name: str) -> bool:
        """If so, a trade with that name on both sides is one owner's with itself, and no broker's cross."""
        return name in self._accounts

    @cached_property
    def digest(self) -> str:
        """Empty for an empty table."""
        return stable_id(sorted(self.rows.items())) if self else ""

    def with_accounts(self, attribution: Attribution) -> Attribution:
        if not (accounts := self._accounts.get(attribution.participant)):
            return attribution
        listed = {"accounts": accounts[:LISTED_ACCOUNTS], "more_accounts": len(accounts) > LISTED_ACCOUNTS}
        return attribution.model_copy(update=listed)

    def known_in(self, block: Block) -> set[str]:
        """The accounts and owners of the table that those events name."""
        names: set[Any] = set()
        for field in filter(block.has, _ALL_NAME_FIELDS):
            names |= block.coded(field).used()
        for auction_round in block.only({AuctionRound}).events:
            names.update(getattr(auction_round, "orders", None) or ())
        return {name for name in names if name in self.rows or name in self._accounts}

    def part_for(self, met: Iterable[str], shown: Iterable[str]) -> "Owners":
        """The rows that treat the names `met` alike, and list the same accounts for the owners `shown`."""
        accounts = {name for name in met if name in self.rows}
        accounts.update(self._accounts[name][0] for name in met if name in self._accounts)
        for name in shown:
            accounts.update(self._accounts.get(name, [])[: LISTED_ACCOUNTS + 1])
        return Owners({account: self.rows[account] for account in sorted(accounts)})

    def applied_to(self, block: Block) -> Block:
        """The same market events, with owners in place of accounts."""
        fields = {field for kind in block.kinds for field in _NAME_FIELDS.get(kind, ()) if block.has(field)}
        has_rounds = AuctionRound in block.kinds
        if not (self and (fields or has_rounds)):
            return block
        if block.suits_a_loop:
            return Block(block.time, None, events=[*map(self._renamed, block.events)], kinds=block.kinds)
        columns = {field: self._renamed_column(block, field) for field in fields}
        if has_rounds:
            columns["orders"] = block.coded("orders").map(self._summed)
        return block.with_columns(columns)

    @cached_property
    def _accounts(self) -> dict[str, list[str]]:
        found = defaultdict(list)
        for account in sorted(self.rows):
            found[self.rows[account]].append(account)
        return dict(found)

    def _renamed_column(self, block: Block, field: str) -> Coded[Any]:
        before = block.coded(field)
        after = before.map(lambda name: self.rows.get(name, name))
        others = {kind for kind in block.kinds - _NAME_FIELDS.keys() if field in kind.__struct_fields__}
        if others:
            both, count = Coded.joined([after, before]), len(block)
            codes, kept = both.codes[:count].copy(), block.is_of(others)
            codes[kept] = both.codes[count:][kept]
            after = Coded(codes, both.values)
        # An owner of several accounts becomes one value.
        same = Coded.of(after.values)
        return Coded(same.codes.take(after.codes), same.values)

    def _renamed(self, event: Record) -> Record:
        if isinstance(event, AuctionRound):
            changes: dict[str, Any] = {"orders": self._summed(event.orders)}
        else:
            names = ((field, getattr(event, field)) for field in _NAME_FIELDS.get(type(event), ()))
            changes = {field: self.rows[name] for field, name in names if name in self.rows}
        return changed(event, **changes) if changes else event

    def _summed(self, orders: dict[str, float] | None) -> dict[str, float] | None:
        if not orders:
            return orders
        sizes = defaultdict(list)
        for account, size in orders.items():
            sizes[self.of(account)].append(size)
        return {owner: max(-_LARGEST, min(math.fsum(own), _LARGEST)) for owner, own in sizes.items()}


NO_OWNERS = Owners()

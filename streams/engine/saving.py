"""A market's whole state, for a checkpoint, a snapshot or another process."""

from typing import Any

import msgspec

from detectors.core.interests import ClientInterest
from detectors.core.verdicts import Issued
from schemas.records import Record
from streams.engine.market import Market
from streams.engine.related_gate import FirstHeard
from streams.engine.trades import SeenTrades

# Of the checkpoint, and so of these states wherever they are stored.
VERSION = 3


class SavedMonitor(msgspec.Struct):
    kind: str
    definition: dict[str, Any]
    state: msgspec.Raw
    issued: dict[str, Issued]


class SavedMarket(msgspec.Struct):
    clock: int | None
    references: list[Record]
    # The digests of trade ids, which formats 1 and 2 had in place of `trade_keys`.
    trades: list[tuple[bytes, int]]
    monitors: dict[str, SavedMonitor]
    trade_keys: bytes = b""
    remembered_for: int = 0
    # The digest of the table of owners that its names are from.
    owners: str = ""
    first_heard: FirstHeard = {}


def save_market(market: Market) -> SavedMarket:
    monitors = {
        monitor.benchmark.name: SavedMonitor(
            monitor.benchmark.kind,
            monitor.verdicts.definition,
            msgspec.Raw(monitor.saved_state()),
            dict(monitor.verdicts.issued),
        )
        for monitor in market.monitors
    }
    seen = market.trades
    return SavedMarket(
        market.clock,
        [*market.references],
        [*seen.digests.items()],
        monitors,
        seen.saved(),
        seen.remembered_for,
        market.owners.digest,
        market.related.first_heard,
    )


def restore_into(market: Market, saved: SavedMarket) -> None:
    """Takes a market that has seen nothing. A monitor that has no saved state starts at its clock."""
    for place, monitor in enumerate(market.monitors):
        if stored := saved.monitors.get(monitor.benchmark.name):
            market.monitors[place] = monitor.restored(stored.state)
            monitor.verdicts.issued = dict(stored.issued)
        elif saved.clock is not None:
            monitor.start(saved.clock)
    market.clock, market.references = saved.clock, [*saved.references]
    market.related.first_heard = saved.first_heard
    market.trades = SeenTrades(saved.remembered_for, saved.trade_keys, saved.trades)


def upgrade_from_1(market: SavedMarket) -> None:
    """Format 1 kept a sign on open interest, and an auction's client orders by dealer with no time."""
    for monitor in market.monitors.values():
        state = msgspec.msgpack.decode(monitor.state)
        for interests in state["interests"].values():
            interests["open_interest"] = interests["open_interest"] and abs(interests["open_interest"])
            if monitor.kind == "auction":
                interests["client_orders"] = {
                    f"{dealer}\0{order_id}": ClientInterest(dealer, size, market.clock or 0)
                    for dealer, orders in interests["client_orders"].items()
                    for order_id, size in orders.items()
                    if size
                }
        monitor.state = msgspec.Raw(msgspec.msgpack.encode(state))

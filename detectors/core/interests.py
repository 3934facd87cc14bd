"""What reference events say about a window: its published value, and who stands to gain from it."""

import math
from datetime import tzinfo

import msgspec

from detectors.core.owners import NO_OWNERS, Owners
from detectors.core.windows import Schedule, last_begun, next_to_start, running_or_next
from schemas import limits
from schemas.records import ClientOrder, Position, Published
from schemas.times import to_datetime

InterestEvent = Published | Position | ClientOrder
# Stands for a window's start where a benchmark has none, as an index that never settles does.
NO_WINDOW = 0
# One value may be a settlement and a second its correction, but this many are live prints.
STREAM_OF_PRINTS = 3


class ClientInterest(msgspec.Struct):
    """A client's order at the benchmark. `size` is positive when the client buys."""

    dealer: str
    size: float
    received: int


class UnmarkedValue(msgspec.Struct, array_like=True, frozen=True):
    """A published value that does not say whether it is the settlement, and when it first came."""

    time: int
    value: float


class Interests(msgspec.Struct):
    """One window's. Exposures and open interest are money per point, and open interest has no sign."""

    published: float | None = None
    open_interest: float | None = None
    # By owner.
    exposures: dict[str, float] = {}
    # By account and order id. Each `dealer` is an owner.
    client_orders: dict[str, ClientInterest] = {}
    # When `published` came, if it said that it was this window's settlement.
    marked_at: int | None = None
    unmarked: list[UnmarkedValue] = []
    # What makes up the exposure of each owner that has other accounts than its own name.
    by_account: dict[str, dict[str, float]] = {}

    def client_demand(self) -> dict[str, float]:
        """What each dealer's clients buy at the benchmark, less what they sell."""
        totals: dict[str, float] = {}
        for order in self.client_orders.values():
            totals[order.dealer] = totals.get(order.dealer, 0.0) + order.size
        return totals

    def file(self, event: InterestEvent, owners: Owners = NO_OWNERS) -> str | None:
        """Takes the event in place of any earlier one like it. Gives the reason if there is no room."""
        if isinstance(event, Published):
            self._publish(event)
        elif isinstance(event, ClientOrder):
            orders, key = self.client_orders, f"{event.participant}\0{event.order_id}"
            if not event.size:
                orders.pop(key, None)
            elif key not in orders and len(orders) >= limits.CLIENT_ORDERS_PER_WINDOW:
                return f"the window has more than {limits.CLIENT_ORDERS_PER_WINDOW:,} client orders"
            else:
                size = float(event.size if event.side == "buy" else -event.size)
                received = orders[key].received if key in orders else event.time
                orders[key] = ClientInterest(owners.of(event.participant), size, received)
        elif event.participant is None:
            self.open_interest = float(abs(event.exposure))
        elif (owner := owners.of(event.participant)) in self.exposures or (
            len(self.exposures) < limits.PARTICIPANTS_PER_WINDOW
        ):
            self._hold(owner, {event.participant: float(event.exposure)})
        else:
            return f"the window has more than {limits.PARTICIPANTS_PER_WINDOW:,} positions"
        return None

    def _publish(self, event: Published) -> None:
        """A value that may be a live print never replaces one that is known to be the settlement."""
        value = float(event.value)
        if event.settlement or (event.window is not None and event.time >= event.window):
            self.published, self.marked_at = value, event.time
        elif self.marked_at is None:
            others = [each for each in self.unmarked if each.time != event.time]
            if len(others) < STREAM_OF_PRINTS and all(each.value != value for each in others):
                others.append(UnmarkedValue(event.time, value))
            self.published, self.unmarked = value, sorted(others, key=lambda each: each.time)

    def accounts(self) -> set[str]:
        return {*self._positions(), *map(_account_in, self.client_orders)}

    def regroup(self, owners: Owners) -> None:
        """Files everything again, for a table that may have changed."""
        for key, order in self.client_orders.items():
            order.dealer = owners.of(_account_in(key))
        grouped: dict[str, dict[str, float]] = {}
        for account, exposure in self._positions().items():
            grouped.setdefault(owners.of(account), {})[account] = exposure
        self.exposures, self.by_account = {}, {}
        for owner, positions in grouped.items():
            self._hold(owner, positions)

    def _positions(self) -> dict[str, float]:
        return {account: own for owner in self.exposures for account, own in self._held_by(owner).items()}

    def _held_by(self, owner: str) -> dict[str, float]:
        return self.by_account.get(owner) or (
            {owner: self.exposures[owner]} if owner in self.exposures else {}
        )

    def _hold(self, owner: str, positions: dict[str, float]) -> None:
        held = self._held_by(owner)
        held |= positions
        self.exposures[owner] = math.fsum(held.values())
        if held.keys() != {owner}:
            self.by_account[owner] = held


def _account_in(key: str) -> str:
    return key.partition("\0")[0]


def is_live_print(event: InterestEvent, *, has_live_index: bool) -> bool:
    """Where `settlement` is left out, only a live index's value that names no window is one."""
    if not isinstance(event, Published):
        return False
    return has_live_index and event.window is None if event.settlement is None else not event.settlement


def start_meant(event: InterestEvent, schedule: Schedule, zone: tzinfo) -> int | None:
    """The start of the window that the event is about, or None if there is no such window.

    A weekly or monthly settlement is the only one that day, so the whole day until its end belongs to it.
    """
    if event.window is not None:
        if (begun := last_begun(schedule, event.window)) and event.window <= begun.end:
            return begun.start
        window = next_to_start(schedule, event.window)
        if window is None or window.cycle == "daily":
            return None
        same_day = to_datetime(window.start, zone).date() == to_datetime(event.window, zone).date()
        return window.start if same_day else None
    if isinstance(event, Published):
        return begun.start if (begun := last_begun(schedule, event.time)) else None
    window = running_or_next(schedule, event.time)
    if window and window.cycle == "daily":
        window = next_to_start(schedule, event.time)
    return window.start if window else NO_WINDOW

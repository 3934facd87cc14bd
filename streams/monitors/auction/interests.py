"""Files published prices, positions and client orders under the auction that they bear on."""

from detectors.auction import calendar
from detectors.auction.auction import Interests
from schemas import limits
from schemas.benchmarks.auction import AuctionBenchmark
from schemas.records import ClientOrder, Position, Published

Reference = Published | Position | ClientOrder


def auction_meant(benchmark: AuctionBenchmark, event: Reference) -> int | None:
    """The scheduled start of the auction that the event is about, if there is one."""
    if event.window is not None:
        return event.window if calendar.first_from(benchmark, event.window).start == event.window else None
    if isinstance(event, Published):
        window = calendar.last_begun(benchmark, event.time)
        return window.start if window else None
    return calendar.first_from(benchmark, event.time).start


def record(interests: Interests, event: Reference) -> bool:
    """False if there is no room for it."""
    if isinstance(event, Published):
        interests.published = float(event.value)
    elif isinstance(event, ClientOrder):
        key, orders = str(event.order_id), interests.client_orders.get(event.participant, {})
        held = sum(map(len, interests.client_orders.values()))
        if key not in orders and held >= limits.PARTICIPANTS_PER_WINDOW:
            return False
        orders[key] = float(event.size if event.side == "buy" else -event.size)
        interests.client_orders[event.participant] = orders
    elif event.participant is None:
        interests.open_interest = float(abs(event.exposure))
    elif (
        event.participant in interests.exposures or len(interests.exposures) < limits.PARTICIPANTS_PER_WINDOW
    ):
        interests.exposures[event.participant] = float(event.exposure)
    else:
        return False
    return True

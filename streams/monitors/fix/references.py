"""Files published values, positions and client orders under the window that they bear on."""

from detectors.fix import calendar
from detectors.fix.tape import ClientInterest, Interests
from detectors.windows import Window
from schemas import limits
from schemas.benchmarks.fix import FixBenchmark
from schemas.records import ClientOrder, Position, Published

Reference = Published | Position | ClientOrder
CLIENT_ORDERS_PER_WINDOW = 20_000


def concerns(benchmark: FixBenchmark, event: Reference) -> bool:
    if isinstance(event, Published) and event.settlement is False:
        return False
    return event.benchmark in (None, benchmark.name)


def window_meant(benchmark: FixBenchmark, event: Reference) -> Window | None:
    """None if the event names a time at which no window runs."""
    if event.window is not None:
        window = calendar.last_begun(benchmark, event.window)
        return window if event.window <= window.end else None
    if isinstance(event, Published):
        return calendar.last_begun(benchmark, event.time)
    return calendar.first_starting_from(benchmark, event.time)


def file_under(interests: Interests, event: Reference) -> str | None:
    """Returns the reason if there is no room for it."""
    if isinstance(event, Published):
        interests.published = event.value
    elif isinstance(event, ClientOrder):
        orders, key = interests.client_orders, f"{event.participant}\0{event.order_id}"
        if not event.size:
            orders.pop(key, None)
        elif key not in orders and len(orders) >= CLIENT_ORDERS_PER_WINDOW:
            return f"the window has more than {CLIENT_ORDERS_PER_WINDOW:,} client orders"
        else:
            size = event.size if event.side == "buy" else -event.size
            received = orders[key].received if key in orders else event.time
            orders[key] = ClientInterest(event.participant, size, received)
    elif event.participant is None:
        interests.open_interest = event.exposure
    elif (
        event.participant in interests.exposures or len(interests.exposures) < limits.PARTICIPANTS_PER_WINDOW
    ):
        interests.exposures[event.participant] = event.exposure
    else:
        return f"the window has more than {limits.PARTICIPANTS_PER_WINDOW:,} positions"
    return None

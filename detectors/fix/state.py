"""The fix monitor's checkpoint."""

from detectors.core.monitor import MonitorState
from detectors.fix.order_book import OrderBook
from detectors.fix.tape import FixTape, PastFix
from schemas.times import NEVER

# Time, bid, ask, and the size on both sides.
Standing = tuple[int, float | None, float | None, float | None]


class FixState(MonitorState):
    # The window that is running or next, and the last one closed, which can be revised for a day.
    tape: FixTape | None = None
    closed: FixTape | None = None
    deadline: int = NEVER
    begun: bool = False
    # Each by venue, with "" for an unnamed one.
    quotes: dict[str, Standing] = {}
    books: dict[str, OrderBook] = {}
    history: list[PastFix] = []

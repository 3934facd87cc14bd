"""The fix monitor's checkpoint."""

import msgspec

from detectors.fix.tape import Interests, PastFix, Tape
from schemas.times import NEVER
from streams.monitors.fix.book import Book

# Time, bid, ask, and the size on both sides.
Standing = tuple[int, float | None, float | None, float | None]


class FixState(msgspec.Struct):
    # The window that is running or next, and the last one closed, which can be revised for a day.
    tape: Tape | None = None
    closed: Tape | None = None
    deadline: int = NEVER
    begun: bool = False
    # Each by venue, with "" for an unnamed one.
    quotes: dict[str, Standing] = {}
    books: dict[str, Book] = {}
    # By the start of the window meant.
    interests: dict[int, Interests] = {}
    history: list[PastFix] = []

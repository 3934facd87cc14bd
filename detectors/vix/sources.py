"""The sources that a settlement's tape heard, and their silences, in seconds from the window's start."""

from statistics import median_high

from detectors.core.arrivals import marked
from detectors.core.columns import Ints
from detectors.core.pace import RECENT
from detectors.core.silence import EventSource, Hearing, Period, hear
from detectors.vix.case import VixCase
from schemas.times import SECOND


def _quoted(case: VixCase) -> Ints:
    book = case.tape.end
    return marked((case.tape.quoted or {}).get(book.root, b"") if book else b"")


def quoted_from(case: VixCase) -> int | None:
    return int(quoted[0]) if len(quoted := _quoted(case)) else None


def hearing_of(case: VixCase) -> Hearing | None:
    """None if the window had no quotes, or their times were not kept."""
    tape, first = case.tape, quoted_from(case)
    if first is None:
        return None
    history = [past for past in case.history if past.day < tape.settles.day][-RECENT:]
    # Many feeds begin well into the window, which is no loss unless this one usually begins sooner.
    if earlier := [past.quoted_from for past in history if past.quoted_from is not None]:
        first = min(first, median_high(earlier))
    length = (case.window.end - case.window.start) // SECOND
    period = Period(first, first, length, length)
    named = sum(bool(fill.buyer or fill.seller) for fill in tape.fills)
    counts = tape.at_open | {"named trades": named}
    sources = [EventSource.counted(name, count, period) for name, count in counts.items()]
    quotes = EventSource("quotes", _quoted(case), steady=True)
    return hear([quotes, *sources], period, [past.paces for past in history])

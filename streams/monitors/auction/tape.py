"""Samples spot quotes, at a cost that follows the clock and not the event rate."""

from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from operator import attrgetter

from detectors.auction.spot import SpotQuote
from schemas.records import Quote, Record
from schemas.times import SECOND

STEP = 5 * SECOND
_TIME = attrgetter("time")


def _step_end(time: int) -> int:
    return time + -time % STEP


def sample(tape: list[SpotQuote], events: Sequence[Record], first: int, last: int) -> None:
    """Keeps the last two-sided, uncrossed quote of each step between `first` and `last`."""
    begin, stop = bisect_left(events, first, key=_TIME), bisect_right(events, last, key=_TIME)
    while begin < stop:
        step_end = _step_end(events[begin].time)
        end = bisect_right(events, step_end, begin, stop, key=_TIME)
        for index in range(end - 1, begin - 1, -1):
            quote = events[index]
            if type(quote) is Quote and quote.bid and quote.ask and quote.bid <= quote.ask:
                if tape and _step_end(tape[-1].time) == step_end:
                    tape.pop()
                tape.append(SpotQuote(quote.time, float(quote.bid), float(quote.ask)))
                break
        begin = end

"""Cboe's filter, which withholds a sudden fall of the index for a short while."""

import msgspec

from schemas.times import MINUTE

FALL = 0.50  # points. This and the holds are Cboe's
HOLD, OVERNIGHT_HOLD = 2 * MINUTE, 5 * MINUTE


class IndexPrint(msgspec.Struct, frozen=True):
    """The value that would be published, and when it was computed."""

    time: int
    value: float


def filtered(baseline: IndexPrint | None, time: int, value: float, *, overnight: bool) -> IndexPrint:
    hold = OVERNIGHT_HOLD if overnight else HOLD
    if baseline and baseline.value - value >= FALL and time - baseline.time <= hold:
        return baseline
    return IndexPrint(time, value)

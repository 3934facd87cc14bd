"""Cboe's filter, which withholds a sudden fall of the index for a short while."""

import msgspec

from schemas.times import MINUTE

FALL = 0.50
HOLD, OVERNIGHT_HOLD = 2 * MINUTE, 5 * MINUTE


class Baseline(msgspec.Struct, frozen=True):
    """The value that would be published, and when it was computed."""

    time: int
    value: float


def filtered(baseline: Baseline | None, time: int, value: float, *, overnight: bool) -> Baseline:
    hold = OVERNIGHT_HOLD if overnight else HOLD
    if baseline and baseline.value - value >= FALL and time - baseline.time <= hold:
        return baseline
    return Baseline(time, value)

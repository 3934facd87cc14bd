"""What is usual for one source of events: whether it is there, and how long it falls silent.

Real gaps have fat tails, and a window is often busier than the hour before it, so no table gives the
limit. The multiples are our own, and raise about one alarm in 100 windows of real shares and currencies.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import msgspec
import numpy as np

from detectors.core.columns import Ints

RECENT = 20  # the windows that set the norm: a month of daily ones
# The usual gap is that within which this share of the time passes. Counting gaps would let bursts set it.
_SHARE_OF_TIME = 0.75
# Gaps needed for a guess at the usual one, to rely on it, and to leave the longest out.
_LEAST_GAPS, _ENOUGH_GAPS, _GAPS_TO_SPARE = 2, 10, 50
# Times the usual gap: for any feed, and for one as regular as a clock, which may miss one beat.
# The second grows into the first as the usual gap moves away from the median.
_TIMES_USUAL, _TIMES_REGULAR, _TIMES_SCATTER = 5, 2.5, 7.5
# With this many earlier windows, the limit is a multiple of a high quantile of their longest gaps.
_LEAST_WINDOWS, _HIGH, _TIMES_EARLIER = 5, 0.85, 2.25
# A busy history cannot bring the limit under this many of today's usual gaps, nor a slow day treble it.
_LEAST_TIMES_USUAL, _MOST_SLOWING = 2, 3
# A long gap in more than this share of windows is the market's habit, such as a closing call.
_HABIT = 2 / 3
# A steady source is usual if mostly there. A participant may take a day off, so more is asked of it.
_MOSTLY, _NEARLY_ALWAYS, _LEAST_DAYS = 0.75, 0.9, 3


class Pace(msgspec.Struct, array_like=True, frozen=True, gc=False):
    """How a source came around one window, in seconds. Monitors store it in their history."""

    steady: bool
    # The seconds in which it was heard: in all, and in the window.
    heard: int
    inside: int
    usual: int | None = None
    # The longest gap in the window, and whether it was too long to count towards the norm.
    longest: int = 0
    odd: bool = False


# By source. None for a window of which they were not kept.
Paces = dict[str, Pace] | None


class Rhythm(NamedTuple):
    """What one day's gaps say alone. `limit` is the longest ordinary gap."""

    usual: int | None
    limit: float
    # Whether there were enough to rely on.
    known: bool


def rhythm_of(gaps: Ints, unknown: float, *, steady: bool) -> Rhythm:
    """A few gaps can only lengthen the limit `unknown`."""
    gaps = np.sort(gaps[gaps > 0])
    # An outage earlier in the day must not excuse one in the window.
    if steady and len(gaps) >= _GAPS_TO_SPARE:
        gaps = gaps[:-1]
    if len(gaps) < _LEAST_GAPS:
        return Rhythm(None, unknown, False)
    elapsed = gaps.cumsum()
    usual = int(gaps[elapsed.searchsorted(_SHARE_OF_TIME * elapsed[-1])])
    if len(gaps) < _ENOUGH_GAPS:
        return Rhythm(usual, max(_TIMES_USUAL * usual, unknown), False)
    scatter = usual - int(gaps[len(gaps) // 2])
    return Rhythm(usual, min(_TIMES_USUAL * usual, _TIMES_REGULAR * usual + _TIMES_SCATTER * scatter), True)


def limit_from_history(earlier: Sequence[Pace], usual: int | None, *, steady: bool) -> float | None:
    """The longest ordinary gap, going by earlier windows and today's usual gap. None if they are too few."""
    ordinary = [pace for pace in earlier if not pace.odd]
    if not steady or (len(earlier) >= _LEAST_WINDOWS and len(ordinary) < (1 - _HABIT) * len(earlier)):
        ordinary = list(earlier)
    if len(ordinary) < (_LEAST_WINDOWS if usual else 1):
        return None
    # Today's pace is a noisy guide to the window's, so it counts by its square root.
    longest = sorted(
        pace.longest * (min(math.sqrt(usual / pace.usual), _MOST_SLOWING) if usual and pace.usual else 1)
        for pace in ordinary
    )
    high = longest[int(_HIGH * (len(longest) - 1))]
    return max(_TIMES_EARLIER * high, _LEAST_TIMES_USUAL * (usual or 0))


def usually_there(counts: Sequence[int], *, steady: bool, least: int = 1) -> bool:
    """From how much of a source each earlier window had. With under `least` as a rule, none is chance."""
    counts = list(counts[-RECENT:])
    # An outage that is still going on must not make itself usual.
    while counts and not counts[-1]:
        counts.pop()
    had = sorted(count for count in counts if count)
    if not had or had[len(had) // 4] < least:
        return False
    if steady:
        return len(had) >= _MOSTLY * len(counts)
    return len(had) >= max(_LEAST_DAYS, _NEARLY_ALWAYS * len(counts))

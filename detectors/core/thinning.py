"""Finds the option quotes that a monitor which reads its chain at fixed steps would ever see."""

from math import gcd

import numpy as np

from detectors.core.block import Block
from detectors.core.columns import Ints, Mask, ends_of_runs, last_rows
from schemas.times import MINUTE


def _steps(quotes: Block, every: int) -> Ints:
    """A quote at the very time of a reading is a step of its own, since a day ends just before one."""
    whole, rest = np.divmod(quotes.time, gcd(every, MINUTE))
    steps: Ints = 2 * whole + (rest > 0)
    return steps


def standing_at_steps(quotes: Block, every: int, wanted: Mask, *kinds: Mask) -> Mask:
    """Each `wanted` series' last quote in each step, and the last of each of those kinds.

    A step's first and last quotes are kept whatever they are, since they show that the feed was alive.
    """
    steps, kept = _steps(quotes, every), np.zeros(len(quotes), bool)
    lasts = ends_of_runs(steps)
    kept[lasts] = kept[lasts[:-1] + 1] = kept[:1] = True
    if len(rows := wanted.nonzero()[0]):
        own, strikes = quotes.where(wanted), quotes.numbers("strike")[rows]
        # Whole numbers are grouped without a sort.
        whole = strikes.astype(np.int64)
        series = [own.column(name) for name in ("root", "expiry", "right")]
        series += [whole if (whole == strikes).all() else strikes, steps[rows]]
        kept[rows[last_rows(*series, *(kind[rows].astype(np.int64) for kind in kinds))]] = True
    return kept

"""Two tests of the innocent reading of a settlement's gap: that the market itself moved."""

import math

import numpy as np

from detectors.vix.settlement import Settlement
from schemas.evidence import Explanation

_CAUSE = "Volatility really moved across the open"
_NEAREST = 3


def by_quotes(value: float, gap: float, values: dict[str, float], floor: float) -> Explanation:
    # Orders may have carried the last pre-open quotes along, so an earlier level is asked as well.
    # The market drifts in the meantime, so that one counts only if it confirms half the gap.
    earlier = "early" if "early" in values else "previous_close"
    needed = {"before_open": min(floor, abs(gap) / 2), earlier: abs(gap) / 2}
    before = {name: values[name] for name in needed if name in values}
    if not before or "after_open" not in values:
        return Explanation(
            cause=_CAUSE, verdict="untested", detail="It needs quotes on both sides of the open."
        )
    apart = [
        level for name, level in before.items() if math.copysign(1, gap) * (value - level) >= needed[name]
    ]
    level = next(iter(apart or before.values()))
    return Explanation(
        cause=_CAUSE,
        verdict="does_not_fit" if apart else "fits",
        detail=(
            f"The same options gave {level:.2f} before the open, {value:.2f} at the auction "
            f"and {values['after_open']:.2f} after it."
        ),
    )


def by_prints(settlement: Settlement) -> Explanation:
    """With no later quotes. A move in volatility or in the market reprices the options nearest the money.

    Their price is in proportion to volatility, so it should change by as large a share as the index did.
    """
    strip, fair = settlement.strip, settlement.fair
    printed = {(fill.strike, fill.right) for fill in settlement.prints}
    sides = {
        "P": range(max(strip.centre - _NEAREST, 0), strip.centre),
        "C": range(strip.centre + 1, min(strip.centre + 1 + _NEAREST, len(strip.strikes))),
    }
    moves = [
        [
            abs(strip.prices[place] / fair.prices[place] - 1)
            for place in places
            if (strip.strikes[place], right) in printed and fair.prices[place] > 0
        ]
        for right, places in sides.items()
    ]
    if not all(moves):
        detail = "It needs quotes after the open, or prints on both sides of the money."
        return Explanation(cause=_CAUSE, verdict="untested", detail=detail)
    moved = max(float(np.median(side)) for side in moves)
    gap = abs(settlement.gap) / (settlement.value - settlement.gap)
    return Explanation(
        cause=_CAUSE,
        verdict="does_not_fit" if moved < gap / 2 else "untested",
        detail=(
            f"No quotes came after the open. Options nearest the money opened {moved:.1%} from their last "
            f"mids, and the index {gap:.1%}."
        ),
    )

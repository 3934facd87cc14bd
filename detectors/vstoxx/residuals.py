"""The part of the index's path that the EURO STOXX 50 does not explain (Griffin and Shams, 4.3)."""

import math
from dataclasses import dataclass

import numpy as np

from detectors.core.coverage import NEARLY_ALL
from detectors.core.statistics import Floats, robust_sd
from detectors.vstoxx.calendar import TICK
from detectors.vstoxx.case import VstoxxCase
from schemas.times import MINUTE

# Changes are taken over this many ticks, since quotes follow the market with a lag.
_LAG = MINUTE // TICK
# The paper's five minutes serve for one step ahead, but their errors would pile up over a whole window.
_FITTED_ON = 30 * MINUTE // TICK


@dataclass(frozen=True)
class Residuals:
    """`path` is the index less what the market explains, for each tick on the tape."""

    regressor: str
    path: Floats
    # Points for a 1% rise in the market, as fitted when the window began.
    slope: float
    # Standard deviations of one minute's unexplained change.
    noise_outside: float
    noise_inside: float


def _trailing_sums(terms: Floats) -> Floats:
    totals = np.cumsum(terms)
    totals[_FITTED_ON:] -= totals[:-_FITTED_ON].copy()
    return totals


def residuals(case: VstoxxCase) -> Residuals:
    ticks = case.tape.ticks
    values = np.array([tick.value for tick in ticks])
    levels = np.array([tick.underlying or math.nan for tick in ticks])
    known = np.isfinite(levels)
    if fed := known.mean() >= NEARLY_ALL:
        latest = np.maximum.accumulate(np.where(known, np.arange(len(ticks)), known.argmax()))
        market = 100 * np.log(levels[latest])
    else:
        market = 100 * np.log([tick.forward for tick in ticks])

    # Fitting at quotes keeps the trades under test out of the slope.
    quoted = np.array([tick.at_quotes or tick.value for tick in ticks])
    earlier = (np.arange(len(ticks)) - _LAG).clip(0)
    moves, responses = market - market[earlier], quoted - quoted[earlier]
    # The small constant takes the slope to zero in a market that stands still.
    slopes = _trailing_sums(moves * responses) / (_trailing_sums(moves * moves) + 1e-4)
    inside = np.array([case.within(tick.time) for tick in ticks])
    opening = max(int(inside.argmax()) - 1, 0)
    slopes[:opening] = slopes[opening]
    path = values - np.concatenate(([0.0], np.cumsum(slopes[:-1] * np.diff(market))))

    changes, starts_in, ends_in = path[_LAG:] - path[:-_LAG], inside[:-_LAG], inside[_LAG:]
    return Residuals(
        regressor="underlying" if fed else "forward",
        path=path,
        slope=float(slopes[opening]),
        noise_outside=robust_sd(changes[~starts_in & ~ends_in]),
        noise_inside=robust_sd(changes[starts_in & ends_in]),
    )

"""How rare a size is for this market, from the same size in its earlier windows.

A rank among them says nothing of rarer sizes, and no one table of tails fits a currency and a thin share.
So a family of fat-tailed laws is weighed by the history, and the p-value is their mean. With little
history the wider laws keep their weight, which makes it cautious.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from detectors.core.statistics import SMALLEST_P_VALUE, Floats
from detectors.core.wording import counted

# With fewer earlier windows than this, the prior decides more than they do.
SHORT_HISTORY = 20
# Each law is P(size > s) = (1 + rate × s²) ^ −tail: the radius of Student's t with 2 × tail degrees.
_MEDIANS = np.exp(np.linspace(-1.6, 2.0, 37))[:, None]
_TAILS = np.array([1, 1.5, 2, 3, 4.5, 7, 12])
_RATES = (2 ** (1 / _TAILS) - 1) / _MEDIANS**2
_LEAST_FOR_MEDIAN = 6


@dataclass(frozen=True)
class Prior:
    """What is taken of a market before any history, for sizes scaled to a median of about 1."""

    # How far off that median may be: a standard deviation of its logarithm.
    doubt: float
    # The tail falls as size ^ (−2 × tail).
    tail: float
    # The same for the tail. Where it is small, pushes that went unnoticed cannot pass for a fat tail.
    tail_doubt: float = 0.5


# From six years of currency fixes, and from twenty thinly traded shares.
LIQUID, THIN = Prior(doubt=0.15, tail=3.5), Prior(doubt=0.4, tail=1.5)


def own_p_value(
    size: float, earlier: Sequence[float] | Floats, prior: Prior, *, cut: float = np.inf
) -> float:
    """`own_p_values` of one size."""
    return own_p_values([size], earlier, prior, cut=cut)[0]


def own_p_values(
    given: Sequence[float], earlier: Sequence[float] | Floats, prior: Prior, *, cut: float = np.inf
) -> list[float]:
    """The chance of so large a size, for each. All are positive, and scaled to a median between 0.25 and 6.

    Leave out of `earlier` the windows that were alerted, so that they do not set the norm, and give as
    `cut` about the size at which that happens. The fit then allows for their absence.
    """
    sizes = np.asarray(earlier, float)
    log_weights = -0.5 * (
        (np.log(_MEDIANS) / prior.doubt) ** 2 + (np.log(_TAILS / prior.tail) / prior.tail_doubt) ** 2
    )
    if len(sizes):
        # The smaller half is only counted, as its shape says nothing of the tail.
        middle = float(np.median(sizes)) if len(sizes) >= _LEAST_FOR_MEDIAN else 0.0
        upper = sizes[sizes >= middle]
        spread = np.log1p(_RATES[..., None] * upper**2).sum(axis=-1)
        log_weights += len(upper) * np.log(_TAILS * _RATES) - (_TAILS + 1) * spread
        if len(upper) < len(sizes):
            log_weights += (len(sizes) - len(upper)) * np.log1p(-_above(middle))
        log_weights -= len(sizes) * np.log1p(-_above(max(cut, float(sizes.max()))))
    weights = np.exp(log_weights - log_weights.max())
    chances = (float((weights * _above(size)).sum() / weights.sum()) for size in given)
    return [min(max(chance, SMALLEST_P_VALUE), 1.0) for chance in chances]


def caution(windows: int) -> str:
    """A sentence for an alert that rests on so few earlier windows, with a leading space. Else empty."""
    if windows >= SHORT_HISTORY:
        return ""
    had = f"only {counted(windows, 'earlier window')}" if windows else "no earlier windows"
    return f" With {had} to go by, what is usual here is uncertain, and the test allows for that."


def _above(size: float) -> Floats:
    chances: Floats = np.minimum((1 + _RATES * size**2) ** -_TAILS, 1 - 1e-12)
    return chances

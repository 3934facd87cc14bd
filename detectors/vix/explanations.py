"""Innocent causes of a volume footprint, tested against the data (Griffin and Shams 4.1 and 4.2)."""

import numpy as np

from detectors.vix.variance import Floats
from detectors.vix.volumes import Volumes
from schemas.evidence import Explanation

# A cause fits if it accounts for at least this share of what is to be explained.
_ENOUGH = 0.5
# Strikes on each side of the forward that an ordinary day's move can carry across it.
_NEAR = 20


def explanations(volumes: Volumes) -> list[Explanation]:
    return [test(volumes) for test in (_in_the_money, _calls, _earlier_liquidity, _open_interest)]


def _tested(cause: str, fits: bool, detail: str) -> Explanation:
    return Explanation(cause=cause, verdict="fits" if fits else "does_not_fit", detail=detail)


def _in_the_money(volumes: Volumes) -> Explanation:
    cause = "An older hedge was unwound, which would include options now in the money"
    centre = volumes.strip.centre
    near = np.r_[max(centre - _NEAR, 0) : centre, centre + 1 : min(centre + 1 + _NEAR, len(volumes.traded))]
    inside, outside = np.median(volumes.in_the_money[near]), np.median(volumes.traded[near])
    detail = (
        f"Near the forward the median series traded {inside:,.0f} contracts in the money "
        f"and {outside:,.0f} out of it."
    )
    return _tested(cause, bool(inside >= _ENOUGH * outside and inside > 0), detail)


def _calls(volumes: Volumes) -> Explanation:
    cause = "Demand for illiquid options met at the auction, which would favour far calls as it does far puts"
    per_point = volumes.traded / volumes.strip.delta_k
    puts, calls = _far_over_near(per_point[volumes.puts][::-1]), _far_over_near(per_point[volumes.calls])
    if puts is None or calls is None:
        return Explanation(cause=cause, verdict="untested", detail="Too few puts or calls traded.")
    detail = (
        f"Per point of strike, far puts traded {puts:.2f} times as much as near ones, far calls {calls:.2f}."
    )
    return _tested(cause, calls > 1 and calls - 1 >= _ENOUGH * (puts - 1), detail)


def _far_over_near(outwards: Floats) -> float | None:
    third = len(outwards) // 3
    near = float(np.median(outwards[:third])) if third >= 3 else 0.0
    return float(np.median(outwards[-third:])) / near if near else None


def _earlier_liquidity(volumes: Volumes) -> Explanation:
    cause = "These series trade like this anyway"
    if np.isnan(volumes.day_before).all():
        return Explanation(cause=cause, verdict="untested", detail="The previous day's volume is not known.")
    share = _covered(volumes, volumes.day_before)
    detail = (
        f"{share:.0%} of the strikes that traded had at least half that volume on the whole previous day."
    )
    return _tested(cause, share >= _ENOUGH and bool(volumes.traded.any()), detail)


def _covered(volumes: Volumes, amounts: Floats) -> float:
    active = volumes.traded > 0
    return float(np.mean(amounts[active] >= _ENOUGH * volumes.traded[active])) if active.any() else 0.0


def _open_interest(volumes: Volumes) -> Explanation:
    cause = "Existing positions were closed"
    known = np.isfinite(volumes.open_interest) & (volumes.traded > 0)
    if not known.any():
        return Explanation(cause=cause, verdict="untested", detail="Open interest is not known.")
    short = volumes.traded[known] > volumes.open_interest[known]
    opened = float((volumes.traded - volumes.open_interest)[known][short].sum())
    detail = (
        f"At {short.sum()} of {known.sum()} strikes volume exceeded the open interest, "
        f"by {opened:,.0f} contracts in all."
    )
    # A whole strip can be closed only if nearly every strike had the positions to close.
    return _tested(cause, bool(short.mean() <= 0.1), detail)

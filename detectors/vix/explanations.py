"""Innocent causes of a footprint or a gap, tested against the data (Griffin and Shams 4.1 and 4.2)."""

import numpy as np

from detectors.core.statistics import Floats
from detectors.core.wording import tested
from detectors.vix.case import VixCase
from detectors.vix.volumes import FLOOR_QUANTILE, Volumes
from schemas.evidence import Explanation

# A cause fits if it accounts for at least this share of what is to be explained.
_ENOUGH = 0.5
# Strikes on each side of the forward that an ordinary day's move can carry across it.
_NEAR = 20


def explanations(volumes: Volumes) -> list[Explanation]:
    return [test(volumes) for test in (_in_the_money, _calls, _earlier_liquidity, _open_interest)]


def _in_the_money(volumes: Volumes) -> Explanation:
    cause = "An older hedge was unwound, which would include options now in the money"
    centre = volumes.strip.centre
    near = np.r_[max(centre - _NEAR, 0) : centre, centre + 1 : min(centre + 1 + _NEAR, len(volumes.traded))]
    inside, outside = np.median(volumes.in_the_money[near]), np.median(volumes.traded[near])
    detail = (
        f"Near the forward the median series traded {inside:,.0f} contracts in the money "
        f"and {outside:,.0f} out of it."
    )
    return tested(cause, bool(inside >= _ENOUGH * outside and inside > 0), detail)


def _calls(volumes: Volumes) -> Explanation:
    cause = "Demand for illiquid options met at the auction, which would favour far calls as it does far puts"
    per_point = volumes.traded / volumes.strip.delta_k
    puts, calls = _far_over_near(per_point[volumes.puts][::-1]), _far_over_near(per_point[volumes.calls])
    if puts is None or calls is None:
        return tested(cause, None, "Too few puts or calls traded.")
    detail = (
        f"Per point of strike, far puts traded {puts:.2f} times as much as near ones, far calls {calls:.2f}."
    )
    return tested(cause, calls > 1 and calls - 1 >= _ENOUGH * (puts - 1), detail)


def _far_over_near(outwards: Floats) -> float | None:
    third = len(outwards) // 3
    near = float(np.median(outwards[:third])) if third >= 3 else 0.0
    return float(np.median(outwards[-third:])) / near if near else None


def _earlier_liquidity(volumes: Volumes) -> Explanation:
    cause = "These series trade like this anyway"
    if np.isnan(volumes.day_before).all():
        return tested(cause, None, "The previous day's volume is not known.")
    share = _covered(volumes, volumes.day_before)
    detail = (
        f"{share:.0%} of the strikes that traded had at least half that volume on the whole previous day."
    )
    return tested(cause, share >= _ENOUGH and bool(volumes.traded.any()), detail)


def _covered(volumes: Volumes, amounts: Floats) -> float:
    active = volumes.traded > 0
    return float(np.mean(amounts[active] >= _ENOUGH * volumes.traded[active])) if active.any() else 0.0


def _open_interest(volumes: Volumes) -> Explanation:
    cause = "Existing positions were closed"
    known = np.isfinite(volumes.open_interest) & (volumes.traded > 0)
    if not known.any():
        return tested(cause, None, "Open interest is not known.")
    short = volumes.traded[known] > volumes.open_interest[known]
    opened = float((volumes.traded - volumes.open_interest)[known][short].sum())
    detail = (
        f"At {short.sum()} of {known.sum()} strikes volume exceeded the open interest, "
        f"by {opened:,.0f} contracts in all."
    )
    # A whole strip can be closed only if nearly every strike had the positions to close.
    return tested(cause, bool(short.mean() <= FLOOR_QUANTILE), detail)


_REAL_MOVE = "Volatility really moved across the open"
_NEAREST = 3  # strikes on each side: the fewest whose median ignores one odd print


def real_move_by_quotes(case: VixCase) -> Explanation:
    market = case.market
    if market.before is None or not case.requoted:
        return tested(_REAL_MOVE, None, "It needs quotes on both sides of the open.")
    detail = (
        f"With the index where it stood at the auction, the same options gave "
        f"{market.value_at(market.before):.2f} before the open, {case.value:.2f} at the auction and "
        f"{case.value - case.gap:.2f} after it."
    )
    if market.unconfirmed:
        detail += (
            f" In-the-money options did not follow {market.unconfirmed:.0%} of the change in the quotes, "
            "and that part was left out."
        )
    return tested(_REAL_MOVE, abs(case.push) < min(case.parameters.floor, abs(case.gap) - 1e-6), detail)


def real_move_by_prints(case: VixCase) -> Explanation:
    """With no later quotes. A move in volatility or in the market reprices the options nearest the money.

    Their price is in proportion to volatility, so it should change by as large a share as the index did.
    """
    strip, fair = case.strip, case.fair
    printed = {(fill.strike, fill.right) for fill in case.prints}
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
        return tested(_REAL_MOVE, None, detail)
    moved = max(float(np.median(side)) for side in moves)
    gap = abs(case.gap) / (case.value - case.gap)
    return tested(
        _REAL_MOVE,
        False if moved < gap / 2 else None,
        f"No quotes came after the open. Options nearest the money opened {moved:.1%} from their last "
        f"mids, and the index {gap:.1%}.",
    )

"""Late changes of interest that the move in price does not account for.

Along a demand curve a participant buys less as the price rises (Zhang, eq. 38). A shift is the part of a
change that is not such a move, and that does not merely supply what the auction was short of.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from detectors.auction.case import AuctionCase
from detectors.auction.rounds import net_prices, order_table, steady_slopes
from detectors.core.statistics import Floats

# Participants hold back in the opening rounds (Zhang, appendix D.3), so lateness begins with the third.
FIRST_LATE = 2
# A few rounds measure a slope loosely.
_SLOPE_MARGIN = 1.5
# The error in a slope grows with the move, and so with the largest shift.
_OF_THE_LARGEST = 0.2
_MOST_EXAMINED = 10  # more than take part in a usual auction (Zhang, table 2)


@dataclass(frozen=True, kw_only=True)
class OrderShift:
    """`participant` is None for anonymous rounds. `at` indexes the rounds, and `size` is signed."""

    participant: str | None
    size: float
    at: int
    # The round by which most of it had been fed in.
    complete_at: int
    before: float
    after: float
    kind: Literal["entered", "withdrawn", "reversed"]
    # Their earlier order was itself the imbalance, and leaving ended it.
    ended_imbalance: bool
    effect: float
    peers: float

    @property
    def like_a_limit_order(self) -> bool:
        return self.ended_imbalance and self.kind == "withdrawn"


def late_shifts(auction: AuctionCase) -> list[OrderShift]:
    """The largest shifts, one for each participant, largest first."""
    rounds, tolerance = auction.rounds, auction.benchmark.tolerance
    if len(rounds) <= FIRST_LATE:
        return []
    imbalances = np.array([each.imbalance for each in rounds])
    table = order_table(rounds)
    orders = table[1] if table else imbalances[None, :]
    net = net_prices(rounds)
    slope = float(steady_slopes(orders, net).sum()) or auction.usual_slope

    changes = np.diff(orders)
    against = -np.sign(changes)
    price_moves = np.maximum(against * np.diff(net), against * np.diff([each.price for each in rounds]))
    steps = np.sign(changes) * (np.abs(changes) - _SLOPE_MARGIN * slope * price_moves.clip(0)).clip(0)
    balancing = (changes * imbalances[:-1] < 0) & (np.abs(changes) <= np.abs(imbalances[:-1]) + 2 * tolerance)
    leaving = (orders[:, :-1] * changes < 0) & (np.abs(orders[:, :-1]) > tolerance)
    steps[balancing & ~leaving if table else balancing] = 0
    steps[:, : FIRST_LATE - 1] = 0

    # A shift is made at once, or fed in over several rounds.
    largest = steps[np.arange(len(steps)), np.abs(steps).argmax(axis=1)]
    totals = steps.sum(axis=1)
    sizes = np.where(np.abs(totals) > np.abs(largest), totals, largest)
    price, (lowest, highest) = rounds[-1].price, auction.shown
    shifts = []
    for row in np.argsort(-np.abs(sizes), kind="stable")[:_MOST_EXAMINED]:
        if not (size := float(sizes[row])):
            break
        along = steps[row] * np.sign(size)
        at = int(np.argmax(along >= along.max() / 3)) + 1
        before, after = float(orders[row, at - 1]), float(orders[row, at])
        ended = bool(balancing[row, at - 1])
        if ended:
            effect = _run_while_held(orders[row, :at], net)
        else:
            effect = _effect(net, imbalances, at, float(steps[row, at - 1]), slope)
        # Those who moved the same way in that round show what news would have done.
        others = np.delete(changes[:, at - 1], row) * np.sign(size)
        shifts.append(
            OrderShift(
                participant=table[0][row] if table else None,
                size=size,
                at=at,
                complete_at=max(int(np.argmax(along.cumsum() >= 0.8 * abs(size))) + 1, at),
                before=before,
                after=after,
                kind=_kind(before, after, tolerance),
                ended_imbalance=ended,
                effect=min(max(effect, price - highest), price - lowest),
                peers=max(float(np.median(others)), 0.0) if len(others) > 2 else 0.0,
            )
        )
    return shifts


def marked_shifts(auction: AuctionCase) -> list[OrderShift]:
    """Those that are more than the noise that adds up over many rounds."""
    shifts = late_shifts(auction)
    least = [auction.benchmark.tolerance, *(_OF_THE_LARGEST * abs(shift.size) for shift in shifts[:1])]
    return [shift for shift in shifts if abs(shift.size) >= max(least)]


def largest_shift(auction: AuctionCase) -> float | None:
    if len(auction.rounds) <= FIRST_LATE:
        return None
    return max((abs(shift.size) for shift in late_shifts(auction)), default=0.0)


def _kind(before: float, after: float, tolerance: float) -> Literal["entered", "withdrawn", "reversed"]:
    if abs(before) <= tolerance or (after - before) * before > 0:
        return "entered"
    return "reversed" if before * after < 0 and abs(after) > tolerance else "withdrawn"


def _effect(net: Floats, imbalances: Floats, at: int, step: float, slope: float) -> float:
    """The last price less the price at which round `at` would have balanced without the step."""
    reach = float(np.ptp(net))
    still_to_move = min(max((imbalances[at] - step) / slope, -reach), reach) if slope else 0.0
    effect = float(net[-1] - net[at] - still_to_move)
    return effect if effect * step > 0 else 0.0


def _run_while_held(held: Floats, net: Floats) -> float:
    """How far the price ran in the direction of an order while it stood, and stayed."""
    since = int(np.argmax(held * np.sign(held[-1]) >= abs(held[-1]) / 2))
    run = float(net[-1] - net[since])
    return run if run * held[-1] > 0 else 0.0

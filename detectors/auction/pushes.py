"""Who moved an auction's price, and what they gained. Every detector shows these same figures."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from detectors.auction.case import AuctionCase
from detectors.auction.rounds import net_prices, order_table, steady_slopes
from detectors.auction.shifts import OrderShift, marked_shifts
from detectors.core.habits import PastStake
from detectors.core.naming import NO_MOVERS, Actor, Movers, who_moved
from detectors.core.statistics import BASIS_POINTS, Floats
from detectors.core.wording import listed, tested
from schemas.evidence import Explanation, Figure

ASSUMPTIONS = (
    "Everyone else's demand is linear in the price less spot, and would not have changed.",
    "A stake is a position plus clients' net demand. The cost is what the metal traded in the auction lost "
    "against spot, or with no spot against the first round's price.",
)
# Client orders, or a move in spot, explain a thing when they make up this much of it.
MOST_OF_IT = 0.8
# In tolerances. A usual gold order is two (Zhang, table 2), and so is no push beside larger ones.
_LARGE_ORDERS = (6, 3, 1)
# Twice the floor of a move. Whoever adds this much accounts for it, however large a bystander is.
_MATERIAL_BP = 20.0
_MOST_STAKES = 12  # more than take part in a usual auction, and few enough to keep for a year


@dataclass(frozen=True, kw_only=True)
class _Push:
    """`size` is the signed interest to be explained, and `at` indexes the round in which it was there."""

    name: str
    size: float
    effect: float
    at: int
    last_order: float
    shift: OrderShift | None = None
    # They took that side only in the last round, after others had driven the price there.
    came_last: bool = False

    def is_at_least(self, size: float) -> bool:
        """`size` rests on an estimated slope, so a good part of it must show in the order itself."""
        return abs(self.size) >= size and 2 * self.last_order * math.copysign(1, self.size) >= size


def movers(auction: AuctionCase, direction: float) -> Movers:
    """Those who account for the clearing price's move to that side."""
    price, fair = auction.clearing_price, auction.fair_price
    if price is None or fair is None or not direction:
        return NO_MOVERS
    sign = math.copysign(1.0, direction)
    pushes = [push for push in _pushes(auction, price - fair) if sign * push.effect > 0]
    move = max(sign * (price - fair), sum(abs(push.shift.effect) for push in pushes if push.shift))
    for tolerances in _LARGE_ORDERS:
        least = tolerances * auction.benchmark.tolerance
        large = [push for push in pushes if push.shift or push.is_at_least(least)]
        if sum(abs(push.effect) for push in large) >= move / 2:
            break
    side = max(sign * auction.rounds[-1].buy_volume, -sign * auction.rounds[-1].sell_volume)
    return who_moved(
        [
            _actor(auction, push, price - fair, side)
            for push in sorted(large, key=lambda one: -abs(one.effect))
        ],
        value=price,
        move=sign * move,
        currency=auction.benchmark.currency,
        shown=auction.shown,
        material=price * _MATERIAL_BP / BASIS_POINTS,
    )


def stakes_in(auction: AuctionCase) -> dict[str, PastStake]:
    """The largest known stakes, with their holders' effects. Hedgers and agents are left out."""
    stakes = {name: PastStake(size, 0.0, 0.0) for name, size in auction.interests.exposures.items()}
    if (price := auction.clearing_price) and (fair := auction.fair_price):
        lowest, highest = auction.shown
        for push in _pushes(auction, price - fair) if stakes or auction.interests.client_orders else ():
            actor = _actor(auction, push, price - fair, 0.0)
            effect = min(max(push.effect, price - highest), price - lowest)
            stakes[push.name] = PastStake(0.0 if actor.excused else actor.exposure or 0.0, effect, actor.cost)
    largest = sorted(stakes, key=lambda name: (-abs(stakes[name].exposure), name))[:_MOST_STAKES]
    return {name: stakes[name] for name in largest if stakes[name].exposure}


def sentence(auction: AuctionCase, found: Movers) -> str:
    """Ends a summary with who is named, if anyone is."""
    if not found.names:
        return ""
    effect_bp = BASIS_POINTS * found.effect / auction.rounds[-1].price
    return f" The orders of {listed(found.names)} account for {effect_bp:+.0f} bp. {found.stake_sentence()}"


def client_explanations(auction: AuctionCase, found: Movers) -> list[Explanation]:
    """For the named, or else for the largest push."""
    names = found.names or [each.participant for each in found.attributions[:1]]
    if not names or auction.fair_price is None:
        return []
    pushes = _pushes(auction, auction.rounds[-1].price - auction.fair_price)
    return [client_explanation(auction, one.name, one.size, one.at) for one in pushes if one.name in names]


def client_explanation(auction: AuctionCase, name: str | None, size: float, at: int) -> Explanation:
    """Whether the client orders that the dealer had by that round account for that signed size."""
    cause, unit = "A dealer was filling client orders", auction.benchmark.unit
    demand = None if name is None else auction.client_demand(name, at)
    if demand is None:
        return tested(cause, None, f"No client orders are known{f' for {name}' if name else ''} by then.")
    return tested(
        cause,
        demand * size >= MOST_OF_IT * size * size,
        f"By round {auction.rounds[at].number}, {name}'s clients had net orders to "
        f"{'buy' if demand >= 0 else 'sell'} {abs(demand):,.0f} {unit}.",
    )


def is_excused(auction: AuctionCase, shift: OrderShift) -> bool:
    """Client orders account for it, or it left as a limit order does, with no stake in where it had led."""
    if client_explanation(auction, shift.participant, shift.size, shift.complete_at).verdict == "fits":
        return True
    return shift.like_a_limit_order and (auction.stake(shift.participant) or 0.0) * shift.effect <= 0


def _pushes(auction: AuctionCase, premium: float) -> Iterator[_Push]:
    if (table := order_table(auction.rounds)) is None:
        return
    names, orders = table
    net = net_prices(auction.rounds)
    slopes = steady_slopes(orders, net)
    slope = float(slopes.sum()) or auction.usual_slope
    shifts = {shift.participant: shift for shift in marked_shifts(auction)}
    # What each would have ordered at the fair price. Over the whole slope, these add up to the premium.
    wanted = orders + np.outer(slopes, net - net[-1] + premium)
    for row, name in enumerate(names):
        size = float(wanted[row, -1])
        along = orders[row] * np.sign(size)
        push = _Push(
            name=name,
            size=size,
            effect=size / slope if slope else 0.0,
            at=int(np.argmax(along >= MOST_OF_IT * along.max())),
            last_order=float(orders[row, -1]),
            came_last=_came_last(auction, orders, row),
        )
        if shift := shifts.get(name):
            kept = (size - float(wanted[row, shift.at - 1])) / slope if slope else 0.0
            push = _with_shift(push, shift, shift.effect if shift.ended_imbalance or not slope else kept)
        yield push


def _with_shift(push: _Push, shift: OrderShift, effect: float) -> _Push:
    """A late change is what they must explain, if it is the larger part of what they did."""
    alike = effect * push.effect > 0
    if effect * shift.effect <= 0 or abs(effect) < abs(push.effect) / (2 if alike else 1):
        return push
    effect = max(push.effect, effect, key=abs) if alike else effect
    return replace(push, size=shift.size, effect=effect, at=shift.complete_at, shift=shift)


def _came_last(auction: AuctionCase, orders: Floats, row: int) -> bool:
    last = float(orders[row, -1])
    if len(auction.rounds) < 2 or auction.rounds[-2].imbalance * last <= 0:
        return False
    driving = (orders[:, -2] * np.sign(last)).clip(0)
    return bool(driving[row] < min(abs(last), driving.sum()) / 2)


def _actor(auction: AuctionCase, push: _Push, premium: float, side: float) -> Actor:
    unit, shift = auction.benchmark.unit, push.shift
    figures = [Figure(label="Order in the last round", value=push.last_order, unit=unit)]
    if shift:
        figures += [
            Figure(label="Order before", value=shift.before, unit=unit),
            Figure(label="Order after", value=shift.after, unit=unit),
        ]
        excused = is_excused(auction, shift)
    else:
        excused = client_explanation(auction, push.name, push.size, push.at).verdict == "fits"
    stake = auction.stake(push.name, push.at)
    # Whoever replaces expiring contracts with as much metal gains on the one what they lose on the other.
    hedged = bool(stake and MOST_OF_IT <= push.size / stake <= 1 / MOST_OF_IT)
    return Actor(
        name=push.name,
        effect=push.effect,
        exposure=auction.stake(push.name),
        cost=push.last_order * premium,
        excused=excused or hedged or push.came_last,
        share=min(abs(push.last_order) / side, 1.0) if side and push.last_order * push.effect > 0 else None,
        figures=figures,
    )

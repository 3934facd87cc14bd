"""Who traded the strip, what that did to the settlement, and what it cost them."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from detectors.core.naming import Actor, Movers, who_moved
from detectors.core.statistics import Floats
from detectors.core.variance import Strip
from detectors.core.wording import listed
from detectors.vix.black import vegas
from detectors.vix.opening import effects, value_of
from detectors.vix.settings import VixBenchmark
from detectors.vix.surface import ROW_OF
from detectors.vix.tape import OpeningFill, Trader
from schemas.evidence import Figure

SHOWN = 10
# A hedger buys about as much vega as expires. These bound the position over the vega bought.
_HEDGED = (0.5, 1.5)
ASSUMPTIONS = [
    "Without those who bought a series up, or sold it down, it would have opened at its fair mid.",
    "They share a series' effect by their net size. The passive side of a trade has none.",
    "A gain is the position times the effect, less what was paid over fair mid. Those who are named "
    "together gain from their joint effect.",
]


def traders_in(
    fills: Sequence[OpeningFill], strip: Strip, fair: Strip, fair_mids: Floats, benchmark: VixBenchmark
) -> list[Trader]:
    """By their effect and then by size. `fair_mids` is by series, over the rows that the strip indexes."""
    places = {strike: place for place, strike in enumerate(strip.strikes.tolist())}
    side = 1 if value_of(strip) >= value_of(fair) else -1
    volume, unnamed = np.zeros(len(places)), np.zeros(len(places))
    net: dict[str, Floats] = defaultdict(lambda: np.zeros(len(places)))
    active: dict[str, Floats] = defaultdict(lambda: np.zeros(len(places)))
    cost: dict[str, float] = defaultdict(float)
    crossed: dict[str, float] = defaultdict(float)
    mids = fair_mids[:, strip.rows].tolist()
    for fill in fills:
        place = places.get(fill.strike)
        if place is None or (place > strip.centre if fill.right == "P" else place < strip.centre):
            continue
        volume[place] += fill.size
        if fill.buyer is not None and fill.buyer == fill.seller:
            crossed[fill.buyer] += fill.size
            continue
        mid = mids[ROW_OF[fill.right]][place]
        premium = fill.price - mid if mid > 0 else 0.0
        for name, sign, passive in ((fill.buyer, 1, "sell"), (fill.seller, -1, "buy")):
            if name is None:
                unnamed[place] += fill.size * (sign == side)
                continue
            net[name][place] += sign * fill.size
            cost[name] += sign * fill.size * premium * benchmark.option_multiplier
            if fill.aggressor != passive:
                active[name][place] += sign * fill.size
    if not net and not crossed:
        return []
    demand = unnamed + sum(np.maximum(side * bought, 0) for bought in net.values())
    per_contract = effects(strip, fair) / np.maximum(demand, 1e-12)
    vega = vegas(fair) * benchmark.option_multiplier
    found = [
        Trader(
            name=name,
            effect=float(per_contract @ np.maximum(np.minimum(side * active[name], side * net[name]), 0)),
            cost=cost[name],
            bought=float(net[name].sum()),
            vega=float(vega @ net[name]),
            share=float(np.abs(net[name]).sum() / volume.sum()),
            crossed=crossed[name],
        )
        for name in sorted({*net, *crossed})
    ]
    return sorted(found, key=lambda one: (-round(side * one.effect, 3), -one.share, one.name))


def movers_among(
    traders: Sequence[Trader],
    exposures: Mapping[str, float],
    *,
    value: float,
    move: float,
    least_share: float,
    material: float,
    currency: str,
    beyond_spread: bool,
) -> Movers:
    """Hedgers are excused only if nobody has a motive, so that a pusher cannot hide behind one.

    Everyone who is filled `beyond_spread` chose to pay that price, so half the effect then shows a motive.
    """
    actors = [_actor(one, exposures.get(one.name), currency) for one in traders]
    shown = (min(value, value - move), max(value, value - move))

    def judge(these: Sequence[Actor], enough: float) -> Movers:
        return who_moved(
            these,
            value=value,
            move=move,
            currency=currency,
            shown=shown,
            least_share=least_share,
            material=enough,
        )

    movers = judge(actors, material / 2 if beyond_spread else material)
    if not movers.have_motive:
        hedgers = {one.name for one in hedgers_among(traders, exposures)}
        movers = judge([replace(one, excused=one.name in hedgers) for one in actors], material)
    ranked = enumerate(movers.attributions)
    kept = [one for rank, one in ranked if rank < SHOWN or one.participant in movers.names]
    return replace(movers, attributions=kept)


def hedgers_among(traders: Sequence[Trader], exposures: Mapping[str, float]) -> list[Trader]:
    """Those whose strip replaces their expiring position."""
    return [
        one
        for one in traders
        if one.vega and _HEDGED[0] <= exposures.get(one.name, 0) / one.vega <= _HEDGED[1]
    ]


def _actor(trader: Trader, exposure: float | None, currency: str) -> Actor:
    figures = [
        Figure(label="Net bought", value=trader.bought, unit="contracts"),
        Figure(label="Paid over fair mid", value=round(trader.cost), unit=currency),
        Figure(label="Vega bought", value=round(trader.vega), unit=f"{currency} a point"),
        *position_figure(exposure, currency),
    ]
    if trader.crossed:
        figures.append(Figure(label="On both sides of", value=trader.crossed, unit="contracts"))
    return Actor(
        name=trader.name,
        effect=round(trader.effect, 6),
        exposure=exposure,
        cost=trader.cost,
        share=trader.share,
        figures=figures,
    )


def position_figure(exposure: float | None, currency: str) -> list[Figure]:
    return [] if exposure is None else [Figure(label="Position", value=exposure, unit=f"{currency} a point")]


def accounts_for(movers: Movers, activity: str) -> str:
    """Sentences on those named, with a leading space; nothing if there are none."""
    if not movers.names:
        return ""
    effect = f"{activity} by {listed(movers.names)} account for {abs(movers.effect):.2f} points."
    return f" {effect} {movers.stake_sentence()}"

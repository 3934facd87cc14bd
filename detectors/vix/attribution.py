"""Who traded the strip, what that did to the settlement, and what it cost and earned them."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np

from detectors.core.attribution import attribution
from detectors.core.statistics import Floats
from detectors.core.variance import Strip, points
from detectors.vix.opening import effects, value_of
from detectors.vix.settings import VixBenchmark
from detectors.vix.tape import OpeningFill
from detectors.vix.vega import vegas
from schemas.evidence import Attribution, Figure

SHOWN = 10
ASSUMPTIONS = [
    "Without those who bought a series above its fair mid, or sold it below, it would have opened at that "
    "mid.",
    "Several such traders share a series' effect by their net size. The passive side of a trade has none.",
]


def attribute(
    fills: Sequence[OpeningFill],
    strip: Strip,
    fair: Strip,
    fair_mids: Mapping[tuple[float, str], float],
    exposures: Mapping[str, float],
    benchmark: VixBenchmark,
) -> list[Attribution]:
    """The largest traders of the strip's series, by their effect on the settlement and then by size."""
    places = {strike: place for place, strike in enumerate(strip.strikes.tolist())}
    parts, value, fair_value = effects(strip, fair), value_of(strip), value_of(fair)
    volume = np.zeros(len(places))
    net: dict[str, Floats] = defaultdict(lambda: np.zeros(len(places)))
    active: dict[str, Floats] = defaultdict(lambda: np.zeros(len(places)))
    overpaid: dict[str, float] = defaultdict(float)
    for fill in fills:
        place = places.get(fill.strike)
        if place is None or (place > strip.centre if fill.right == "P" else place < strip.centre):
            continue
        volume[place] += fill.size
        premium = fill.price - fair_mids.get((fill.strike, fill.right), fill.price)
        for name, sign, passive in ((fill.buyer, 1, "sell"), (fill.seller, -1, "buy")):
            if name is not None:
                net[name][place] += sign * fill.size
                overpaid[name] += sign * fill.size * premium * benchmark.option_multiplier
                if fill.aggressor != passive:
                    active[name][place] += sign * fill.size
    if not net:
        return []
    vega, found = vegas(fair) * benchmark.option_multiplier, []
    for name, bought in net.items():
        pushed = np.minimum(*(np.maximum(sizes * np.sign(parts), 0) for sizes in (active[name], bought)))
        own = float(parts @ (pushed / np.maximum(volume, 1e-12)))
        # `parts` are linear in variance, so the variance is what is taken away.
        without = points(max(value**2 - own * (value + fair_value), 1e-8) / 10_000)
        figures = [
            Figure(label="Net bought", value=float(bought.sum()), unit="contracts"),
            Figure(label="Paid over fair mid", value=round(overpaid[name]), unit=benchmark.currency),
            Figure(
                label="Vega bought", value=round(float(vega @ bought)), unit=f"{benchmark.currency} a point"
            ),
        ]
        share = float(np.abs(bought).sum() / volume.sum())
        found.append(effect_of(name, value, without, exposures, benchmark, share=share, figures=figures))
    direction = 1 if value >= fair_value else -1
    found.sort(
        key=lambda each: (-round(direction * (each.effect or 0), 2), -(each.share or 0), each.participant)
    )
    return found[:SHOWN]


def effect_of(
    name: str,
    value: float,
    without: float,
    exposures: Mapping[str, float],
    benchmark: VixBenchmark,
    *,
    share: float | None = None,
    figures: Sequence[Figure] = (),
) -> Attribution:
    exposure, effect = exposures.get(name), round(value - without, 6)
    if exposure is not None:
        figures = [*figures, Figure(label="Position", value=exposure, unit=f"{benchmark.currency} a point")]
    found = attribution(
        name,
        without=without,
        effect=effect,
        exposure=exposure,
        currency=benchmark.currency,
        share=share,
        figures=figures,
    )
    return found.model_copy(update={"gain": found.gain and round(found.gain, 2)})


def accounts_for(named: Sequence[Attribution], activity: str) -> str:
    """A sentence on those named, with a leading space; nothing if there are none."""
    if not named:
        return ""
    names = " and ".join(each.participant for each in named)
    sentence = f" {activity} by {names} account for {abs(sum(each.effect or 0 for each in named)):.2f} points"
    if gain := sum(each.gain or 0 for each in named):
        return f"{sentence}, worth {gain:,.0f} {named[0].currency} to their position."
    return f"{sentence}; their position is not known."

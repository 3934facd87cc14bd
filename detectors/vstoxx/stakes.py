"""How serious a pattern is: what it did to the settlement, who accounts for that, and what they gained."""

from collections import Counter
from dataclasses import dataclass

from pydantic import Field

from detectors.contract import Parameters
from detectors.vstoxx.settlement import Fill, Settlement
from schemas.evidence import Attribution, Figure
from schemas.fields import Severity

# A taker accounts for a move with this part of it. Two or three who share the work are all named.
_LEAST_PART = 0.25
_MOST_SHOWN = 5

ASSUMPTIONS = (
    "Without a trade, its option counts at its latest mid. Quotes are taken not to have followed the trades.",
    "A trade belongs to the side that crossed the spread. The passive side is never named.",
)


class SettlementParameters(Parameters):
    floor_points: float = Field(
        default=0.2, gt=0, description="The least move of the settlement that matters."
    )


@dataclass(frozen=True)
class Stakes:
    severity: Severity
    named: tuple[str, ...]
    attributions: list[Attribution]
    # Ends a summary.
    sentence: str


def _attribution(settlement: Settlement, name: str, share: float) -> Attribution:
    benchmark = settlement.benchmark
    effect = settlement.tape.taker_effects.get(name, 0.0) / len(settlement.ticks)
    own = [fill for fill in settlement.tape.fills if fill.taker == name and settlement.within(fill.time)]
    overpaid = benchmark.option_multiplier * sum(fill.size * fill.overpaid for fill in own)
    exposure = settlement.interests.exposures.get(name)
    return Attribution(
        participant=name,
        share=share,
        benchmark_without=settlement.mean - effect,
        effect=effect,
        gain=None if exposure is None else exposure * effect,
        currency=benchmark.currency,
        figures=[
            Figure(label="Trades in the window", value=len(own)),
            Figure(label="Volume", value=sum(fill.size for fill in own), unit="contracts"),
            Figure(label="Paid beyond the mid", value=overpaid, unit=benchmark.currency),
        ],
    )


def _clause(stake: Attribution) -> str:
    clause = f"{stake.participant}'s trades account for {stake.effect:+.2f}"
    if stake.gain:
        verb = "gained" if stake.gain > 0 else "lost"
        clause += f", and their position {verb} {stake.currency} {abs(stake.gain):,.0f}"
    return clause


def weigh(
    settlement: Settlement, effect: float | None, pattern: list[Fill], floor: float, *, least_share: float
) -> Stakes:
    """`effect` is what the trades in `pattern` added. A named taker made `least_share` of those trades."""
    if effect is None:
        return Stakes("low", (), [], "With no quotes to compare, the effect on the settlement is unknown.")
    counts = Counter(fill.taker for fill in pattern if fill.taker is not None)
    effects = settlement.tape.taker_effects
    ranked = sorted(counts, key=lambda name: (-effects.get(name, 0.0) * effect, -counts[name], name))
    shown = [_attribution(settlement, name, counts[name] / len(pattern)) for name in ranked[:_MOST_SHOWN]]
    moved = f"the settlement by {effect:+z.2f} points, to {settlement.mean:.2f}"
    if abs(effect) < floor:
        return Stakes("low", (), shown, f"Trades moved {moved}, under the floor of {floor:.2f}.")
    movers = [
        stake
        for stake in shown
        if (stake.effect or 0.0) / effect >= _LEAST_PART and (stake.share or 0.0) >= least_share
    ]
    named = tuple(sorted(stake.participant for stake in movers if stake.gain is None or stake.gain > 0))
    sentence = "; ".join([f"Trades moved {moved}", *map(_clause, movers)]) + "."
    return Stakes("high" if named else "medium", named, shown, sentence)

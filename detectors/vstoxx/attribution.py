"""How serious a pattern is: what it did to the settlement, who accounts for that, and what they gained."""

from collections import Counter
from dataclasses import dataclass

from detectors.core.attribution import attribution, may_gain, movers, severity_of
from detectors.core.detector import Parameters, threshold
from detectors.core.wording import position_outcome
from detectors.vstoxx.case import VstoxxCase, VstoxxFill
from schemas.evidence import Attribution, Figure
from schemas.fields import Severity

# A taker accounts for a move with this part of it. Two or three who share the work are all named.
_LEAST_PART = 0.25
_LEAST_TRADES = 0.1  # share of the pattern's own trades, so that a mover elsewhere is not named for it
_MOST_SHOWN = 5

ASSUMPTIONS = (
    "Without a trade, its option counts at its latest mid. Quotes are taken not to have followed the trades.",
    "A trade belongs to the side that crossed the spread. The passive side is never named.",
)


class SettlementParameters(Parameters):
    floor_points: float = threshold(0.2, "Index points: the same floor as for the VIX settlement.")


@dataclass(frozen=True)
class Responsibility:
    severity: Severity
    named: tuple[str, ...]
    attributions: list[Attribution]
    # Ends a summary.
    sentence: str


def _attribution(case: VstoxxCase, name: str, share: float) -> Attribution:
    benchmark = case.benchmark
    effect = case.tape.taker_effects.get(name, 0.0) / len(case.ticks)
    own = [fill for fill in case.tape.fills if fill.taker == name and case.within(fill.time)]
    overpaid = benchmark.option_multiplier * sum(fill.size * fill.overpaid for fill in own)
    return attribution(
        name,
        without=case.mean - effect,
        effect=effect,
        exposure=case.interests.exposures.get(name),
        currency=benchmark.currency,
        share=share,
        figures=[
            Figure(label="Trades in the window", value=len(own)),
            Figure(label="Volume", value=sum(fill.size for fill in own), unit="contracts"),
            Figure(label="Paid beyond the mid", value=overpaid, unit=benchmark.currency),
        ],
    )


def _clause(stake: Attribution) -> str:
    return f"{stake.participant}'s trades account for {stake.effect:+.2f}{position_outcome(stake, ', and ')}"


def weigh(
    case: VstoxxCase,
    effect: float | None,
    pattern: list[VstoxxFill],
    floor: float,
    least_share: float = _LEAST_TRADES,
) -> Responsibility:
    """`effect` is what the trades in `pattern` added. A named taker made `least_share` of those trades."""
    if effect is None:
        return Responsibility(
            "low", (), [], "With no quotes to compare, the effect on the settlement is unknown."
        )
    counts = Counter(fill.taker for fill in pattern if fill.taker is not None)
    effects = case.tape.taker_effects
    ranked = sorted(counts, key=lambda name: (-effects.get(name, 0.0) * effect, -counts[name], name))
    shown = [_attribution(case, name, counts[name] / len(pattern)) for name in ranked[:_MOST_SHOWN]]
    moved = f"the settlement by {effect:+z.2f} points, to {case.mean:.2f}"
    if abs(effect) < floor:
        return Responsibility("low", (), shown, f"Trades moved {moved}, under the floor of {floor:.2f}.")
    main = [stake for stake in movers(shown, effect, _LEAST_PART) if (stake.share or 0.0) >= least_share]
    named = tuple(sorted(stake.participant for stake in main if may_gain(stake.gain)))
    sentence = "; ".join([f"Trades moved {moved}", *map(_clause, main)]) + "."
    return Responsibility(severity_of(moved=True, named=bool(named)), named, shown, sentence)

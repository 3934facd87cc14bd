"""What the benchmark would have been without some participants, and how severe that makes an alert."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from detectors.core.attribution import attribution, may_gain, severity_of
from detectors.core.detector import Finding, Parameters, threshold
from detectors.core.statistics import BASIS_POINTS, Floats
from detectors.core.wording import amount, figure, listed
from detectors.fix.case import FixCase
from detectors.fix.estimate import estimate
from detectors.fix.exhibits import path_chart, price, sampled_trades
from schemas.evidence import Attribution, Figure, Mark, PathChart
from schemas.fields import SEVERITIES, Severity

_BY_FLOW = (
    "Each price move is shared out by squared net aggressive flow, and a jump that stayed is put down to "
    "news. Everyone else is taken to trade as they did. Gains are before the cost of the trading."
)
_BY_REVERSAL = "The effect is at least their part of what the price gave back once they had stopped."
_OWN_VIEW = "Other firms' trades are not in the data, so the effect is an upper bound."


class MoveParameters(Parameters):
    min_move_bp: float = threshold(10.0, "Basis points. Less is not material, and leaves the alert `low`.")
    min_surprise: float = threshold(2.5, "Standard deviations. Low, as the flow has given the direction.")


def run_up_score(case: FixCase, direction: int, parameters: MoveParameters) -> float:
    """1 when the price ran into the window that way materially and unusually, and not in one jump."""
    move = case.known_move
    if move is None or move.direction != direction or move.news:
        return 0.0
    size = abs(move.run_up_bp)
    surprise = max(size / move.expected_bp, move.surprise)
    return min(size / parameters.min_move_bp, surprise / parameters.min_surprise)


@dataclass(frozen=True)
class Counterfactual:
    """The benchmark had `names` not pushed it in `direction`, which is 1 for up and −1 for down."""

    case: FixCase
    names: tuple[str, ...]
    direction: int
    # None when nothing is left to set the benchmark from.
    value: float | None
    # The minutes of price movement that were put down to them.
    minutes: float
    assumptions: list[str]

    @property
    def effect(self) -> float | None:
        return None if self.value is None else self.case.level - self.value

    @property
    def effect_bp(self) -> float:
        """Positive when the benchmark moved their way."""
        return self.direction * (self.effect or 0.0) / self.case.level * BASIS_POINTS

    def gain(self, *names: str) -> float | None:
        known = [exposure for name in names if (exposure := self.case.exposure(name)) is not None]
        return sum(known) * self.effect if known and self.effect is not None else None

    def severity(self, parameters: MoveParameters) -> Severity:
        move = self.case.known_move
        if move is None:
            return "low"
        material = self.effect_bp >= parameters.min_move_bp
        unusual = self.effect_bp >= parameters.min_surprise * move.minute_bp * math.sqrt(self.minutes)
        moved = (material and unusual) or run_up_score(self.case, self.direction, parameters) >= 1
        accounts_for_it = material or self.effect_bp >= abs(move.run_up_bp) / 2
        return severity_of(moved=moved, named=accounts_for_it and may_gain(self.gain(*self.names)))

    def sentence(self) -> str:
        name, who = self.case.benchmark.name, self.names[0] if len(self.names) == 1 else "them"
        if self.value is None or self.effect is None:
            return f"Without {who}, too little is left to set {name} from."
        size = abs(self.effect_bp)
        if size < 0.05:
            return f"Without {who}, {name} would have been about the same."
        way = "lower" if self.effect > 0 else "higher"
        text = f"Without {who}, {name} would have been {'up to' if self.case.own_view else 'about'} "
        text += f"{size:.1f} bp {way}, at {price(self.value)}"
        if gain := self.gain(*self.names):
            money = f"{self.case.currency or ''} {amount(gain)}".strip()
            text += f"; the difference {'gains' if gain > 0 else 'costs'} them {money} on what settles at it"
        return f"{text}."

    def figures(self) -> list[Figure]:
        if self.effect is None:
            return []
        return [figure("Effect on the benchmark", self.direction * self.effect_bp, "bp")]

    def attributions(self, shares: Mapping[str, float | None]) -> list[Attribution]:
        """In a group, each carries the effect of all."""
        return [
            attribution(
                name,
                without=self.value,
                effect=self.effect,
                exposure=self.case.exposure(name),
                currency=self.case.currency,
                share=shares[name],
            )
            for name in self.names
        ]

    def chart(self, marks: Sequence[Mark] | None = None) -> PathChart:
        shown = sampled_trades(self.case, self.names) if marks is None else marks
        return path_chart(self.case, levels={f"Without {listed(self.names)}": self.value}, marks=shown)


def _push(case: FixCase, weights: Floats) -> tuple[Floats, float]:
    """Sums each second's price change, times its weight. Also gives the minutes that this amounts to."""
    changes = np.nan_to_num(np.diff(case.prices.path))
    if case.known_move and case.known_move.news:
        changes[case.known_move.news] = 0
    push = np.concatenate([[0], np.cumsum(changes * weights)])
    layout = case.layout
    # A change inside the window bears only on the part of it that is left.
    bearing = np.clip((layout.end - np.arange(layout.last)) / (layout.end - layout.start), 0, 1)
    return push, float(((weights * bearing) ** 2).sum()) / 60


def without_trades(
    case: FixCase, names: Sequence[str], direction: int, *, since: int | None = None, held: bool = False
) -> Counterfactual:
    """Leaves out their aggressive trades and their part in the price from second `since`.

    `held` is for flow that dominated the window, and so may have held up a price that it did not raise.
    """
    layout, move = case.layout, case.known_move
    influence = case.flows.influence(names)
    weights = influence[[layout.slice_of(second) for second in range(layout.last)]]
    weights[: layout.run_up if since is None else since] = 0
    push, minutes = _push(case, weights)
    assumptions = [_BY_FLOW]
    if held and move and move.direction == direction and (move.reverted or 0) > 0:
        given_back = min(move.reverted or 0, 1) * abs(move.level - move.before)
        window = slice(layout.start, layout.end + 1)
        shortfall = given_back * influence[layout.window_slices].mean() - direction * np.median(push[window])
        if shortfall > 0:
            push[window] += direction * shortfall
            minutes = max(minutes, (layout.last - layout.end) / 60)
            assumptions.append(_BY_REVERSAL)
    if case.own_view:
        assumptions.append(_OWN_VIEW)
    found = estimate(case.benchmark, case.tape, case.prices, without=frozenset(names), push=push)
    value = found.value if found and case.estimate else None
    return Counterfactual(case, tuple(names), direction, value, minutes, assumptions)


def without_orders(case: FixCase, name: str, direction: int, spans: Sequence[slice]) -> Counterfactual:
    """Leaves out the price's moves in those spans of seconds."""
    weights = np.zeros(case.layout.last)
    for span in spans:
        weights[span] = 1
    push, minutes = _push(case, weights)
    found = estimate(case.benchmark, case.tape, case.prices, push=push)
    value = found.value if found and case.estimate else None
    assumption = "Every price move while the orders rested is put down to them, which is an upper bound."
    return Counterfactual(case, (name,), direction, value, minutes, [assumption])


def gravest(findings: Sequence[Finding], alert_at: float) -> Finding:
    """One finding for the window: the gravest, joined by any others that fire and are as grave."""
    first, *rest = sorted(
        findings,
        key=lambda one: (one.score >= alert_at and 1 + SEVERITIES.index(one.severity), one.score),
        reverse=True,
    )
    peers = [other for other in rest if other.score >= alert_at and other.severity == first.severity]
    if not peers:
        return first
    names = [name for other in peers for name in other.participants]
    attributions = [entry for one in (first, *peers) for entry in one.evidence.attributions]
    return replace(
        first,
        summary=f"{first.summary} The same pattern shows for {listed(names)}.",
        participants=(*first.participants, *names),
        evidence=first.evidence.model_copy(update={"attributions": attributions}),
    )

"""Did the index stand apart from the market during the window, and come back? (Griffin and Shams, 4.3)

It can be moved through quotes, which shows as an unexplained rise and fall, or through trades, which shows
far more sharply against the index at quotes.
"""

import math
from dataclasses import dataclass

import numpy as np
from pydantic import Field

from detectors.contract import CannotRun, Detector, Finding
from detectors.vstoxx import exhibits
from detectors.vstoxx.calendar import TICK
from detectors.vstoxx.residuals import Residuals, residuals
from detectors.vstoxx.settlement import LEAST_CONTROL, Settlement
from detectors.vstoxx.stakes import ASSUMPTIONS, SettlementParameters, Stakes, weigh
from schemas.evidence import Evidence, Explanation, Figure
from schemas.times import MINUTE

_BEFORE, _AFTER = 4 * MINUTE, (2 * MINUTE, 15 * MINUTE)
# Points. A control period can be stiller than any market is.
_LEAST_NOISE = 0.01
_REVERSAL_DEVIATIONS = 2.0


class MoveParameters(SettlementParameters):
    deviations: float = Field(default=4.0, gt=0, description="The least move, in standard deviations.")
    reversal: float = Field(default=0.5, gt=0, description="The share that must come back for `medium`.")


@dataclass(frozen=True)
class _Move:
    points: float
    noise: float
    deviations: float
    reverted: float | None = None

    def score(self, parameters: MoveParameters) -> float:
        return min(abs(self.points) / parameters.floor_points, self.deviations / parameters.deviations)


def _unexplained(settlement: Settlement, fit: Residuals) -> _Move | None:
    """The window's mean against the minutes just before it, and how much of that was gone just after."""
    window, times = settlement.window, np.array([tick.time for tick in settlement.tape.ticks])
    before = fit.path[(times >= window.start - _BEFORE) & (times < window.start)]
    if len(before) * TICK < _BEFORE / 2:
        return None
    level = float(fit.path[(times >= window.start) & (times <= window.end)].mean())
    move = level - float(before.mean())
    # The mean of a random walk over n minutes has a third of the variance of its end.
    noise = max(fit.noise_outside, _LEAST_NOISE) * math.sqrt(
        (window.end - window.start + _BEFORE) / MINUTE / 3
    )
    after = fit.path[(times > window.end + _AFTER[0]) & (times <= window.end + _AFTER[1])]
    reverted = (level - float(after.mean())) / move if len(after) and move else None
    return _Move(move, noise, abs(move) / noise, reverted)


def _traded(settlement: Settlement) -> _Move | None:
    """What trades added in the window, against what they added before it, or failing that after it."""
    effect, window = settlement.trades_effect, settlement.window
    gaps = {tick.time: tick.value - tick.at_quotes for tick in settlement.tape.ticks if tick.at_quotes}
    before = [gap for time, gap in gaps.items() if time < window.start]
    after = [gap for time, gap in gaps.items() if time > window.end]
    control = next((each for each in (before, after) if len(each) * TICK >= LEAST_CONTROL), None)
    if effect is None or control is None:
        return None
    # Trades stand for a while, so the spread is taken between the means of four stretches.
    stretches = [float(part.mean()) for part in np.array_split(np.array(control), 4)]
    noise = max(float(np.std(stretches, ddof=1)), _LEAST_NOISE)
    excess = (effect - float(np.mean(control))) * math.copysign(1, effect)
    return _Move(effect, noise, max(excess, 0.0) / noise)


def _came_back(move: _Move, parameters: MoveParameters) -> bool:
    share = move.reverted or 0.0
    return share >= parameters.reversal and share * move.deviations >= _REVERSAL_DEVIATIONS


def _news(move: _Move, parameters: MoveParameters) -> Explanation:
    cause = "Volatility was repriced for good, as after news"
    if move.reverted is None:
        return Explanation(cause=cause, verdict="untested", detail="It needs the index on both sides.")
    return Explanation(
        cause=cause,
        verdict="does_not_fit" if move.reverted >= parameters.reversal else "fits",
        detail=f"Of an unexplained {move.points:+.2f} points, {max(move.reverted, 0):.0%} came back.",
    )


def _unexplained_summary(settlement: Settlement, move: _Move) -> str:
    ending = "What followed the window has not been seen."
    if move.reverted is not None:
        ending = f"{min(max(move.reverted, 0), 1):.0%} of that was gone within 15 minutes of its end."
    return (
        f"Over the window the index averaged {settlement.mean:.2f}, {abs(move.points):.2f} points "
        f"{'above' if move.points > 0 else 'below'} what the underlying explains; about {move.noise:.2f} is "
        f"usual. {ending}"
    )


def judge(settlement: Settlement, parameters: MoveParameters) -> Finding:
    settlement.require_data()
    fit = residuals(settlement)
    unexplained, traded = _unexplained(settlement, fit), _traded(settlement)
    moves = [move for move in (traded, unexplained) if move is not None]
    if not moves or (unexplained is None and not settlement.tape.fills):
        raise CannotRun("the index had no value in the minutes before the window")
    score = max(move.score(parameters) for move in moves)
    lead = next(move for move in moves if move.score(parameters) >= min(score, parameters.alert_at))
    if lead is traded:
        fills = [fill for fill in settlement.tape.fills if settlement.within(fill.time)]
        stakes = weigh(settlement, lead.points, fills, parameters.floor_points, least_share=0.0)
        summary = (
            f"During the window, trades held the index {'above' if lead.points > 0 else 'below'} its value "
            f"at quotes; outside it, that gap varied by {lead.noise:.2f} points or less. {stakes.sentence}"
        )
    else:
        stakes = Stakes("medium" if _came_back(lead, parameters) else "low", (), [], "")
        summary = _unexplained_summary(settlement, lead)

    values = np.array([tick.value for tick in settlement.tape.ticks])
    opening = max(settlement.tape.ticks.index(settlement.ticks[0]) - 1, 0)
    assumptions = list(ASSUMPTIONS) if lead is traded else []
    if fit.regressor == "forward":
        assumptions.append("The underlying was not fed throughout, so the options' forward stands in for it.")
    return Finding(
        score=score,
        severity=stakes.severity,
        participants=stakes.named,
        summary=summary,
        statistics={
            "moved_by": "trades" if lead is traded else "quotes",
            "trades_effect": traded and traded.points,
            "trades_deviations": traded and traded.deviations,
            "unexplained": unexplained and unexplained.points,
            "unexplained_deviations": unexplained and unexplained.deviations,
            "reverted": unexplained and unexplained.reverted,
            "error_ratio": fit.noise_inside / max(fit.noise_outside, _LEAST_NOISE),
            "regressor": fit.regressor,
            "slope": fit.slope,
        },
        evidence=Evidence(
            figures=[
                *exhibits.effect_figures(settlement, lead.points),
                Figure(label="Usual", value=lead.noise, unit="points"),
            ],
            charts=[exhibits.index_chart(settlement, (values - fit.path + fit.path[opening]).tolist())],
            attributions=stakes.attributions,
            explanations=[] if lead is traded else [_news(lead, parameters)],
            baseline=exhibits.baseline(settlement),
            assumptions=assumptions,
        ),
    )


WINDOW_MOVE = Detector(
    name="vstoxx.window_move",
    title="VSTOXX moved apart from the market",
    question="Did the index stand apart from the market during the settlement window, and come back?",
    needs=(frozenset({"option_quote"}),),
    innocent_causes=(
        "News repriced volatility without moving the EURO STOXX 50.",
        "Hedgers' one-way demand for the strip moved prices until noon.",
        "The quote feed lagged the trades, so fair trades look away from the mid.",
    ),
    next_steps=(
        "Compare the path with the next VSTOXX future, which does not settle that day.",
        "If quotes made the move, obtain the order book and see who set the best bids and offers.",
        "Ask for the expiring VSTOXX positions of those who traded or quoted.",
    ),
    parameters=MoveParameters,
    judge=judge,
)

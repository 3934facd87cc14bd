"""Does the price keep being set to one side of spot, by less than one auction would show?

A spot feed may stand steadily to one side of the auction. So a lean counts only against the auctions before
it began, or where one participant's orders account for it.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from detectors.auction import pushes
from detectors.auction.case import AuctionCase
from detectors.auction.gaps import gap_of, spread_of
from detectors.core.detector import CannotRun, Detector, Finding, threshold
from detectors.core.habits import (
    HabitParameters,
    Lean,
    PastStake,
    last_told,
    lean_of,
    over_windows,
    told_already,
)
from detectors.core.history import SHORT_HISTORY
from detectors.core.naming import NO_MOVERS, Movers
from detectors.core.statistics import BASIS_POINTS, SD_PER_MEAN_DEVIATION, Floats
from detectors.core.wording import above_or_below, amount, figure
from schemas.evidence import BarChart, Evidence, Level
from schemas.fields import SEVERITIES, Severity
from schemas.times import format_time

# Enough earlier auctions to find when a habit was last told of, in multiples of `again_after`.
_LOOKED_BACK = 4


class AuctionHabitParameters(HabitParameters):
    min_mean_bp: float = threshold(3.0, "Basis points an auction. A usual gold auction ranges over 6.")


@dataclass(frozen=True)
class _Series:
    """Each auction's gap to spot and known stakes. The last is the one being judged."""

    gaps: Floats
    stakes: list[dict[str, PastStake]]
    price: float

    def until(self, count: int) -> "_Series":
        return replace(self, gaps=self.gaps[:count], stakes=self.stakes[:count])


@dataclass(frozen=True)
class _Habit:
    """The price's own, or else the way of a `holder`'s stake. `moves` are the gaps less `basis_bp`."""

    lean: Lean
    moves: Floats
    basis_bp: float | None
    holder: str | None = None
    movers: Movers = NO_MOVERS

    @property
    def severity(self) -> Severity:
        return self.movers.severity(moved=self.holder is None or bool(self.movers.names))

    @property
    def kind(self) -> tuple[str | None, int, Severity]:
        return self.holder, self.lean.direction, self.severity


def _lean(moves: Floats, parameters: AuctionHabitParameters, tests: int = 1) -> Lean:
    usual = np.full(len(moves), spread_of(moves[~np.isnan(moves)]))
    return lean_of(moves, usual, parameters.min_mean_bp, parameters, tests)


def _habits(series: _Series, parameters: AuctionHabitParameters) -> Iterator[_Habit]:
    before, latest = series.gaps[: -parameters.days], series.gaps[-parameters.days :]
    basis = None
    if len(before) >= SHORT_HISTORY:
        # The basis is itself an estimate, so it is taken a standard error nearer to the latest gaps.
        centre, error = (
            float(np.median(before)),
            SD_PER_MEAN_DEVIATION * spread_of(before) / math.sqrt(len(before)),
        )
        basis = min(max(float(np.median(latest)), centre - error), centre + error)
        yield _Habit(_lean(latest - basis, parameters), latest - basis, basis)
    stakes = series.stakes[-parameters.days :]
    for name in stakes[-1]:
        sides = np.array([np.sign(day[name].exposure) if name in day else np.nan for day in stakes])
        moves = sides * (latest - (basis or 0.0))
        if (lean := _lean(moves, parameters, len(stakes[-1]))).mean > 0:
            own = [day[name] for day in stakes if name in day]
            movers = over_windows(name, own, series.price * lean.mean / BASIS_POINTS, None)
            # A stake that is always on one side gains from any steady basis, and from anyone's push.
            if movers.names or np.nanmin(sides) < np.nanmax(sides):
                yield _Habit(lean, moves, basis, name, movers)


def _gravest(series: _Series, parameters: AuctionHabitParameters) -> _Habit | None:
    def gravity(habit: _Habit) -> tuple[int, bool, float]:
        fires = habit.lean.score >= parameters.alert_at
        return (
            SEVERITIES.index(habit.severity) if fires else -1,
            fires and bool(habit.holder),
            habit.lean.score,
        )

    return max(_habits(series, parameters), key=gravity, default=None)


def _told_at(series: _Series, habit: _Habit, parameters: AuctionHabitParameters) -> int | None:
    """The place of the earlier auction whose alert already told of this habit."""
    first = max(len(series.gaps) - _LOOKED_BACK * parameters.again_after, 0)
    found = (_gravest(series.until(count + 1), parameters) for count in range(first, len(series.gaps)))
    same = [
        int(bool(one and one.lean.score >= parameters.alert_at and one.kind == habit.kind)) for one in found
    ]
    place = last_told(same, parameters.again_after)
    return None if place is None else first + place


def _summary(auction: AuctionCase, habit: _Habit, price: float) -> str:
    lean = habit.lean
    if habit.holder is None:
        return (
            f"Over {lean.windows} auctions, the price stood a mean {abs(lean.mean):.1f} bp "
            f"{above_or_below(lean.mean)} its earlier place against spot, and on that side in "
            f"{lean.agreeing} of them."
        )
    (total,) = habit.movers.attributions
    summary = (
        f"The price was set away from spot, the way of the stake of {habit.holder}, in {lean.agreeing} of "
        f"{lean.windows} auctions, by a mean {lean.mean:.1f} bp."
    )
    if not habit.movers.names:
        return f"{summary} No orders of theirs are known to account for that."
    outcome = "gained about what they cost, or less"
    if habit.movers.have_motive:
        outcome = f"gained {amount(total.gain or 0.0)} {auction.benchmark.currency} in all after their cost"
    effect_bp = BASIS_POINTS * habit.movers.effect / price
    return f"{summary} Their orders account for {effect_bp:.1f} bp an auction, and {outcome}."


def _evidence(habit: _Habit, starts: list[int]) -> Evidence:
    shown = [
        (start, move)
        for start, move in zip(starts[-len(habit.moves) :], habit.moves.tolist(), strict=True)
        if not math.isnan(move)
    ]
    chart = BarChart(
        title=f"The gap to spot, the way of {habit.holder}"
        if habit.holder
        else "The gap to spot, less its earlier level",
        axis="Auction (UTC)",
        unit="bp",
        labels=[format_time(start)[:16].replace("T", " ") for start, _ in shown],
        values=[round(move, 2) for _, move in shown],
        highlighted=[place for place, (_, move) in enumerate(shown) if move * habit.lean.mean > 0],
        levels=[Level(label="Mean", value=habit.lean.mean)],
    )
    basis = "Too few came before them to know the usual gap, which is taken to be 0."
    if habit.basis_bp is not None:
        basis = (
            f"The {len(starts) - len(habit.moves)} before them give a usual gap of {habit.basis_bp:+.1f} bp."
        )
    return Evidence(
        figures=[
            figure("Mean gap", habit.lean.mean, "bp"),
            figure("Auctions on that side", habit.lean.agreeing),
        ],
        charts=[chart],
        baseline=f"A t-test of the last {habit.lean.windows} auctions. {basis}",
        assumptions=list(pushes.ASSUMPTIONS) if habit.movers.names else [],
    )


def judge(auction: AuctionCase, parameters: AuctionHabitParameters) -> Finding:
    gap, stakes = gap_of(auction), {past.start: past.stakes for past in auction.history}
    starts = [*gap.earlier, auction.window.start]
    series = _Series(
        np.array([*gap.earlier.values(), gap.bp]),
        [*(stakes[start] for start in gap.earlier), pushes.stakes_in(auction)],
        gap.spot.mid,
    )
    needed = parameters.min_days if series.stakes[-1] else parameters.days + SHORT_HISTORY
    if len(starts) < needed:
        raise CannotRun(f"it needs {needed - 1} earlier auctions, and has {len(starts) - 1}")
    if (habit := _gravest(series, parameters)) is None:
        return Finding(score=0.0, statistics={"auctions": min(len(starts), parameters.days)})
    lean = habit.lean
    statistics = {
        "auctions": lean.windows,
        "mean_bp": lean.mean,
        "basis_bp": habit.basis_bp,
        "participant": habit.holder,
    }
    if lean.score < parameters.alert_at:
        return Finding(score=lean.score, statistics=statistics, severity=habit.severity, p_value=lean.p_value)
    if (told := _told_at(series, habit, parameters)) is not None:
        return told_already(statistics, format_time(starts[told]), lean, parameters)
    return Finding(
        score=lean.score,
        statistics=statistics,
        severity=habit.severity,
        summary=_summary(auction, habit, series.price),
        participants=habit.movers.names,
        p_value=lean.p_value,
        evidence=_evidence(habit, starts),
    )


HABIT = Detector(
    name="auction.habit",
    title="Auction leans one way day after day",
    question="Does the price keep being set to one side of spot, or the way of one participant's stake?",
    needs=(frozenset({"auction_round", "quote"}), frozenset({"published", "quote"})),
    innocent_causes=(
        "The spot feed changed, or its quotes are for another location or date of delivery.",
        "A producer or a fund began a standing order in the auction.",
    ),
    next_steps=(
        "Find the auction at which it began, and check the spot feed against a second source from then.",
        "Obtain the rounds and positions of those days, and see who kept to that side.",
    ),
    parameters=AuctionHabitParameters,
    judge=judge,
)

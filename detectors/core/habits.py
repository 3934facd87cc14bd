"""Tests across windows: a benchmark that keeps leaning one way, and a stake that keeps gaining by it."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import msgspec
import numpy as np

from detectors.core.detector import Finding, Parameters, threshold
from detectors.core.naming import Actor, Movers, who_moved
from detectors.core.statistics import SMALLEST_P_VALUE, Floats, corrected, p_value_score

# A window counts for at most this many standard deviations, so that one large move is not a habit.
_CLIP = 3.0
# A few alike windows must not make a small lean look certain.
_LEAST_SPREAD = 0.8


class HabitParameters(Parameters):
    days: int = threshold(25, "The latest windows that are tested together. A month of daily ones.", ge=5)
    min_days: int = threshold(10, "Windows needed to begin. Fewer lean one way by chance.", ge=3)
    significance: float = threshold(0.001, "P-value. Low, since the test is made again each window.", lt=1)
    again_after: int = threshold(20, "Windows before a habit that goes on is reported again.", ge=1)


@dataclass(frozen=True)
class Lean:
    """How some windows' moves leaned. `mean` is in the moves' own unit."""

    windows: int
    mean: float
    # Those that went the way of the mean.
    agreeing: int
    deviations: float
    p_value: float
    # 1 when it is both material and significant.
    score: float

    @property
    def direction(self) -> int:
        return 1 if self.mean >= 0 else -1


def lean_of(moves: Floats, usual: Floats, floor: float, parameters: HabitParameters, tests: int = 1) -> Lean:
    """A t-test of the latest signed moves, each over its `usual` size, as the best of `tests`.

    `floor` is the least mean that is material. A window whose move is NaN is passed over.
    """
    moves, usual = moves[-parameters.days :], usual[-parameters.days :]
    known = ~np.isnan(moves)
    if (count := int(known.sum())) < parameters.min_days:
        return Lean(count, 0.0, 0, 0.0, 1.0, 0.0)
    from scipy.special import stdtr

    scaled = moves[known] / usual[known]
    centre = float(np.median(scaled))
    scaled = scaled.clip(centre - _CLIP, centre + _CLIP)
    mean = float(np.average(scaled * usual[known], weights=1 / usual[known]))
    deviations = abs(float(scaled.mean())) * math.sqrt(count) / max(float(scaled.std(ddof=1)), _LEAST_SPREAD)
    p_value = corrected(max(2 * float(stdtr(count - 1, -deviations)), SMALLEST_P_VALUE), tests)
    score = min(abs(mean) / floor, p_value_score(p_value, parameters.significance))
    return Lean(count, mean, int((scaled * mean > 0).sum()), deviations, p_value, score)


def last_told(directions: Sequence[int], every: int) -> int | None:
    """The place of the earlier window that already told of the last one's habit, if one did.

    `directions` has each window's habit, or 0. A habit is told when it begins, and then once in `every`.
    """
    told: dict[int, int] = {}
    for place, direction in enumerate(directions):
        if direction and place - told.get(direction, -every) >= every:
            told[direction] = place
    place = told.get(directions[-1], len(directions) - 1)
    return None if place == len(directions) - 1 else place


def told_already(
    statistics: Mapping[str, Any], when: str, lean: Lean, parameters: HabitParameters
) -> Finding:
    """Just under the threshold, for a habit that was reported for the window of `when`."""
    known = {**statistics, "reported_for": when}
    return Finding(score=0.99 * parameters.alert_at, statistics=known, p_value=lean.p_value)


class PastStake(msgspec.Struct, array_like=True):
    """A known stake in one window, with its holder's effect on the benchmark and the cost of that."""

    exposure: float
    effect: float
    cost: float


def actor_over(name: str, stakes: Sequence[PastStake]) -> Actor:
    """Their mean effect their own way, and an exposure that makes their gain the total."""
    effect = sum(math.copysign(1, one.exposure) * one.effect for one in stakes) / len(stakes)
    gross = sum(one.exposure * one.effect for one in stakes)
    exposure = gross / effect if effect else 0.0
    return Actor(name=name, effect=effect, exposure=exposure, cost=sum(one.cost for one in stakes))


def over_windows(name: str, stakes: Sequence[PastStake], move: float, currency: str | None) -> Movers:
    """The rule for who is named, over many windows. `move` is the benchmark's mean move their way."""
    return who_moved([actor_over(name, stakes)], value=0.0, move=move, currency=currency)

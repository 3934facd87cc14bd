"""What orders that were shown and cancelled did to the benchmark, and what their owner's fills gained."""

from collections.abc import Sequence

import numpy as np

from detectors.core.naming import Actor
from detectors.core.statistics import BASIS_POINTS
from detectors.fix.case import FixCase
from detectors.fix.pushes import effect_of, most_moved_by, price_changes
from detectors.fix.tape import Pull
from schemas.times import SECOND

ASSUMPTIONS = [
    "The effect is the price's move while the orders rested, without news and without the share of others' "
    "net buying or selling that way. It is at most what came back afterwards.",
    "Their stake is what they traded the other way meanwhile, and any position or client orders.",
]


def spoofer(case: FixCase, name: str, direction: int, shown: Sequence[Pull]) -> Actor:
    layout, flows = case.layout, case.flows
    spans = [
        slice(max((pull.placed - layout.origin) // SECOND, 0), (pull.cancelled - layout.origin) // SECOND + 1)
        for pull in shown
    ]
    resting = np.zeros(layout.last)
    for span, pull in zip(spans, shown, strict=True):
        resting[span] += pull.size * (pull.side == direction)
    others = (direction * (flows.pushing.sum(axis=0) + flows.anonymous)).clip(0)[
        layout.slices_of(np.arange(layout.last))
    ]
    weights = np.divide(resting**2, resting**2 + others**2, out=np.zeros(layout.last), where=resting > 0)
    push = np.append(0.0, (weights * price_changes(case, direction)).cumsum())
    effect = effect_of(case, push)
    if not effect or direction * effect <= 0:
        return Actor(name=name, effect=effect, exposure=case.exposure(name, case.window.start))
    limits = [abs(effect)]
    # Among everyone's orders theirs are known to be large. A firm that sees only its own has the quotes.
    if case.own_view:
        if (most := most_moved_by(case, sum(pull.size for pull in shown))) is None:
            return Actor(name=name, effect=None)
        limits.append(most)
    if (swing := case.swing_towards(direction)) and swing.reversal_bp is not None:
        limits.append(max(case.move.most_given_back(direction), 0.0) / BASIS_POINTS * case.level)
    # Money gained on their fills for each point of the effect.
    fills = sum(
        pull.traded_against * float(push[span].mean()) for span, pull in zip(spans, shown, strict=True)
    )
    exposure = direction * fills / effect + (case.exposure(name, case.window.start) or 0.0)
    return Actor(name=name, effect=direction * min(limits), exposure=exposure)

"""Does volume jump in step with ΔK where the spacing of strikes changes?

Griffin and Shams (2017) 3.3. Neighbouring options are nearly the same product, so only someone who
trades by the index's formula has a reason to size them by ΔK.
"""

import numpy as np

from detectors.core.detector import CannotRun, Detector, Finding, Parameters, threshold
from detectors.core.statistics import p_value_score, uneven_tail
from detectors.vix.case import VixCase
from detectors.vix.explanations import explanations
from detectors.vix.volumes import Volumes, roundness
from schemas.evidence import Evidence, Figure


class DeltaKJumpParameters(Parameters):
    tolerance: float = threshold(0.15, "A difference of logs: room for rounding and other trades.")
    min_matches: int = threshold(4, "Steps matched. Ordinary days match one or two by chance.", ge=1)
    max_p_value: float = threshold(0.001, "P-value. Strict, as neighbouring steps share a strike.", lt=1)


def examine(volumes: Volumes, parameters: DeltaKJumpParameters) -> Finding:
    strip = volumes.strip
    spacing, expected = np.diff(np.log(strip.delta_k)), np.diff(np.log(strip.weights))
    # The pair across K0 is a put and a call, which are not alike.
    alike = np.arange(len(spacing)) != strip.centre
    steps = alike & (np.abs(spacing) > parameters.tolerance)
    if steps.sum() < parameters.min_matches:
        raise CannotRun(f"ΔK changes at {steps.sum()} strikes, and the test needs {parameters.min_matches}")
    jumps = np.diff(np.log(np.where(volumes.traded > 0, volumes.traded, np.nan)))
    traded = np.isfinite(jumps)
    rounder = np.sign(np.diff(roundness(strip.strikes)))
    level = alike & traded & (np.abs(spacing) < 1e-9)
    chances, matches = [], 0
    for step in (steps & traded).nonzero()[0]:
        miss = np.abs(jumps - expected[step])
        fits = (miss <= parameters.tolerance) & (miss < np.abs(jumps))
        placebos = level & (rounder == rounder[step])
        chances.append(float((fits[placebos].sum() + 0.5) / (placebos.sum() + 1)))
        matches += int(fits[step])
    p_value = uneven_tail(matches, chances)
    return Finding(
        score=min(matches / parameters.min_matches, p_value_score(p_value, parameters.max_p_value)),
        statistics={
            "basis": volumes.basis,
            "steps": int(steps.sum()),
            "steps_traded": len(chances),
            "matches": matches,
            "matches_by_chance": sum(chances),
        },
        p_value=p_value,
        summary=(
            f"Volume jumped in step with the index's strike spacing at {matches} of the {steps.sum()} places "
            f"where that changes, against {sum(chances):.1f} by chance (from {volumes.basis}). "
            "Orders were sized by the index's formula, as a hedger's also are."
        ),
        evidence=Evidence(
            figures=[
                Figure(label="Changes of ΔK", value=int(steps.sum())),
                Figure(label="Matched by volume", value=matches),
                Figure(label="Expected by chance", value=round(sum(chances), 1)),
            ],
            charts=[volumes.chart("Volume where the spacing of strikes changes")],
            attributions=volumes.attributions,
            explanations=explanations(volumes),
            baseline=f"{level.sum()} pairs of neighbouring strikes with equal ΔK, matched for roundness",
        ),
    )


DELTA_K_JUMP = Detector[VixCase, DeltaKJumpParameters](
    name="vix.delta_k_jump",
    title="Volume steps with strike spacing",
    question="Does volume jump in step with ΔK where the spacing of strikes changes?",
    needs=(frozenset({"option_quote", "option_trade"}), frozenset({"option_quote.volume"})),
    innocent_causes=("A hedger or a variance-swap dealer sized a strip by the index's formula.",),
    next_steps=(
        "Read this window's `vix.settlement_gap`: without a gap, the strip traded at fair prices.",
        "Find whose orders follow the steps, and ask what they hedged.",
    ),
    parameters=DeltaKJumpParameters,
    judge=lambda case, parameters: examine(case.volumes, parameters),
)

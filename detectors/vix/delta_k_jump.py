"""Does volume jump in step with ΔK where the spacing of strikes changes?

Griffin and Shams (2017) 3.3. Neighbouring options are nearly the same product, so only someone who
trades by the index's formula has a reason to size them by ΔK.
"""

import math

import numpy as np
from pydantic import Field

from detectors.contract import CannotRun, Detector, Finding, Parameters
from detectors.vix.explanations import explanations
from detectors.vix.settlement import Settlement
from detectors.vix.volumes import Volumes, roundness
from schemas.evidence import Evidence, Figure


class DeltaKJumpParameters(Parameters):
    tolerance: float = Field(default=0.15, gt=0, description="In logs: room for rounding and other trades.")
    min_matches: int = Field(default=4, ge=1, description="Ordinary days match a step or two by chance.")
    max_p_value: float = Field(default=0.001, gt=0, lt=1, description="Strict: steps share their strikes.")


def _chance_of_at_least(count: int, chances: list[float]) -> float:
    distribution = np.ones(1)
    for chance in chances:
        distribution = np.convolve(distribution, [1 - chance, chance])
    return min(1.0, max(float(distribution[count:].sum()), 1e-300))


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
    p_value = _chance_of_at_least(matches, chances)
    return Finding(
        score=min(
            matches / parameters.min_matches, abs(math.log(p_value) / math.log(parameters.max_p_value))
        ),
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


def judge(settlement: Settlement, parameters: DeltaKJumpParameters) -> Finding:
    return examine(settlement.volumes, parameters)


DELTA_K_JUMP = Detector(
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
    judge=judge,
)

"""Did out-of-the-money options trade in proportion to their weight in the index, ΔK/K²?

Griffin and Shams (2017) 3.1 and 3.2. Their regression pools many months. On one day ordinary trading
swamps it, so this tests the floor under volume ÷ weight, which ordinary trading cannot lower.
"""

import numpy as np

from detectors.core.detector import CannotRun, Detector, Finding, Parameters, threshold
from detectors.core.statistics import Floats, p_value_score, rank_p_value
from detectors.vix.case import VixCase
from detectors.vix.explanations import explanations
from detectors.vix.opening import TICK, by_band, sensitivities
from detectors.vix.volumes import Volumes, roundness
from schemas.evidence import Evidence, Figure

_SHUFFLES = 1_999  # gives p-values down to 0.0005
_FEWEST_PUTS = 10  # so that their lowest quarter has two


class StripVolumeParameters(Parameters):
    min_contracts: float = threshold(100, "Contracts. Under about one a strike is no strip.")
    max_p_value: float = threshold(0.005, "P-value: one false alert in four years of weeks.", ge=0.001, lt=1)


def _low_quarter(log_ratios: Floats) -> Floats:
    count = log_ratios.shape[-1] // 4
    return np.asarray(np.partition(log_ratios, count, axis=-1)[..., :count].mean(axis=-1))


def _p_value(volumes: Volumes) -> float:
    """How often the puts' floor is as high with volumes shuffled among equally round strikes."""
    traded = np.log(volumes.traded[volumes.puts] + 0.5)
    weights = np.log(volumes.strip.weights[volumes.puts])
    classes = roundness(volumes.strip.strikes[volumes.puts])
    random = np.random.default_rng(volumes.seed)
    shuffled = np.tile(traded, (_SHUFFLES, 1))
    for members in (classes == each for each in set(classes.tolist())):
        shuffled[:, members] = random.permuted(shuffled[:, members], axis=1)
    as_high = _low_quarter(shuffled - weights) >= _low_quarter(traded - weights) - 1e-9
    return rank_p_value(int(as_high.sum()), _SHUFFLES)


def examine(volumes: Volumes, parameters: StripVolumeParameters) -> Finding:
    strip, size = volumes.strip, volumes.strip_size
    if strip.centre < _FEWEST_PUTS:
        raise CannotRun(f"the strip has {strip.centre} puts, and the test needs {_FEWEST_PUTS}")
    p_value, total = _p_value(volumes), float(volumes.traded.sum())
    per_tick = sensitivities(strip) * TICK
    centred = per_tick - per_tick.mean()
    earlier = volumes.earlier_strips
    usual = float(np.median(earlier)) if earlier else None
    statistics = {
        "basis": volumes.basis,
        "strikes": len(strip.strikes),
        "strip_contracts": size,
        "put_strip_contracts": volumes.strip_contracts(volumes.puts),
        "call_strip_contracts": volumes.strip_contracts(volumes.calls),
        "out_of_the_money_contracts": total,
        "in_the_money_contracts": float(volumes.in_the_money.sum()),
        "contracts_by_band": by_band(volumes.traded, strip.centre),
        "slope_on_sensitivity": float(centred @ volumes.traded / (centred @ centred)),
        "earlier_settlements": len(earlier),
        "usual_strip_contracts": usual,
    }
    figures = [
        Figure(label="Strip", value=round(size), unit="contracts"),
        Figure(label="Out-of-the-money volume", value=total, unit="contracts"),
        Figure(label="In-the-money volume", value=float(volumes.in_the_money.sum()), unit="contracts"),
    ]
    if usual is not None:
        label = f"Median strip of {len(earlier)} earlier settlements"
        figures.append(Figure(label=label, value=round(usual), unit="contracts"))
    return Finding(
        score=min(size / parameters.min_contracts, p_value_score(p_value, parameters.max_p_value)),
        statistics=statistics,
        p_value=p_value,
        summary=(
            f"About {size:,.0f} of {total:,.0f} out-of-the-money contracts traded in proportion to their "
            f"weight in the index, across {len(strip.strikes)} strikes (from {volumes.basis}). "
            "Hedgers leave this footprint at most settlements, so it matters only if prices moved too."
        ),
        evidence=Evidence(
            figures=figures,
            charts=[volumes.chart("Out-of-the-money volume against index weight")],
            attributions=volumes.attributions,
            explanations=explanations(volumes),
            baseline=f"{_SHUFFLES:,} shuffles of the puts' volumes among equally round strikes",
        ),
    )


STRIP_VOLUME = Detector[VixCase, StripVolumeParameters](
    name="vix.strip_volume",
    title="Volume in proportion to index weight",
    question="Did out-of-the-money options trade in proportion to their weight in the index?",
    needs=(frozenset({"option_quote", "option_trade"}), frozenset({"option_quote.volume"})),
    innocent_causes=(
        "A hedger replaced expiring futures with the strip of options that they settle to.",
        "A dealer traded or hedged a variance swap.",
    ),
    next_steps=(
        "Read this window's `vix.settlement_gap`: without a gap, the strip traded at fair prices.",
        "Compare the largest trader's strip with their expiring futures and options.",
    ),
    parameters=StripVolumeParameters,
    judge=lambda case, parameters: examine(case.volumes, parameters),
)

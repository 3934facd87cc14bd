"""Fits the Bayesian quadrature index to a history, and sets it beside Cboe's. Zhang (2018), 7.4 to 7.7."""

import math
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from detectors.core.statistics import Floats
from detectors.core.variance import NoIndex, points
from detectors.vix.quadrature import HIGHEST, LOWEST, PriceCurve, Quadrature, curve_of
from schemas.errors import UnusableInput
from schemas.quadrature import QuadratureModel
from settlewatch.studies.chains import ChainHistory, DailyChain
from settlewatch.studies.charts import Panel
from settlewatch.studies.models.quadrature_fit import fit_process, usual_impact
from settlewatch.studies.models.vix_formula import FUTURES_MULTIPLIER, OPTION_MULTIPLIER
from settlewatch.studies.result import Row, Study, StudyTable

MULTIPLES = (1, 10, 100)
_SHOWN = 10

_VARIANCE = {
    "futures": ("Holder's futures", ",.0f"),
    "weights": ("Weights", ""),
    "signal_sd": ("Signal SD (points)", ".3f"),
    "manipulation_sd": ("Manipulation SD (points)", ".3f"),
    "signal_kept": ("Signal variance kept", ".1%"),
    "manipulation_to_signal": ("Manipulation over Cboe's signal", ".2%"),
}
_DAYS = {
    "date": ("Date", ""),
    "expiry": ("Expiry", ""),
    "cboe": ("Cboe's method", ".3f"),
    "no_manipulator": ("Quadrature, no manipulator", ".3f"),
    "resistant": ("Resistant", ".3f"),
}
_FIT = {
    "chains": ("Chains", "d"),
    "length_scale": ("Length scale", ".4f"),
    "weight_distance": ("Weights from Cboe's", ".1%"),
    "no_manipulator_gap": ("RMS gap, no manipulator", ".3f"),
    "resistant_gap": ("RMS gap, resistant", ".3f"),
    "fixed_point_error": ("Fixed-point error", ".0e"),
}


def _with_curves(chains: Sequence[DailyChain]) -> list[tuple[DailyChain, PriceCurve]]:
    pairs = []
    for chain in chains:
        with suppress(NoIndex):
            pairs.append((chain, curve_of(chain.main.strip)))
    return pairs


def _points_per_variance(chains: Sequence[DailyChain]) -> float:
    return 5_000 / float(np.mean([points(chain.main.variance) for chain in chains]))


def _position(futures: float, chains: Sequence[DailyChain]) -> float:
    """Futures as a position in the variance (appendix E.9)."""
    return futures * FUTURES_MULTIPLIER / OPTION_MULTIPLIER * _points_per_variance(chains)


def fit_model(history: ChainHistory, futures: float, depth: float, traders: int) -> QuadratureModel:
    if history.benchmark.target_days != 30:
        raise UnusableInput(f"the resistant index is for 30 days, not {history.benchmark.target_days}")
    pairs = _with_curves(history.chains)
    curves = [curve for _, curve in pairs]
    process = fit_process(curves)
    impact = usual_impact(curves, [chain.impacts(depth)[curve.inside] for chain, curve in pairs])
    model = QuadratureModel(
        market=history.benchmark.market,
        first_day=pairs[0][0].day,
        last_day=pairs[-1][0].day,
        chains=len(pairs),
        lowest=LOWEST,
        highest=HIGHEST,
        mean=tuple(process.mean),
        signal_sd=tuple(process.signal_sd),
        noise_sd=tuple(process.noise_sd),
        length_scale=process.length_scale,
        impact=tuple(impact),
        outside=0,
        traders=traders,
        position_sd=_position(futures, history.chains),
    )
    # Cboe also counts options beyond the curves. Their mean brings the two indices level over the history.
    inside = Quadrature(model)
    outside = np.mean([chain.main.variance - inside.variance(chain.main.strip) for chain, _ in pairs])
    return model.model_copy(update={"outside": float(outside)})


def resistant_study(model: QuadratureModel, chains: Sequence[DailyChain], futures: float) -> Study:
    quadrature, pairs = Quadrature(model), _with_curves(chains)
    curves = [curve for _, curve in pairs]
    cboe, plain = [curve.widths for curve in curves], [quadrature.weights(curve, 0) for curve in curves]
    resistant = {m: [quadrature.weights(curve, m * model.position_sd) for curve in curves] for m in MULTIPLES}
    scale, base = _points_per_variance(chains), _variances(quadrature, curves, cboe, 0)[0]
    variance: list[Row] = []
    for multiple, best in resistant.items():
        for name, weights in (("cboe", cboe), ("no_manipulator", plain), ("resistant", best)):
            signal, pushed = _variances(quadrature, curves, weights, multiple * model.position_sd)
            figures = (scale * math.sqrt(signal), scale * math.sqrt(pushed), signal / base, pushed / base)
            variance.append(dict(zip(_VARIANCE, (multiple * futures, name, *figures), strict=True)))

    days: list[Row] = []
    for (chain, curve), *both in zip(pairs, plain, resistant[1], strict=True):
        values = map(points, (chain.main.variance, *(quadrature.estimate(curve, one) for one in both)))
        dates = (chain.day.isoformat(), chain.main.listing.expiry.isoformat())
        days.append(dict(zip(_DAYS, (*dates, *values), strict=True)))
    fit = {
        "chains": model.chains,
        "length_scale": model.length_scale,
        "weight_distance": np.mean([_distance(c, weights) for c, weights in zip(curves, plain, strict=True)]),
        "fixed_point_error": max(
            quadrature.fixed_point_error(curve, weights, multiple * model.position_sd)
            for multiple, best in resistant.items()
            for curve, weights in zip(curves, best, strict=True)
        ),
    }
    for name in ("no_manipulator", "resistant"):
        fit[f"{name}_gap"] = math.sqrt(np.mean([(row[name] - row["cboe"]) ** 2 for row in days]))
    tables = [
        StudyTable("fit", "The Bayesian quadrature fit", _FIT, [fit]),
        StudyTable("variance", "Signal and manipulation under each set of weights", _VARIANCE, variance),
        StudyTable("resistant", "The index of the expiry nearest 30 days", _DAYS, days, days[-_SHOWN:]),
    ]
    notes = [
        f"The resistant index supposes one holder of {futures:,.0f} futures among {model.traders} traders a "
        "series; --futures and --traders change that. Its figures are for the days that it was fitted on."
    ]
    levels = {"Cboe": [row["cboe"] for row in days], "Resistant": [row["resistant"] for row in days]}
    lines = {"Cboe": cboe[-1], "No manipulator": plain[-1]}
    lines |= {f"{multiple * futures:,.0f} futures": best[-1] for multiple, best in resistant.items()}
    totals = {name: np.cumsum(weights).tolist() for name, weights in lines.items()}
    strikes = curves[-1].moneyness.tolist()
    panels = [
        Panel(
            f"Weights on {days[-1]['date']}", "Strike over forward", "Sum up to that strike", strikes, totals
        ),
        Panel("The index", "", "Points", [chain.day for chain, _ in pairs], levels),
    ]
    return Study("vix", tables, notes, panels)


def _variances(
    quadrature: Quadrature, curves: Sequence[PriceCurve], weights: Sequence[Floats], position_sd: float
) -> tuple[float, float]:
    """The two terms of eq. 64, averaged over the days."""
    signal = manipulation = 0.0
    for curve, own in zip(curves, weights, strict=True):
        signal += float(np.sum((own @ quadrature.loadings(curve.moneyness)) ** 2))
        manipulation += float(position_sd * quadrature.usual_pushes(curve) @ own**2) ** 2
    return signal / len(curves), manipulation / len(curves)


def _distance(curve: PriceCurve, weights: Floats) -> float:
    """The part of Cboe's sum that would have to move between bands of 5% in strike to give these weights."""
    bands = np.floor((curve.moneyness - LOWEST) / 0.05).astype(int)
    moved = np.bincount(bands, (weights - curve.widths) * curve.values)
    return float(np.abs(moved).sum() / (curve.widths @ curve.values))

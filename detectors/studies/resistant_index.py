"""The fitted quadrature index of a live chain, and of a settlement's auction prices."""

from functools import lru_cache

from detectors.contract import CannotRun
from detectors.studies.quadrature import Quadrature
from detectors.vix.index import Index
from detectors.vix.settlement import Settlement
from detectors.vix.variance import interpolate, points
from schemas.quadrature import QuadratureModel


@lru_cache(maxsize=16)
def _quadrature(model: QuadratureModel) -> Quadrature:
    return Quadrature(model)


def resistant_value(model: QuadratureModel, index: Index) -> float:
    """From the same two strips as `index`, interpolated as it is."""
    quadrature = _quadrature(model)
    near, following = ((term.strip.years, quadrature.variance(term.strip)) for term in index.terms)
    return points(interpolate(near, following, index.target_years))


def resistant_settlement(settlement: Settlement) -> float:
    model = settlement.benchmark.quadrature_model
    if model is None:
        raise CannotRun("no quadrature_model is configured")
    return points(_quadrature(model).variance(settlement.strip))

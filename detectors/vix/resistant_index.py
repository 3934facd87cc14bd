"""The fitted quadrature index of a live chain, and of a settlement's auction prices."""

from functools import lru_cache

from detectors.core.detector import CannotRun
from detectors.core.variance import points
from detectors.vix.case import VixCase
from detectors.vix.index import VixIndex
from detectors.vix.quadrature import Quadrature
from schemas.quadrature import QuadratureModel


@lru_cache(maxsize=16)
def _quadrature(model: QuadratureModel) -> Quadrature:
    return Quadrature(model)


def resistant_value(model: QuadratureModel, index: VixIndex) -> float:
    """From the same two strips as `index`, interpolated as it is."""
    return points(index.variance_from(*(_quadrature(model).variance(term.strip) for term in index.terms)))


def resistant_settlement(case: VixCase) -> float:
    model = case.benchmark.quadrature_model
    if model is None:
        raise CannotRun("no quadrature_model is configured")
    return points(_quadrature(model).variance(case.strip))

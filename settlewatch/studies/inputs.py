"""Checks on what a study is given."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from detectors.core.statistics import Floats
from schemas.errors import UnusableInput

_LARGEST, _SMALLEST = 1e18, 1e-18


def numbers(name: str, values: ArrayLike, count: int | None = None, *, signed: bool = False) -> Floats:
    """With `count`, that many values; a single one stands for all."""
    given = np.atleast_1d(np.asarray(values, dtype=float))
    if given.ndim != 1 or not given.size or not (np.abs(given) <= _LARGEST).all():
        raise UnusableInput(f"{name} must be numbers no larger than {_LARGEST:g}")
    if not signed and (given < 0).any():
        raise UnusableInput(f"{name} cannot be negative")
    if count is not None and given.size not in (1, count):
        raise UnusableInput(f"{name} has {given.size} values; give one, or one for each of the {count}")
    return given if count is None else np.broadcast_to(given, count).copy()


def positive(name: str, values: ArrayLike, count: int | None = None) -> Floats:
    given = numbers(name, values, count, signed=True)
    if (given < _SMALLEST).any():
        raise UnusableInput(f"{name} must be above 0")
    return given


def labels(names: Sequence[str] | None, count: int) -> list[str]:
    if names is not None and len(names) != count:
        raise UnusableInput(f"there are {len(names)} names for {count} slopes")
    return [str(name) for name in (range(1, count + 1) if names is None else names)]


def only_market(markets: set[str], wanted: str) -> str:
    if not markets:
        raise UnusableInput(f"the input holds no {wanted}")
    if len(markets) > 1:
        raise UnusableInput(
            f"there are {wanted} of {', '.join(sorted(markets)[:5])}; study one market at a time"
        )
    return next(iter(markets))

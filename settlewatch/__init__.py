"""Surveillance of the minutes in which financial benchmarks are set. See docs/python-api.md."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from schemas.errors import UnusableInput
    from settlewatch.api import (
        DataWarning,
        IndexValue,
        Replayed,
        calibrate,
        read,
        replay,
        simulate,
        study,
        vix,
    )
    from settlewatch.studies.result import Study

__all__ = [
    "DataWarning",
    "IndexValue",
    "Replayed",
    "Study",
    "UnusableInput",
    "calibrate",
    "read",
    "replay",
    "simulate",
    "study",
    "vix",
]


def __getattr__(name: str) -> Any:
    # The command line starts here too, and must not wait for pandas.
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module("settlewatch.api"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})

"""What a detector is: a pure function from one window's data and its parameters to a finding."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Generic, TypeVar

from pydantic import Field

from schemas.evidence import Evidence
from schemas.fields import Settings, Severity


class CannotRun(Exception):
    """The data does not allow a verdict. The message goes into the window record."""


class Parameters(Settings):
    """What every detector can be told."""

    enabled: bool = True
    alert_at: float = Field(default=1.0, gt=0, description="The score at which to alert.")


@dataclass(frozen=True, kw_only=True)
class Finding:
    """A detector's view of a window, whether or not it amounts to an alert.

    `score` is the weakest of the conditions, each scaled to 1 at its threshold, so a score of 1 means
    that the statistical test and the materiality floor both passed. The other fields describe the
    alert that is raised if the score reaches `alert_at`.
    """

    score: float
    statistics: dict[str, Any]
    severity: Severity = "low"
    summary: str = ""
    participants: tuple[str, ...] = ()
    p_value: float | None = None
    evidence: Evidence = field(default_factory=Evidence)


Data = TypeVar("Data")
P = TypeVar("P", bound=Parameters)


@dataclass(frozen=True, kw_only=True)
class Detector(Generic[Data, P]):
    """A detector, with the words that the desk shows beside its alerts."""

    name: str
    title: str
    question: str
    # Each entry is one way to feed it: event types, or `type.field` where an optional field is needed.
    needs: tuple[frozenset[str], ...]
    innocent_causes: tuple[str, ...]
    next_steps: tuple[str, ...]
    parameters: type[P]
    judge: Callable[[Data, P], Finding]

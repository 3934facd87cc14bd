"""Everything that Settlewatch publishes, on Kafka and from `replay --json` alike."""

import hashlib
import json
import math
from dataclasses import dataclass
from typing import Annotated, Any, ClassVar, Literal

from pydantic import ConfigDict, Field

from schemas.evidence import Evidence, OutputPart
from schemas.fields import Severity, Time
from schemas.recordings import Recording

OutputTopic = Literal["alerts", "readings", "windows", "rejected"]
OUTPUT_TOPICS: tuple[OutputTopic, ...] = ("alerts", "readings", "windows", "rejected")

CoverageLevel = Literal["full", "partial", "none"]
Cause = Literal[
    "malformed",
    "invalid",
    "limit",
    "late",
    "future",
    "duplicate",
    "key",
    "partition",
    "topic",
    "expired",
    "file",
    "failure",
]

RAW_CHARACTERS = 2_000


def stable_id(*parts: object) -> str:
    return hashlib.sha256(json.dumps(parts).encode()).hexdigest()[:20]


def as_json_value(value: Any) -> Any:
    """Statistics as JSON holds them: no numpy types, and null for what is not finite."""
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else None
    if isinstance(value, dict):
        return {str(key): as_json_value(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [as_json_value(item) for item in value]
    return as_json_value(value.tolist()) if hasattr(value, "tolist") else value


class Envelope(OutputPart):
    model_config = ConfigDict(serialize_by_alias=True, json_schema_serialization_defaults_required=True)

    topic: ClassVar[OutputTopic]

    schema_: Literal[1] = Field(default=1, alias="schema", description="The version of the output format.")
    kind: str
    id: str = Field(description="The same on every replay and redelivery.")


class BenchmarkOutput(Envelope):
    market: str
    benchmark: str
    time: Time


class Reading(BenchmarkOutput):
    """A benchmark's value as Settlewatch computes it."""

    topic = "readings"
    kind: Literal["reading"] = "reading"
    name: str
    value: float = Field(allow_inf_nan=False, description="Unfiltered.")
    final: bool = Field(description="False while a window runs.")
    detail: dict[str, Any] = {}


class Outcome(OutputPart):
    """What one detector made of one window."""

    status: Literal["fired", "quiet", "could_not_run", "failed", "disabled"]
    score: float | None = Field(default=None, description="1 at the threshold.")
    severity: Severity | None = Field(default=None, description="What an alert has, or would have had.")
    p_value: float | None = None
    statistics: dict[str, Any] = {}
    reason: str | None = Field(default=None, description="Why there is no verdict.")


class Closure(OutputPart):
    """Set when something other than a later event closed the window."""

    cause: Literal["idle", "end_of_input"]
    clock: Time


class WindowRecord(BenchmarkOutput):
    """The record that a window was watched, whether or not anything fired."""

    topic = "windows"
    kind: Literal["window"] = "window"
    revision: int
    config_hash: str
    status: Literal["provisional", "final"]
    start: Time
    end: Time
    cycle: str
    coverage: CoverageLevel
    coverage_reason: str | None = None
    closed_by: Closure | None = None
    late_events: int = Field(default=0, description="Events that came late, and have been judged since.")
    value: float | None = Field(default=None, description="The benchmark's value, where one could be had.")
    statistics: dict[str, Any] = {}
    detectors: dict[str, Outcome] = {}


class Span(OutputPart):
    start: Time
    end: Time


class Alert(BenchmarkOutput):
    """A pattern worth a person's attention. The highest revision of an id is the current one."""

    topic = "alerts"
    kind: Literal["alert"] = "alert"
    revision: int
    config_hash: str
    status: Literal["provisional", "final", "retracted"]
    detector: str
    severity: Severity
    window: Span
    participants: list[str] = []
    summary: str
    score: float | None = Field(default=None, description="1 at the threshold.")
    p_value: float | None = None
    evidence: Evidence = Field(default_factory=Evidence)
    parameters: dict[str, Any] = {}


class Rejected(Envelope):
    """A record that was not used."""

    topic = "rejected"
    kind: Literal["rejected"] = "rejected"
    source: str = Field(description="File and line, or topic, partition and offset.")
    cause: Cause
    reason: str
    raw: str = Field(description=f"The first {RAW_CHARACTERS} characters of the record.")
    market: str | None = None


def rejected(source: str, cause: Cause, reason: str, raw: str | bytes, market: str | None = None) -> Rejected:
    def printable(text: str | bytes) -> str:
        head = text[:RAW_CHARACTERS]
        data = head if isinstance(head, bytes) else head.encode(errors="backslashreplace")
        return data.decode(errors="backslashreplace")[:RAW_CHARACTERS]

    source, reason, raw = printable(source), printable(reason), printable(raw)
    identity = stable_id("rejected", source, cause, raw)
    return Rejected(id=identity, source=source, cause=cause, reason=reason, raw=raw, market=market)


@dataclass(frozen=True)
class Notice:
    """A warning for whoever runs Settlewatch. It goes to stderr or the log, once for each key."""

    key: str
    message: str


Output = Reading | WindowRecord | Alert | Rejected
TaggedOutput = Annotated[Output, Field(discriminator="kind")]
Emitted = Output | Notice | Recording

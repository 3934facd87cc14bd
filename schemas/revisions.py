"""When two revisions say the same, and what a revision that withdraws an earlier one says."""

import hashlib

from schemas.evidence import Evidence
from schemas.outputs import Alert, Outcome, WindowRecord, stable_id

Verdict = Alert | WindowRecord
# These say how and when a verdict was reached, and differ between a live feed and its replay.
_CIRCUMSTANCES = {"revision", "time", "closed_by", "late_events"}


def fingerprint(verdict: Verdict) -> str:
    """The same for two verdicts of the same content."""
    return hashlib.sha256(verdict.model_dump_json(exclude=_CIRCUMSTANCES).encode()).hexdigest()[:20]


def window_id(benchmark: str, market: str, start: int) -> str:
    """Of a window's record, and its key in the store."""
    return stable_id("window", benchmark, market, start)


def start_of(verdict: Verdict) -> int:
    return verdict.window.start if isinstance(verdict, Alert) else verdict.start


def span_of(verdict: Verdict) -> tuple[int, int]:
    return start_of(verdict), verdict.window.end if isinstance(verdict, Alert) else verdict.end


def withdrawn(verdict: Verdict, reason: str) -> Verdict:
    """For a verdict that a later judgement does not give at all. The caller numbers it."""
    if isinstance(verdict, Alert):
        nothing: dict[str, object] = {
            "participants": [],
            "score": None,
            "p_value": None,
            "evidence": Evidence(),
        }
        return verdict.model_copy(
            update=nothing | {"status": "retracted", "summary": f"Retracted: {reason}."}
        )
    outcomes = dict.fromkeys(verdict.detectors, Outcome(status="quiet", reason=reason))
    return verdict.model_copy(
        update={"status": "final", "statistics": {"withdrawn": reason}, "detectors": outcomes}
    )

"""Turns findings into revisions of alerts and window records."""

import logging
import math
from collections.abc import Mapping, Sequence
from typing import Any

import msgspec

from detectors.core.coverage import COVERAGE, Coverage
from detectors.core.detector import CannotRun, CaseT, Detector, Finding, Parameters
from detectors.core.settings import BenchmarkSettings
from detectors.core.windows import Window
from schemas.fields import Severity
from schemas.outputs import (
    Alert,
    Closure,
    Emitted,
    Outcome,
    Reading,
    Span,
    WindowRecord,
    as_json_value,
    stable_id,
)
from schemas.times import DAY

log = logging.getLogger(__name__)

# Longer than the day in which a reference event can still revise a window.
_REMEMBERED = 3 * DAY


class Issued(msgspec.Struct):
    """The latest revision of an alert or a window record."""

    time: int
    revision: int
    fingerprint: str
    standing: Severity | None = None
    # Kept so that it can be made final as it stood if its detector cannot run again.
    provisional: str | None = None
    closed_by: str | None = None


class Verdicts:
    """Runs one benchmark's detectors on the cases that its monitor builds, and words the outputs.

    It remembers what it last issued for each alert and window record, so that judging a window again
    gives a new revision only of what changed. A detector's exception costs only its own verdict.
    """

    def __init__(
        self,
        benchmark: BenchmarkSettings,
        detectors: Sequence[Detector[Any, Any]],
        parameters: Mapping[str, Parameters],
    ) -> None:
        self.benchmark = benchmark
        self.detectors = detectors
        self.parameters = parameters
        self.issued: dict[str, Issued] = {}
        self.closure: Closure | None = None
        # Defaults are left out, so that a release that adds a setting keeps the hash.
        self.definition = benchmark.model_dump(mode="json", exclude_defaults=True, exclude={"detectors"})
        changed = {
            name: values
            for name in sorted(detector.name for detector in (*detectors, COVERAGE))
            if parameters[name].model_fields_set
            and (values := parameters[name].model_dump(mode="json", exclude_defaults=True))
        }
        self.config_hash = stable_id(benchmark.kind, sorted(self.definition.items()), changed)[:12]

    def reading(self, name: str, time: int, value: float, *, final: bool, detail: dict[str, Any]) -> Reading:
        benchmark, market = self.benchmark.name, self.benchmark.market
        return Reading(
            id=stable_id("reading", name, benchmark, market, time, final),
            market=market,
            benchmark=benchmark,
            time=time,
            name=name,
            value=value,
            final=final,
            detail=as_json_value(detail),
        )

    def conclude(
        self,
        window: Window,
        case: object,
        *,
        time: int,
        coverage: Coverage,
        only: Detector[Any, Any] | None = None,
        final: bool = True,
        value: float | None = None,
        statistics: dict[str, Any] | None = None,
    ) -> list[Emitted]:
        """Alerts and the window record. Calling it again for a window gives revisions of what changed.

        Pass a `CannotRun` in place of the case when no detector can run. An episode has `only` one.
        """
        outputs: list[Emitted] = []
        outcomes = {}
        detectors = [only] if only else [detector for detector in self.detectors if detector.scheduled]
        for detector in (*detectors, COVERAGE):
            subject = coverage if detector is COVERAGE else case
            outcomes[detector.name], alerts = self._judge(window, subject, detector, time, final)
            outputs += alerts
        record = WindowRecord(
            id=stable_id("window", self.benchmark.name, self.benchmark.market, window.start),
            market=self.benchmark.market,
            benchmark=self.benchmark.name,
            time=time,
            revision=0,
            config_hash=self.config_hash,
            status="final" if final else "provisional",
            start=window.start,
            end=window.end,
            cycle=window.cycle,
            coverage=coverage.level,
            coverage_reason=coverage.reason,
            value=value,
            statistics=as_json_value(statistics or {}),
            detectors=outcomes,
        )
        previous = self.issued.get(record.id)
        if issued := self._revise(record, record.model_dump_json(exclude={"time"})):
            closure = self.closure
            if closure is None and previous and previous.closed_by:
                closure = Closure.model_validate_json(previous.closed_by)
            issued.closed_by = closure.model_dump_json() if closure and final else None
            outputs.append(record.model_copy(update={"revision": issued.revision, "closed_by": closure}))
        return outputs

    def warn(self, window: Window, case: CaseT, detector: Detector[CaseT, Any], time: int) -> list[Emitted]:
        """One detector's provisional alert, if that is new or has changed. Writes no window record."""
        return [*self._judge(window, case, detector, time, False)[1]]

    def _judge(
        self, window: Window, case: object, detector: Detector[Any, Any], time: int, final: bool
    ) -> tuple[Outcome, list[Alert]]:
        parameters = self.parameters[detector.name]
        if not parameters.enabled:
            return Outcome(status="disabled"), []
        identity = stable_id(detector.name, self.benchmark.name, self.benchmark.market, window.start)
        try:
            if isinstance(case, CannotRun):
                raise case
            finding = detector.judge(case, parameters)
            if not math.isfinite(finding.score):
                raise ArithmeticError("the score is not finite")
            outcome = Outcome(
                status="fired" if finding.score >= parameters.alert_at else "quiet",
                score=finding.score / parameters.alert_at,
                severity=finding.severity,
                p_value=finding.p_value,
                statistics=as_json_value(finding.statistics),
            )
            return outcome, self._alert(identity, window, detector, finding, outcome, time, final)
        except CannotRun as cause:
            outcome = Outcome(status="could_not_run", reason=str(cause))
        except Exception as error:
            log.exception("%s failed on %s %s", detector.name, self.benchmark.name, self.benchmark.market)
            outcome = Outcome(status="failed", reason=f"{type(error).__name__}: {error}"[:500])
        issued = self.issued.get(identity)
        if final and issued and issued.provisional:
            stood = Alert.model_validate_json(issued.provisional)
            return outcome, self._issue(stood.model_copy(update={"status": "final", "time": time}))
        return outcome, []

    def _alert(
        self,
        identity: str,
        window: Window,
        detector: Detector[Any, Any],
        finding: Finding,
        outcome: Outcome,
        time: int,
        final: bool,
    ) -> list[Alert]:
        alert: dict[str, Any] = {
            "status": "final" if final else "provisional",
            "severity": finding.severity,
            "summary": finding.summary or f"{detector.title}: the score is {outcome.score:.2f}.",
            "participants": list(finding.participants),
        }
        if outcome.status == "quiet":
            issued = self.issued.get(identity)
            if issued is None or issued.standing is None:
                return []
            alert = {
                "status": "retracted",
                "severity": issued.standing,
                "summary": f"Retracted: with later data the score is {outcome.score:.2f}, and 1 is needed.",
            }
        alert |= {
            "id": identity,
            "market": self.benchmark.market,
            "benchmark": self.benchmark.name,
            "time": time,
            "revision": 0,
            "config_hash": self.config_hash,
            "detector": detector.name,
            "window": Span(start=window.start, end=window.end),
            "score": outcome.score,
            "p_value": finding.p_value,
            "evidence": finding.evidence.model_copy(update={"statistics": outcome.statistics}),
            "parameters": self.parameters[detector.name].model_dump(mode="json"),
        }
        return self._issue(Alert.model_validate(alert))

    def _issue(self, alert: Alert) -> list[Alert]:
        content = alert.model_dump_json(include={"status", "severity", "participants", "summary", "window"})
        issued = self._revise(alert, content)
        if issued is None:
            return []
        alert = alert.model_copy(update={"revision": issued.revision})
        issued.standing = None if alert.status == "retracted" else alert.severity
        issued.provisional = alert.model_dump_json() if alert.status == "provisional" else None
        return [alert]

    def _revise(self, output: Alert | WindowRecord, content: str) -> Issued | None:
        """The next revision, or None if the content is what was last issued."""
        previous = self.issued.get(output.id)
        fingerprint = stable_id(content)
        if previous and previous.fingerprint == fingerprint:
            return None
        self.issued = {key: old for key, old in self.issued.items() if output.time - old.time < _REMEMBERED}
        issued = Issued(output.time, previous.revision + 1 if previous else 1, fingerprint)
        self.issued[output.id] = issued
        return issued

"""Turns findings into revisions of alerts and window records."""

import logging
import math
import zlib
from collections.abc import Mapping, Sequence
from typing import Any, cast

import msgspec

from detectors.core.coverage import COVERAGE, Coverage
from detectors.core.detector import CannotRun, CaseT, Detector, Finding, Parameters
from detectors.core.owners import NO_OWNERS, Owners
from detectors.core.settings import BenchmarkSettings, without_calendar
from detectors.core.windows import Window
from schemas.evidence import Attribution
from schemas.fields import Severity
from schemas.outputs import (
    Alert,
    Closure,
    CoverageLevel,
    Emitted,
    Outcome,
    Reading,
    Span,
    WindowRecord,
    as_json_value,
    stable_id,
)
from schemas.revisions import Verdict, fingerprint, window_id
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
        owners: Owners = NO_OWNERS,
    ) -> None:
        self.benchmark = benchmark
        self.detectors = detectors
        self.parameters = parameters
        self.owners = owners
        self.issued: dict[str, Issued] = {}
        self.closure: Closure | None = None
        # The starts of windows that were the same when judged again. Whoever records them empties it.
        self.unchanged: set[int] = set()
        # Defaults are left out, so that a release that adds a setting keeps the hash.
        self.definition = benchmark.model_dump(mode="json", exclude_defaults=True, exclude={"detectors"})
        # Windows of benchmarks with the same basis are one history.
        self.basis = stable_id(
            benchmark.name, benchmark.kind, sorted(without_calendar(self.definition).items())
        )
        changed = {
            name: values
            for name in sorted(detector.name for detector in (*detectors, COVERAGE))
            if parameters[name].model_fields_set
            and (values := parameters[name].model_dump(mode="json", exclude_defaults=True))
        }
        table = [owners.digest] if owners else []
        self.config_hash = stable_id(benchmark.kind, sorted(self.definition.items()), changed, *table)[:12]

    def afresh(self) -> "Verdicts":
        """With the same settings, and nothing issued."""
        return Verdicts(self.benchmark, self.detectors, self.parameters, self.owners)

    def recorded_settings(self) -> tuple[dict[str, Any], dict[str, dict[str, Any]]]:
        """The benchmark's table and each detector's, whole, so that they outlast a change of the defaults."""
        # A fitted model gives a reading, and no verdict.
        table = self.benchmark.model_dump(mode="json", exclude={"detectors", "quadrature_model"})
        names = [detector.name for detector in (*self.detectors, COVERAGE)]
        return table, {name: self.parameters[name].model_dump(mode="json") for name in names}

    def reading(self, name: str, time: int, value: float, *, final: bool, detail: dict[str, Any]) -> Reading:
        benchmark, market = self.benchmark.name, self.benchmark.market
        detail = as_json_value(detail)
        # A corrected reading must not pass for a repeat.
        content = zlib.crc32(msgspec.msgpack.encode(detail))
        return Reading(
            id=stable_id("reading", name, benchmark, market, time, final, float(value), content),
            market=market,
            benchmark=benchmark,
            time=time,
            name=name,
            value=value,
            final=final,
            detail=detail,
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
            id=window_id(self.benchmark.name, self.benchmark.market, window.start),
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
        if issued := self._revise(record):
            closure = self.closure
            if closure is None and previous and previous.closed_by:
                closure = Closure.model_validate_json(previous.closed_by)
            issued.closed_by = closure.model_dump_json() if closure and final else None
            outputs.append(record.model_copy(update={"revision": issued.revision, "closed_by": closure}))
        else:
            self.unchanged.add(window.start)
        return outputs

    def warn(self, window: Window, case: CaseT, detector: Detector[CaseT, Any], time: int) -> list[Emitted]:
        """One detector's provisional alert, if that is new or has changed. Writes no window record."""
        return [*self._judge(window, case, detector, time, False)[1]]

    def stands(self, detector: Detector[Any, Any], window: Window) -> bool:
        """Whether that detector's alert on that window was issued and not retracted."""
        issued = self.issued.get(self._alert_id(detector, window))
        return bool(issued and issued.standing)

    def _alert_id(self, detector: Detector[Any, Any], window: Window) -> str:
        return stable_id(detector.name, self.benchmark.name, self.benchmark.market, window.start)

    def with_gap(self, record: WindowRecord, gap: str) -> list[Verdict]:
        """The coverage alert and the record of a window that lacks something its monitor cannot know of."""
        level: CoverageLevel = "none" if record.coverage == "none" else "partial"
        coverage = Coverage(level, "; ".join(filter(None, (record.coverage_reason, gap))))
        window = Window(record.start, record.end, cast(Any, record.cycle))
        afresh = self.afresh()
        afresh.config_hash = self.config_hash
        outcome, alerts = afresh._judge(window, coverage, COVERAGE, record.time, record.status == "final")
        graded = {"coverage": level, "coverage_reason": coverage.reason}
        outcomes = record.detectors | {COVERAGE.name: outcome}
        return [*alerts, record.model_copy(update=graded | {"detectors": outcomes})]

    def _judge(
        self, window: Window, case: object, detector: Detector[Any, Any], time: int, final: bool
    ) -> tuple[Outcome, list[Alert]]:
        parameters = self.parameters[detector.name]
        if not parameters.enabled:
            return Outcome(status="disabled"), []
        identity = self._alert_id(detector, window)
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
            "evidence": finding.evidence.model_copy(
                update={"statistics": outcome.statistics, "attributions": self._attributions(finding)}
            ),
            "parameters": self.parameters[detector.name].model_dump(mode="json"),
        }
        return self._issue(Alert.model_validate(alert))

    def _attributions(self, finding: Finding) -> list[Attribution]:
        """Every owner who is named has one, to list their accounts."""
        given, owners = finding.evidence.attributions, self.owners
        lacking = set(filter(owners.is_owner, finding.participants)) - {own.participant for own in given}
        added = [Attribution(participant=name) for name in sorted(lacking)]
        return [owners.with_accounts(own) for own in (*given, *added)]

    def _issue(self, alert: Alert) -> list[Alert]:
        issued = self._revise(alert)
        if issued is None:
            return []
        alert = alert.model_copy(update={"revision": issued.revision})
        issued.standing = None if alert.status == "retracted" else alert.severity
        issued.provisional = alert.model_dump_json() if alert.status == "provisional" else None
        return [alert]

    def _revise(self, output: Verdict) -> Issued | None:
        """The next revision, or None if the content is what was last issued."""
        previous = self.issued.get(output.id)
        content = fingerprint(output)
        if previous and previous.fingerprint == content:
            return None
        self.issued = {key: old for key, old in self.issued.items() if output.time - old.time < _REMEMBERED}
        issued = Issued(output.time, previous.revision + 1 if previous else 1, content)
        self.issued[output.id] = issued
        return issued

"""The wording of a notification."""

from dataclasses import dataclass
from typing import Any

from schemas.desk import DeskSettings
from schemas.fields import Severity
from schemas.outputs import stable_id
from schemas.times import format_time
from settlewatch.desk import wording
from settlewatch.desk.cases import WindowFile

_ALERTS_LISTED = 8


@dataclass(frozen=True)
class Notification:
    """`title` and `lines` hold text from the data as it came. Each channel makes it safe."""

    id: str
    severity: Severity
    title: str
    lines: list[str]
    link: str | None
    payload: dict[str, Any]


def about_window(
    identity: str, window: WindowFile, severity: Severity, escalation: bool, settings: DeskSettings
) -> Notification:
    cases = window.standing or window.cases
    level = f"Escalated to {severity}" if escalation else severity.capitalize()
    count = wording.counted(len(cases), "alert" if window.standing else "retracted alert")
    title = f"[Settlewatch] {level}: {window.benchmark} {window.market}, {wording.day(window.start)}, {count}"
    lines = [f"{window.benchmark} on {window.market}, {wording.span(window.start, window.end)}"]
    for alert in (case.alert for case in cases[:_ALERTS_LISTED]):
        status = "" if alert.status == "final" else f", {alert.status}"
        lines += ["", f"{wording.detector_title(alert.detector)} ({alert.severity}{status})", alert.summary]
        if alert.participants:
            lines.append(f"Participants: {', '.join(alert.participants)}")
        named = (own for own in alert.evidence.attributions if own.participant in alert.participants)
        lines += map(wording.stake_line, named)
        lines.append(f"Alert {alert.id}")
    if len(cases) > _ALERTS_LISTED:
        lines += ["", f"And {len(cases) - _ALERTS_LISTED} more."]
    link = settings.public_url and f"{settings.public_url.rstrip('/')}/windows/{window.key}"
    payload = {
        "schema": 1,
        "kind": "notification",
        "id": identity,
        "title": title,
        "severity": severity,
        "escalation": escalation,
        "benchmark": window.benchmark,
        "market": window.market,
        "window": {"start": format_time(window.start), "end": format_time(window.end)},
        "url": link,
        "alerts": [case.alert.model_dump(mode="json") for case in window.cases],
    }
    return Notification(identity, severity, title, lines, link, payload)


def trial(route: str, now: int, settings: DeskSettings) -> Notification:
    identity, title = stable_id("test", route, now), "[Settlewatch] Test message"
    lines = [f"The route {route} works. No alert was raised, and there is nothing to do."]
    payload = {"schema": 1, "kind": "test", "id": identity, "title": title, "url": settings.public_url}
    return Notification(identity, "low", title, lines, settings.public_url, payload)

"""What the desk says about itself, to people and to Prometheus."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from time import time_ns
from typing import TYPE_CHECKING

from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric

from schemas.times import SECOND
from settlewatch.desk.database import Database
from settlewatch.desk.listing import open_by_severity
from settlewatch.desk.wording import counted

if TYPE_CHECKING:
    from settlewatch.desk.intake import Intake


@dataclass(frozen=True)
class Health:
    store: Database
    routes: Iterable[str]
    intake: "Intake | None"

    def warnings(self) -> Iterator[str]:
        """An empty queue must not pass for a quiet market."""
        if self.intake and self.intake.problem:
            yield f"New alerts are not reaching the desk: {self.intake.problem}."
        waiting = "SELECT route, count(*), max(error) FROM outbox WHERE state = 'pending' GROUP BY route"
        for route, count, error in self.store.execute(waiting).fetchall():
            if cause := error if route in self.routes else "that route is not configured here":
                yield f"Route {route} has {counted(count, 'undelivered notification')}: {cause}"
        if count := self._unreadable():
            yield f"{counted(count, 'message')} from Kafka could not be read. The desk's log says why."

    def collect(self) -> Iterator[Metric]:
        alerts = GaugeMetricFamily(
            "settlewatch_open_alerts", "Alerts that await a decision.", labels=["severity"]
        )
        for severity, count in open_by_severity(self.store).items():
            alerts.add_metric([severity], count)
        yield alerts
        yield from self._notifications()
        yield CounterMetricFamily(
            "settlewatch_desk_unreadable_messages", "Kafka messages set aside unread.", self._unreadable()
        )
        if self.intake:
            connected = self.intake.problem is None
            yield GaugeMetricFamily("settlewatch_desk_connected", "1 while Kafka is being read.", connected)
            yield GaugeMetricFamily(
                "settlewatch_desk_lag_messages", "Messages not yet stored.", self.intake.lag
            )

    def _notifications(self) -> Iterator[Metric]:
        name, labels = "settlewatch_notifications", ["route"]
        families: tuple[CounterMetricFamily | GaugeMetricFamily, ...] = (
            CounterMetricFamily(f"{name}_sent", "Messages delivered.", labels=labels),
            CounterMetricFamily(f"{name}_failed", "Attempts to deliver that failed.", labels=labels),
            GaugeMetricFamily(f"{name}_pending", "Messages not yet delivered.", labels=labels),
            GaugeMetricFamily(f"{name}_oldest_pending_seconds", "The longest wait so far.", labels=labels),
        )
        rows = self.store.execute(
            """SELECT route, sum(state = 'sent'), sum(failures), sum(state = 'pending'),
               coalesce((? - min(queued) FILTER (WHERE state = 'pending')) / ?, 0)
               FROM outbox GROUP BY route""",
            *(time_ns(), SECOND),
        )
        figures = dict.fromkeys(self.routes, (0, 0, 0, 0)) | {row[0]: row[1:] for row in rows}
        for route, values in figures.items():
            for family, value in zip(families, values, strict=True):
                family.add_metric([route], value)
        yield from families

    def _unreadable(self) -> int:
        return int(self.store.row("SELECT count(*) FROM unreadable")[0])

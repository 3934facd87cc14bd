"""The alert store: every revision of every alert and window record, and which one is current."""

import json
import time
from collections.abc import Iterable
from typing import Any

from schemas.desk import DeskSettings
from schemas.fields import SEVERITIES
from schemas.outputs import Alert, WindowRecord, stable_id
from settlewatch.desk import chain, reviews
from settlewatch.desk.database import Database
from settlewatch.desk.notify.routing import queue_messages


def alert_key(alert: Alert) -> str:
    """An alert's name in the store, where runs under different configurations are kept apart."""
    return stable_id(alert.id, alert.config_hash)


def window_key(output: Alert | WindowRecord) -> str:
    start = output.window.start if isinstance(output, Alert) else output.start
    return stable_id(output.benchmark, output.market, start, output.config_hash)


def current_row(output: Alert | WindowRecord, digest: str) -> dict[str, Any]:
    """What `alerts` or `windows` holds while this revision is the current one."""
    shared = {"digest": digest} | {
        name: getattr(output, name) for name in ("config_hash", "revision", "benchmark", "market", "status")
    }
    if isinstance(output, WindowRecord):
        own = {"start": output.start, "cycle": output.cycle, "coverage": output.coverage}
        return shared | own | {"key": window_key(output)}
    return shared | {
        "key": alert_key(output),
        "id": output.id,
        "window_key": window_key(output),
        "detector": output.detector,
        "rank": SEVERITIES.index(output.severity),
        "start": output.window.start,
        "participants": json.dumps(output.participants, ensure_ascii=False),
        "summary": output.summary,
    }


class Store(Database):
    def add(self, outputs: Iterable[object], notify: DeskSettings | None = None) -> None:
        """Keeps the alerts and window records, and queues their messages in the same transaction."""
        with self.transaction():
            for output in outputs:
                if isinstance(output, Alert | WindowRecord):
                    self._add(output, notify)

    def _add(self, output: Alert | WindowRecord, notify: DeskSettings | None) -> None:
        body = output.model_dump_json()
        digest = chain.digest(body)
        if self.row("SELECT 1 FROM revisions WHERE digest = ?", digest):
            return
        row = current_row(output, digest)
        identity = {"kind": output.kind, "key": row["key"], "revision": output.revision}
        chain.append(self, "revisions", **identity, received=time.time_ns(), digest=digest, body=body)
        table = f"{output.kind}s"
        before = self.row(f"SELECT * FROM {table} WHERE key = ?", row["key"])
        # A replay of corrected data reuses revision numbers. Both are kept, and the later one stands.
        if before and before["revision"] > output.revision:
            return
        self.execute(
            f"INSERT INTO {table} ({', '.join(row)}) VALUES ({', '.join('?' * len(row))}) "
            f"ON CONFLICT (key) DO UPDATE SET {', '.join(f'{name} = excluded.{name}' for name in row)}",
            *row.values(),
        )
        if isinstance(output, Alert):
            self._index(output, row["key"])
            if output.status == "retracted":
                return
            if before and before["reason"]:
                self._reopen_if_graver(output, before)
            if notify:
                queue_messages(self, notify, output, row["window_key"])

    def _index(self, alert: Alert, key: str) -> None:
        subject = (alert.benchmark, alert.market, alert.detector)
        self.execute("INSERT OR IGNORE INTO subjects VALUES (?, ?, ?)", *subject)
        self.execute("DELETE FROM participants WHERE key = ?", key)
        for participant in set(alert.participants):
            self.execute("INSERT INTO participants VALUES (?, ?)", participant, key)

    def _reopen_if_graver(self, alert: Alert, before: Any) -> None:
        """A decision does not cover what was learnt after it."""
        if SEVERITIES.index(alert.severity) > before["rank"]:
            change = f"raised the severity to {alert.severity}"
        elif set(alert.participants) - set(json.loads(before["participants"])):
            change = "named a new participant"
        elif before["status"] == "retracted":
            change = "raised the alert again after it was retracted"
        else:
            return
        reviews.reopen(self, before["key"], reviews.SYSTEM, f"Revision {alert.revision} {change}.")

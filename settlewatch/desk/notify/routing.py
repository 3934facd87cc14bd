"""Decides who is told: one message a route for each window, and another each time its severity rises."""

import time

from schemas.desk import DeskSettings
from schemas.fields import SEVERITIES
from schemas.outputs import Alert, stable_id
from schemas.times import nanoseconds
from settlewatch.desk.database import Database


def queue_messages(database: Database, settings: DeskSettings, alert: Alert, window_key: str) -> None:
    rank, now = SEVERITIES.index(alert.severity), time.time_ns()
    for name, route in settings.routes.items():
        wanted = not route.benchmarks or alert.benchmark.casefold() in map(str.casefold, route.benchmarks)
        if not wanted or rank < SEVERITIES.index(route.min_severity):
            continue
        same = "window_key = ? AND route = ?"
        if database.row(f"SELECT 1 FROM outbox WHERE {same} AND rank >= ?", window_key, name, rank):
            continue
        # A message is worded when it is sent, so the graver one says all that a waiting one would.
        database.execute(
            f"UPDATE outbox SET state = 'superseded' WHERE {same} AND state = 'pending'", window_key, name
        )
        database.execute(
            "INSERT INTO outbox (id, route, window_key, rank, queued, due) VALUES (?, ?, ?, ?, ?, ?)",
            *(stable_id(name, window_key, rank), name, window_key, rank),
            *(now, now + nanoseconds(settings.gather)),
        )

"""Sends what waits in the outbox. A message stays there until its receiver has accepted it."""

import logging
import time
from typing import Any

from schemas.desk import DeskSettings
from schemas.fields import SEVERITIES
from schemas.times import MINUTE, NEVER, nanoseconds
from settlewatch.desk.cases import read_window
from settlewatch.desk.database import Database
from settlewatch.desk.notify.channels import Channel, Undelivered, open_channels
from settlewatch.desk.notify.messages import about_window

log = logging.getLogger(__name__)

_LONGEST_WAIT = 5 * MINUTE


def deliver_pending(store: Database, settings: DeskSettings) -> int:
    """Sends everything now, leaving a route at its first failure. Returns how many messages remain."""
    for route, channel in open_channels(settings).items():
        while deliver_next(store, settings, route, channel, due_by=NEVER):
            pass
    return int(store.row("SELECT count(*) FROM outbox WHERE state = 'pending'")[0])


def deliver_next(store: Database, settings: DeskSettings, route: str, channel: Channel, due_by: int) -> bool:
    """True if a message was due on that route, and was delivered."""
    entry = _claim(store, settings, route, due_by)
    if entry is None:
        return False
    told = "SELECT 1 FROM outbox WHERE window_key = ? AND route = ? AND state = 'sent'"
    escalation = store.row(told, entry["window_key"], route) is not None
    window = read_window(store, entry["window_key"])
    try:
        channel.send(about_window(entry["id"], window, SEVERITIES[entry["rank"]], escalation, settings))
    except Undelivered as cause:
        log.warning("a notification on route %s failed and will be retried: %s", route, cause)
        store.execute(
            "UPDATE outbox SET failures = failures + 1, error = ? WHERE id = ?", str(cause), entry["id"]
        )
        return False
    store.execute("UPDATE outbox SET state = 'sent', sent = ? WHERE id = ?", time.time_ns(), entry["id"])
    return True


def _claim(store: Database, settings: DeskSettings, route: str, due_by: int) -> Any:
    """Books the retry before the attempt, so that a crash in the middle of it loses nothing."""
    waiting = "SELECT * FROM outbox WHERE state = 'pending' AND route = ? AND due <= ? ORDER BY due LIMIT 1"
    entry = store.row(waiting, route, due_by)
    if entry is None:
        return None
    wait = min(nanoseconds(settings.retry_after) << min(entry["attempts"], 30), _LONGEST_WAIT)
    claimed = store.execute(
        "UPDATE outbox SET attempts = attempts + 1, due = ? WHERE id = ? AND attempts = ?",
        *(time.time_ns() + wait, entry["id"], entry["attempts"]),
    )
    return entry if claimed.rowcount else None

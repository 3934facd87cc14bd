"""What cases and windows are called in the store."""

from schemas.outputs import Alert, stable_id
from schemas.revisions import Verdict, start_of, window_id
from settlewatch.desk.database import Database

# Selects the rows of a chain that belong to the key `?1`. Rows of format 1 keep the key that they had.
UNDER_KEY = "key IN (SELECT ?1 UNION ALL SELECT former FROM former_keys WHERE key = ?1)"


def alert_key(alert: Alert) -> str:
    """An id from Kafka can be any text, and this is safe in a URL or a file's name."""
    return stable_id(alert.id)


def window_key(verdict: Verdict) -> str:
    return window_id(verdict.benchmark, verdict.market, start_of(verdict))


def key_of(verdict: Verdict) -> str:
    return alert_key(verdict) if isinstance(verdict, Alert) else window_key(verdict)


def former_window_key(verdict: Verdict) -> str:
    """Format 1 kept configurations apart."""
    return stable_id(verdict.benchmark, verdict.market, start_of(verdict), verdict.config_hash)


def present_key(database: Database, key: str) -> str:
    """Links that were sent out hold former keys."""
    row = database.row("SELECT key FROM former_keys WHERE former = ?", key)
    return str(row["key"]) if row else key

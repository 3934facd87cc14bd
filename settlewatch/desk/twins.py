"""Merges twins: the copies of a case or window that format 1 kept, one for each configuration.

The chains are only added to. What becomes of twins follows from the chains, and every other row only
changes its key, so that an edit to the present state cannot get onto the record.
"""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from pydantic import ValidationError

from schemas.outputs import Alert, WindowRecord
from settlewatch.desk import reviews, wording
from settlewatch.desk.cases import parse_verdict, read_case
from settlewatch.desk.database import Database
from settlewatch.desk.keys import former_window_key, window_key
from settlewatch.desk.revisions import current_row, graver, make_current, put, read_verdict
from settlewatch.desk.runs import retract_if_dropped

_HIGHEST = """
    SELECT sequence, kind, key, digest, body FROM revisions own
    WHERE kind IN ('alert', 'window') AND sequence =
        (SELECT sequence FROM revisions WHERE key = own.key ORDER BY revision DESC, sequence DESC LIMIT 1)
    ORDER BY sequence"""


@dataclass(frozen=True)
class Twin:
    """The current revision under a former key."""

    kind: str
    sequence: int
    key: str
    window_key: str
    row: dict[str, Any]


def merge_twins(database: Database) -> None:
    groups: dict[str, list[Twin]] = defaultdict(list)
    for twin in _read_twins(database):
        groups[twin.row["key"]].append(twin)
    _change_keys(database, groups)
    records = {each.key: each for twins in groups.values() for each in twins if each.kind == "window"}
    blind = {key for key, twin in records.items() if twin.row["coverage"] == "none"}
    # A run that saw nothing of a window does not displace one that saw it.
    latest = {
        key: max(twins, key=lambda twin: (twin.window_key not in blind, twin.sequence))
        for key, twins in groups.items()
    }
    for key, twins in groups.items():
        twin = latest[key]
        if len(twins) > 1:
            _merge_revisions(database, twins, twin)
        if twin.kind == "alert":
            record = latest.get(twin.row["window_key"])
            # A run with no record that came after the latest record is still under way.
            if record and (twin.window_key in records or twin.sequence < record.sequence):
                _retract_if_left_behind(database, twin, record)
            if len(twins) > 1:
                _merge_reviews(database, twins, twin)


def _read_twins(database: Database) -> Iterator[Twin]:
    """Also notes their former keys."""
    for sequence, kind, key, digest, body in database.execute(_HIGHEST):
        # A body that was edited must not keep `verify` from opening the store and saying so.
        with suppress(ValidationError):
            verdict = parse_verdict(kind, body)
            twin = Twin(kind, sequence, key, former_window_key(verdict), current_row(verdict, digest))
            pairs = (key, twin.row["key"], twin.window_key, window_key(verdict))
            database.execute("INSERT OR IGNORE INTO former_keys VALUES (?, ?), (?, ?)", *pairs)
            yield twin


def _change_keys(database: Database, groups: dict[str, list[Twin]]) -> None:
    for twin in (twin for twins in groups.values() if len(twins) > 1 for twin in twins):
        for table in (f"{twin.kind}s", "participants"):
            database.execute(f"DELETE FROM {table} WHERE key = ?", twin.key)
    for table, column in (
        ("alerts", "key"),
        ("alerts", "window_key"),
        ("participants", "key"),
        ("windows", "key"),
        ("outbox", "window_key"),
    ):
        present = f"SELECT key FROM former_keys WHERE former = {table}.{column}"
        database.execute(f"UPDATE {table} SET {column} = coalesce(({present}), {column})")


def _merge_revisions(database: Database, twins: list[Twin], latest: Twin) -> None:
    """The latest is issued again if another has a higher number."""
    highest = max(twins, key=lambda twin: (twin.row["revision"], twin.sequence))
    make_current(database, read_verdict(database, highest.row["digest"]), highest.row["digest"])
    if highest is not latest:
        put(database, read_verdict(database, latest.row["digest"]))


def _retract_if_left_behind(database: Database, alert: Twin, record: Twin) -> None:
    if alert.window_key != record.key and alert.row["status"] != "retracted":
        verdict = read_verdict(database, record.row["digest"])
        assert isinstance(verdict, WindowRecord)
        retract_if_dropped(database, alert.row["digest"], verdict)


def _merge_reviews(database: Database, twins: list[Twin], latest: Twin) -> None:
    """Takes the state in which the joint log ends, and logs whatever must differ from that."""
    key = latest.row["key"]
    case = read_case(database, key)
    assignments, decisions = _last_of_each(case.log, "assign"), _last_of_each(case.log, "close", "reopen")
    state = [entries[-1]["value"] if entries else None for entries in (assignments, decisions)]
    database.execute("UPDATE alerts SET assignee = ?, reason = ? WHERE key = ?", *state, key)
    if named := [entry["value"] for entry in assignments if entry["value"]]:
        reviews.assign(database, key, reviews.SYSTEM, named[-1])
    rows = {twin.key: twin.row for twin in twins}
    standing = _standing(case.alert, decisions, rows, latest.key)
    if not decisions or standing is decisions[-1]:
        return
    if decisions[-1]["action"] == "close":
        change = graver(case.alert, rows[decisions[-1]["key"]])
        why = f"Revision {case.alert.revision} {change}." if change else "They were decided differently."
        reviews.reopen(database, key, reviews.SYSTEM, f"The copies of this alert were merged. {why}")
    if standing:
        when = wording.moment(standing["time"])
        note = f"The decision of {standing['actor']} on {when} stands. {standing['note']}"
        reviews.close(database, key, reviews.SYSTEM, standing["value"], note[: reviews.NOTE_CHARACTERS])


def _last_of_each(log: list[dict[str, Any]], *actions: str) -> list[dict[str, Any]]:
    """Each twin's last such entry, in the order of the log."""
    last = {entry["key"]: entry for entry in log if entry["action"] in actions}
    return sorted(last.values(), key=lambda entry: entry["sequence"])


def _standing(
    alert: Alert, decisions: list[dict[str, Any]], rows: dict[str, dict[str, Any]], latest: str
) -> dict[str, Any] | None:
    """Of the closings that cover the alert, that of the latest twin, or else the last made."""
    covering: list[dict[str, Any]] = []
    for entry in decisions:
        if entry["action"] == "close" and not graver(alert, rows[entry["key"]]):
            covering.append(entry)
        elif entry["action"] == "reopen" and entry["via"] != "system":
            # Someone has wanted it open since.
            covering.clear()
    return max(covering, key=lambda entry: (entry["key"] == latest, entry["sequence"]), default=None)

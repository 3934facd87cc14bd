"""Reads whole cases from the store: an alert with its review, and a window with its alerts."""

import json
from dataclasses import dataclass
from itertools import islice
from typing import Any

from pydantic import ValidationError

from schemas.desk import State
from schemas.errors import UnusableInput
from schemas.outputs import Alert, WindowRecord
from schemas.revisions import Verdict
from schemas.times import format_time
from settlewatch.desk.database import Database
from settlewatch.desk.keys import UNDER_KEY, present_key

_OF_CASE = f"{UNDER_KEY} AND kind = 'alert'"


class NotFound(UnusableInput):
    pass


def parse_alert(body: str | bytes) -> Alert:
    """Evidence that this release cannot read, such as a new kind of chart, must not hide its alert."""
    try:
        return Alert.model_validate_json(body)
    except ValidationError as error:
        if any(problem["loc"][:1] != ("evidence",) for problem in error.errors()):
            raise
    fields = json.loads(body)
    note = "This release cannot read the alert's evidence. `alerts show --json` prints it."
    return Alert.model_validate(fields | {"evidence": {"assumptions": [note], "unread": fields["evidence"]}})


def parse_verdict(kind: str, body: str | bytes) -> Verdict:
    return parse_alert(body) if kind == "alert" else WindowRecord.model_validate_json(body)


@dataclass(frozen=True)
class Case:
    key: str
    window_key: str
    digest: str
    alert: Alert
    state: State
    assignee: str | None
    log: list[dict[str, Any]]

    @property
    def decision(self) -> dict[str, Any] | None:
        closings = [entry for entry in self.log if entry["action"] == "close"]
        return closings[-1] if closings and self.state == "closed" else None

    def review(self) -> dict[str, Any]:
        decision = self.decision or {}
        return {
            "state": self.state,
            "assignee": self.assignee,
            "reason": decision.get("value"),
            "note": decision.get("note"),
            "closed_by": decision.get("actor"),
            "closed_at": format_time(decision["time"]) if decision else None,
            "log": [entry | {"time": format_time(entry["time"])} for entry in self.log],
        }

    def as_json(self) -> dict[str, Any]:
        fields: dict[str, Any] = json.loads(self.alert.model_dump_json())
        return fields | {"review": self.review()}


@dataclass(frozen=True)
class Revision:
    received: int
    digest: str
    body: str
    alert: Alert


@dataclass(frozen=True)
class WindowFile:
    """A window's alerts, gravest first. An episode, or a window still open, may have no record."""

    key: str
    benchmark: str
    market: str
    start: int
    end: int
    record: WindowRecord | None
    cases: list[Case]

    @property
    def standing(self) -> list[Case]:
        return [case for case in self.cases if case.alert.status != "retracted"]


def read_case(database: Database, key: str) -> Case:
    with database.transaction(write=False):
        key = present_key(database, key)
        row = database.row(
            """SELECT window_key, digest, state, assignee, body
               FROM alerts JOIN revisions USING (digest) WHERE alerts.key = ?""",
            key,
        )
        log = database.execute(f"SELECT * FROM log WHERE {UNDER_KEY} ORDER BY sequence", key).fetchall()
    if row is None:
        raise NotFound("There is no such alert in this store.")
    alert = parse_alert(row["body"])
    return Case(
        key, row["window_key"], row["digest"], alert, row["state"], row["assignee"], [*map(dict, log)]
    )


def read_revisions(database: Database, key: str) -> list[Revision]:
    rows = database.execute(f"SELECT * FROM revisions WHERE {_OF_CASE} ORDER BY sequence", key)
    return [Revision(row["received"], row["digest"], row["body"], parse_alert(row["body"])) for row in rows]


def read_window(database: Database, key: str) -> WindowFile:
    key = present_key(database, key)
    row = database.row("SELECT body FROM windows JOIN revisions USING (digest) WHERE windows.key = ?", key)
    record = WindowRecord.model_validate_json(row["body"]) if row else None
    keys = database.column(
        """SELECT key FROM alerts WHERE window_key = ?
           ORDER BY status = 'retracted', rank DESC, participants = '[]', detector""",
        key,
    )
    cases = [read_case(database, each) for each in keys]
    if record is None and not cases:
        raise NotFound("There is no such window in this store.")
    about, span = record or cases[0].alert, record or cases[0].alert.window
    return WindowFile(key, about.benchmark, about.market, span.start, span.end, record, cases)


def find_key(database: Database, identity: str, config_hash: str | None = None) -> str:
    """The key for an alert's id, or the start of one. A `config_hash` must be that of some revision."""
    begun = "SELECT key, id FROM alerts WHERE id >= ?1 AND id < ?1 || char(1114111) ORDER BY id"
    found = (
        row
        for row in database.execute(begun, identity)
        if config_hash is None
        or any(each.alert.config_hash == config_hash for each in read_revisions(database, row["key"]))
    )
    rows = list(islice(found, 2)) if identity else []
    if not rows:
        under = "" if config_hash is None else f" with a revision under configuration {config_hash!r}"
        raise NotFound(
            f"there is no alert {identity!r}{under} in {database.path}; see `settlewatch alerts list`"
        )
    if len(rows) > 1 and rows[0]["id"] != identity:
        raise UnusableInput(f"several alerts' ids begin with {identity!r}; give more of the id")
    return str(rows[0]["key"])

"""What people do to an alert. Each action goes into the log, with the revision that it was about."""

import getpass
import os
import time
from dataclasses import dataclass
from typing import Literal

from schemas.desk import REASONS
from schemas.errors import UnusableInput
from settlewatch.desk import chain
from settlewatch.desk.database import Database

Action = Literal["assign", "comment", "close", "reopen"]
NOTE_CHARACTERS = 10_000
NAME_CHARACTERS = 200


class Refused(UnusableInput):
    """The action was not recorded, and the message says what to do."""


@dataclass(frozen=True)
class Reviewer:
    name: str
    # How the name is known: `account` is the operating system's.
    via: Literal["password", "proxy", "account", "system"]


SYSTEM = Reviewer("Settlewatch", "system")


def local_actor() -> Reviewer:
    try:
        return Reviewer(getpass.getuser(), "account")
    except (KeyError, OSError):
        return Reviewer(f"uid {os.getuid()}", "account")


def assign(database: Database, key: str, actor: Reviewer, assignee: str) -> None:
    """An empty name leaves the alert with nobody."""
    name = _text(assignee, "name", NAME_CHARACTERS) or None
    with database.transaction():
        changed = "UPDATE alerts SET assignee = ? WHERE key = ? AND assignee IS NOT ?"
        if database.execute(changed, name, key, name).rowcount:
            _record(database, key, actor, "assign", name, "")


def comment(database: Database, key: str, actor: Reviewer, note: str) -> None:
    _record(database, key, actor, "comment", None, _note(note, "A comment needs some text."))


def close(
    database: Database, key: str, actor: Reviewer, reason: str, note: str, seen: str | None = None
) -> None:
    """`seen` is the digest of the revision on which the person decided."""
    if reason not in REASONS:
        raise Refused(f"Closing needs a reason: {', '.join(REASONS)}.")
    note = _text(note, "note", NOTE_CHARACTERS)
    with database.transaction():
        alert = database.row("SELECT digest, reason FROM alerts WHERE key = ?", key)
        if alert["reason"]:
            raise Refused(f"This alert is already closed as {alert['reason']}. Reopen it to decide again.")
        if seen is not None and seen != alert["digest"]:
            raise Refused("This alert was revised while you were reading it. Check it, then close it again.")
        database.execute("UPDATE alerts SET reason = ? WHERE key = ?", reason, key)
        _record(database, key, actor, "close", reason, note)


def reopen(database: Database, key: str, actor: Reviewer, note: str) -> None:
    note = _note(note, "Say why the alert is being reopened.")
    with database.transaction():
        reopened = "UPDATE alerts SET reason = NULL WHERE key = ? AND reason IS NOT NULL"
        if not database.execute(reopened, key).rowcount:
            raise Refused("This alert is not closed.")
        _record(database, key, actor, "reopen", None, note)


def _note(text: str, if_empty: str) -> str:
    if note := _text(text, "note", NOTE_CHARACTERS):
        return note
    raise Refused(if_empty)


def _text(text: str, what: str, limit: int) -> str:
    text = text.replace("\r\n", "\n").strip().encode(errors="backslashreplace").decode()
    if len(text) > limit:
        raise Refused(f"The {what} has {len(text):,} characters, and the limit is {limit:,}.")
    return text


def _record(
    database: Database, key: str, actor: Reviewer, action: Action, value: str | None, note: str
) -> None:
    with database.transaction():
        alert = database.row("SELECT key, revision, digest FROM alerts WHERE key = ?", key)
        who = {"actor": _text(actor.name, "name", NAME_CHARACTERS), "via": actor.via}
        chain.append(
            database, "log", time=time.time_ns(), action=action, value=value, note=note, **who, **alert
        )

"""Checks that the record is whole, and that the present state follows from it."""

import json
import re
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from pydantic import ValidationError

from schemas.errors import UnusableInput
from schemas.recordings import parse_recording
from schemas.revisions import Verdict
from settlewatch.desk import chain
from settlewatch.desk.database import Database
from settlewatch.desk.keys import former_window_key, key_of, window_key
from settlewatch.desk.recordings import RecordingDamaged, index_row, manifest_of, read_file
from settlewatch.desk.revisions import current_row, read_verdict

CHAINS: tuple[chain.ChainedTable, ...] = ("log", "revisions")


def seal(database: Database) -> str:
    """Where both chains end. Kept elsewhere, it exposes even someone who recomputes every hash."""
    heads = [chain.head(database, name) for name in CHAINS]
    return ".".join(f"{length}-{last[:32]}" for length, last in heads)


def problems(database: Database, earlier_seal: str | None = None) -> list[str]:
    if earlier_seal is not None and not re.fullmatch(r"[0-9]{1,18}-\w*\.[0-9]{1,18}-\w*", earlier_seal):
        raise UnusableInput(f"{earlier_seal!r} is not a seal that `settlewatch alerts verify` printed")
    with database.transaction(write=False):
        found = [problem for name in CHAINS for problem in _broken_links(database, name)]
        former = _former_keys(database)
        for check in (_altered_revisions, _altered_reviews, _altered_keys):
            found += check(database, former)
        found += _altered_recordings(database)
        if earlier_seal:
            found += _broken_seal(database, earlier_seal)
    return found


def _broken_links(database: Database, name: chain.ChainedTable) -> Iterator[str]:
    last, previous = 0, ""
    for row in database.execute(f"SELECT * FROM {name} ORDER BY sequence"):
        sequence = row["sequence"]
        if sequence != last + 1:
            yield _missing(name, last + 1, sequence - 1)
        elif row["hash"] != chain.link(previous, [row[field] for field in chain.HASHED[name]]):
            yield f"{name} row {sequence} was edited: it does not match its hash"
        if name == "revisions" and chain.digest(str(row["body"])) != row["digest"]:
            yield f"{name} row {sequence} was edited: its body does not match its digest"
        last, previous = sequence, row["hash"]
    length, final = chain.head(database, name)
    if length > last:
        yield _missing(name, last + 1, length)
    elif (length, final) != (last, previous):
        yield f"{name} does not end where the store says that it does"


def _missing(name: str, first: int, last: int) -> str:
    return (
        f"{name} row {first} was deleted" if first == last else f"{name} rows {first} to {last} were deleted"
    )


def _former_keys(database: Database) -> dict[str, str]:
    """As the record gives them. A key that is listed is checked against its revision elsewhere."""
    unlisted = """SELECT key, min(digest) FROM revisions WHERE kind IN ('alert', 'window')
                  AND key NOT IN (SELECT key FROM alerts UNION ALL SELECT key FROM windows) GROUP BY key"""
    former: dict[str, str] = {}
    for key, digest in database.execute(unlisted):
        verdict = _readable(database, digest)
        if verdict and key != key_of(verdict):
            former |= {key: key_of(verdict), former_window_key(verdict): window_key(verdict)}
    return former


def _altered_keys(database: Database, former: dict[str, str]) -> Iterator[str]:
    stored = dict(database.execute("SELECT former, key FROM former_keys"))
    for key in sorted({key for key, _ in stored.items() ^ former.items()}, key=str):
        yield f"former key {key} does not lead where its revisions say"


def _altered_revisions(database: Database, former: dict[str, str]) -> Iterator[str]:
    for kind in ("alert", "window"):
        ordered = "SELECT key, digest FROM revisions WHERE kind = ? ORDER BY revision, sequence"
        latest = {former.get(key, key): digest for key, digest in database.execute(ordered, kind)}
        for row in database.execute(f"SELECT * FROM {kind}s"):
            if not _follows(database, row, latest.pop(row["key"], None)):
                yield f"{kind} {row['key']} is not what its latest revision says"
        yield from (f"{kind} {key} has revisions, but was removed from the list" for key in latest)


def _follows(database: Database, row: Any, digest: str | None) -> bool:
    if digest is None or (verdict := _readable(database, digest)) is None:
        return False
    return all(row[name] == value for name, value in current_row(verdict, digest).items())


def _readable(database: Database, digest: str) -> Verdict | None:
    try:
        return read_verdict(database, digest)
    except ValidationError:
        return None


def _altered_reviews(database: Database, former: dict[str, str]) -> Iterator[str]:
    assignees, reasons = {}, {}
    for key, action, value in database.execute("SELECT key, action, value FROM log ORDER BY sequence"):
        if action == "assign":
            assignees[former.get(key, key)] = value
        elif action in ("close", "reopen"):
            reasons[former.get(key, key)] = value
    for key, identity, assignee, reason in database.execute("SELECT key, id, assignee, reason FROM alerts"):
        if (assignee, reason) != (assignees.get(key), reasons.get(key)):
            yield f"the review of alert {identity} is not what the log says"


def _altered_recordings(database: Database) -> Iterator[str]:
    deleted: set[str] = set()
    for body in database.column("SELECT body FROM revisions WHERE kind = 'expiry'"):
        with suppress(ValueError, LookupError, TypeError):
            deleted.update(json.loads(body)["recordings"])
    rows = {row["digest"]: row for row in database.execute("SELECT * FROM recordings")}
    checked: set[tuple[str, str]] = set()
    for sequence, digest, body in database.execute(
        "SELECT sequence, digest, body FROM revisions WHERE kind = 'recording'"
    ):
        row = rows.pop(digest, None)
        try:
            recording = parse_recording(body)
        except UnusableInput as error:
            yield f"revisions row {sequence}: {error}"
            continue
        expected = index_row(recording, digest)
        if (
            not row
            or any(row[name] != own for name, own in expected.items())
            or (row["expired"] and digest not in deleted)
        ):
            yield f"the list of recordings is not what revisions row {sequence} says"
        for name in () if row and row["expired"] else (*recording.pieces, manifest_of(recording)[1]):
            if (expected["window_key"], name) not in checked:
                checked.add((expected["window_key"], name))
                try:
                    read_file(database, recording, name)
                except RecordingDamaged as error:
                    yield str(error)
    yield from (f"recording {digest[:16]} is listed, but is not on record" for digest in rows)


def _broken_seal(database: Database, earlier: str) -> Iterator[str]:
    for name, part in zip(CHAINS, earlier.split("."), strict=True):
        length, _, expected = part.partition("-")
        row = database.row(f"SELECT hash FROM {name} WHERE sequence = ?", int(length))
        if (str(row["hash"])[:32] if row else "") != expected:
            yield f"{name} up to row {length} is not what was sealed"

"""Recordings on record. Their files are in a folder beside the store, and their manifests in its chain."""

import hashlib
import re
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import msgspec

from schemas.errors import UnusableInput
from schemas.outputs import Alert, stable_id
from schemas.recordings import Recording, parse_recording
from schemas.revisions import fingerprint, window_id
from schemas.times import to_datetime
from settlewatch.desk import chain
from settlewatch.desk.cases import NotFound
from settlewatch.desk.database import Database
from settlewatch.desk.keys import window_key


class RecordingDamaged(UnusableInput):
    pass


def folder_of(database: Database, recording: Recording) -> Path:
    """One for a window, with the files of all its recordings. They share what they have in common."""
    market, benchmark = (
        re.sub(r"[^A-Za-z0-9_-]", "_", own)[:64] for own in (recording.market, recording.benchmark)
    )
    window = f"{to_datetime(recording.start):%Y-%m-%dT%H%M%SZ}-{benchmark}-{_key(recording)[:6]}"
    return Path(f"{database.path}-recordings", market, window)


def manifest_of(recording: Recording) -> tuple[str, str]:
    """Its text, and the name of the file that has a copy."""
    fields = msgspec.structs.asdict(recording)
    # A manifest from before there were owners must keep its text, and so its digest.
    if recording.owners is None:
        del fields["owners"]
    text = msgspec.json.encode(fields).decode()
    return text, f"manifest-{chain.digest(text)[:16]}.json"


def index_row(recording: Recording, digest: str) -> dict[str, Any]:
    fields = {name: getattr(recording, name) for name in ("market", "benchmark", "start", "basis", "summary")}
    return {"digest": digest, "window_key": _key(recording)} | fields


def put_on_record(database: Database, recording: Recording) -> None:
    """Makes a filed recording its window's latest."""
    text, _ = manifest_of(recording)
    row, now = index_row(recording, chain.digest(text)), time.time_ns()
    with database.transaction():
        if not database.row("SELECT 1 FROM revisions WHERE digest = ?", row["digest"]):
            about = {"kind": "recording", "key": stable_id("recording", row["window_key"]), "revision": 0}
            chain.append(database, "revisions", **about, received=now, digest=row["digest"], body=text)
        row["filed"] = now
        database.execute(
            f"REPLACE INTO recordings ({', '.join(row)}) VALUES ({', '.join('?' * len(row))})", *row.values()
        )


def recordings_of(database: Database, key: str) -> Iterator[tuple[Recording, bool]]:
    """A window's, latest first, each with whether it has expired."""
    found = """SELECT body, expired FROM recordings JOIN revisions USING (digest)
               WHERE window_key = ? ORDER BY place DESC"""
    return (
        (parse_recording(body), bool(expired)) for body, expired in database.execute(found, key).fetchall()
    )


def recording_behind(database: Database, alert: Alert) -> Recording:
    """The latest that gave this revision. For one that the store itself withdrew, the window's latest."""
    content, recordings = fingerprint(alert), list(recordings_of(database, window_key(alert)))
    if not recordings:
        raise NotFound(
            f"alert {alert.id} has no recording in {database.path}: an earlier release stored it, or the "
            "desk has yet to file it; `replay --store` of its window's data makes one"
        )
    recording, expired = next(
        (own for own in recordings if own[0].verdicts.get(alert.id) == content), recordings[0]
    )
    if expired:
        raise NotFound(f"the recording of alert {alert.id} was deleted under desk.keep_recordings")
    return recording


def read_file(database: Database, recording: Recording, name: str) -> bytes:
    """One of its files, which must match its checksum."""
    path = folder_of(database, recording) / Path(name).name
    try:
        content = path.read_bytes()
    except OSError as error:
        raise RecordingDamaged(f"recording file {path} cannot be read: {error.strerror}") from None
    text, manifest = manifest_of(recording)
    expected = chain.digest(text) if name == manifest else recording.checksums.get(name)
    if hashlib.sha256(content).hexdigest() != expected:
        raise RecordingDamaged(f"recording file {path} was changed: it does not match its checksum")
    return content


def _key(recording: Recording) -> str:
    return window_id(recording.benchmark, recording.market, recording.start)

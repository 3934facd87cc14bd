"""Deletes recordings that are older than `desk.keep_recordings`, and puts that on record."""

import json
import shutil
import time
from datetime import timedelta

from schemas.outputs import stable_id
from schemas.times import nanoseconds
from settlewatch.desk import chain
from settlewatch.desk.database import Database
from settlewatch.desk.recordings import folder_of, recordings_of

_DUE = """
    SELECT window_key FROM recordings WHERE NOT expired GROUP BY window_key
    HAVING max(filed) < ? AND window_key NOT IN (SELECT window_key FROM alerts WHERE state = 'open')"""


def expire_recordings(database: Database, keep: timedelta | None) -> int:
    """Returns how many windows lost theirs. One with an open alert keeps it, and all keep their summaries."""
    if keep is None:
        return 0
    now = time.time_ns()
    with database.transaction():
        keys = database.column(_DUE, now - nanoseconds(keep))
        folders = [folder_of(database, next(recordings_of(database, key))[0]) for key in keys]
        for key in keys:
            digests = database.column(
                "UPDATE recordings SET expired = 1 WHERE window_key = ? RETURNING digest", key
            )
            body = json.dumps({"recordings": sorted(digests), "deleted": now})
            about = {"kind": "expiry", "key": stable_id("recording", key), "revision": 0}
            chain.append(database, "revisions", **about, received=now, digest=chain.digest(body), body=body)
    for folder in folders:
        shutil.rmtree(folder, ignore_errors=True)
    return len(keys)

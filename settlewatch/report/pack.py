"""An alert's evidence pack: a zip file that stands without Settlewatch, with a STOR draft to complete."""

import io
import json
import time
import zipfile

from schemas.times import format_time
from settlewatch.desk import chain
from settlewatch.desk.cases import read_case, read_revisions, read_window
from settlewatch.desk.database import Database
from settlewatch.desk.rendering import render
from settlewatch.desk.verification import seal


def evidence_pack(store: Database, key: str) -> bytes:
    with store.transaction(write=False):
        case = read_case(store, key)
        history = read_revisions(store, case.key)
        window = read_window(store, case.window_key)
        sealed = seal(store)
    files = {
        "evidence.html": render("report/evidence.html", case=case, window=window, history=history),
        "stor-draft.html": render("report/stor.html", case=case, window=window),
        "alert.json": json.dumps(case.as_json(), indent=2),
        # Byte for byte as stored, so that each line hashes to the digest that the log cites.
        "revisions.jsonl": "".join(f"{each.body}\n" for each in history),
        "window.json": window.record.model_dump_json(indent=2) if window.record else "null",
    }
    manifest = {
        "schema": 1,
        "alert": case.alert.id,
        "config_hash": case.alert.config_hash,
        "exported_at": format_time(time.time_ns()),
        "seal": sealed,
        "sha256": {name: chain.digest(text) for name, text in files.items()},
    }
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in (files | {"manifest.json": json.dumps(manifest, indent=2)}).items():
            archive.writestr(name, text)
    return packed.getvalue()

"""Hash chains: each row's hash covers its fields and the hash of the row before."""

import hashlib
import json
from collections.abc import Sequence
from typing import Literal

from settlewatch.desk.database import Database

ChainedTable = Literal["revisions", "log"]

# A revision's body is covered through its digest.
HASHED: dict[ChainedTable, tuple[str, ...]] = {
    "revisions": ("sequence", "kind", "key", "revision", "received", "digest"),
    "log": ("sequence", "time", "actor", "via", "action", "key", "revision", "digest", "value", "note"),
}


def digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()


def link(previous: str, fields: Sequence[object]) -> str:
    return digest(json.dumps([previous, *fields], separators=(",", ":"), default=repr))


def head(database: Database, chain: ChainedTable) -> tuple[int, str]:
    """The length of the chain, and its last hash."""
    row = database.row("SELECT sequence, hash FROM heads WHERE chain = ?", chain)
    return (row["sequence"], row["hash"]) if row else (0, "")


def append(database: Database, chain: ChainedTable, **row: object) -> None:
    with database.transaction():
        length, previous = head(database, chain)
        row["sequence"] = length + 1
        row["hash"] = link(previous, [row[name] for name in HASHED[chain]])
        marks = ", ".join("?" * len(row))
        database.execute(f"INSERT INTO {chain} ({', '.join(row)}) VALUES ({marks})", *row.values())
        database.execute("REPLACE INTO heads VALUES (?, ?, ?)", chain, row["sequence"], row["hash"])

"""Opens the store's SQLite file, and brings its tables up to date."""

import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Self

from schemas.errors import UnusableInput
from settlewatch.desk.migrations import APPLICATION_ID, MIGRATIONS

_LOCK_WAIT_SECONDS = 30
# After one large replay, the write-ahead log would otherwise keep its size.
_JOURNAL_BYTES = 2**26


class StoreError(UnusableInput):
    """The file cannot be read or written."""


class Database:
    """One connection, for one thread. Any number of them may share a file."""

    def __init__(self, path: Path | str, *, create: bool = True) -> None:
        self.path = path
        if not create and not Path(path).is_file():
            raise StoreError(f"there is no alert store at {path}; `replay --store` and `desk` make one")
        try:
            if create and path != ":memory:" and not Path(path).exists():
                Path(path).parent.mkdir(parents=True, exist_ok=True)
                Path(path).touch(mode=0o600)
            self._connection = sqlite3.connect(path, timeout=_LOCK_WAIT_SECONDS, isolation_level=None)
        except (OSError, sqlite3.Error) as error:
            raise self._unusable(error) from None
        self._connection.row_factory = sqlite3.Row
        try:
            self._migrate()
            # A Kafka offset is committed on the strength of a write, so the write must be on disk.
            self.execute("PRAGMA synchronous = FULL")
            self.execute(f"PRAGMA journal_size_limit = {_JOURNAL_BYTES}")
        except StoreError:
            self._connection.close()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._connection.close()

    def execute(self, sql: str, *values: object) -> sqlite3.Cursor:
        try:
            return self._connection.execute(sql, values)
        except sqlite3.DatabaseError as error:
            raise self._unusable(error) from None

    def row(self, sql: str, *values: object) -> Any:
        return self.execute(sql, *values).fetchone()

    def column(self, sql: str, *values: object) -> list[Any]:
        return [row[0] for row in self.execute(sql, *values)]

    @contextmanager
    def transaction(self, *, write: bool = True) -> Iterator[None]:
        """All or nothing, on one view of the store. An inner transaction joins the outer."""
        if self._connection.in_transaction:
            yield
            return
        self.execute("BEGIN IMMEDIATE" if write else "BEGIN")
        try:
            yield
            self.execute("COMMIT")
        finally:
            self._connection.rollback()

    @contextmanager
    def dry_run(self) -> Iterator[None]:
        """What is written inside can be read inside, and is then undone."""
        with self.transaction():
            self.execute("SAVEPOINT dry_run")
            try:
                yield
            finally:
                # Some errors, such as a full disk, end the whole transaction.
                if self._connection.in_transaction:
                    self.execute("ROLLBACK TO dry_run")
                    self.execute("RELEASE dry_run")

    def _migrate(self) -> None:
        with self.transaction(write=False):
            if self._version() == len(MIGRATIONS):
                return
        self.execute("PRAGMA journal_mode = WAL")
        with self.transaction():
            for step in MIGRATIONS[self._version() :]:
                for statement in step:
                    if isinstance(statement, str):
                        self.execute(statement)
                    else:
                        statement(self)
            self.execute(f"PRAGMA application_id = {APPLICATION_ID}")
            self.execute(f"PRAGMA user_version = {len(MIGRATIONS)}")

    def _version(self) -> int:
        version: int = self.row("PRAGMA user_version")[0]
        if self.row("PRAGMA application_id")[0] != APPLICATION_ID:
            if self.row("SELECT 1 FROM sqlite_master"):
                raise StoreError(f"{self.path} is a database, but not a Settlewatch alert store")
            return 0
        if version > len(MIGRATIONS):
            raise StoreError(
                f"{self.path} has schema version {version}, and this release reads up to "
                f"{len(MIGRATIONS)}; upgrade Settlewatch"
            )
        return version

    def _unusable(self, error: Exception) -> StoreError:
        return StoreError(f"alert store {self.path}: {error}")

"""Turns the pieces that a recording names into its files: Parquet in the published schema."""

import hashlib
import os
import uuid
from collections.abc import Callable
from pathlib import Path

import msgspec
import pyarrow as pa

from detectors.core.block import Block
from schemas.recordings import Recording
from schemas.times import NEVER
from settlewatch.desk.database import Database, StoreError
from settlewatch.desk.recordings import folder_of, manifest_of, read_file
from streams.engine.arrow_blocks import parquet_writer, write_block
from streams.engine.packing import unpack_block
from streams.readers.arrow_events import decode_table

_REMEMBERED = 10_000
# Of the pieces that are filed as they are. The others are events.
_ENDINGS = {"opening": "msgpack.zst", "owners": "json"}


class Filer:
    """A window is filed again with each revision, so it remembers which file each piece became."""

    def __init__(self, database: Database) -> None:
        self._database = database
        # By folder and piece: the time of its last event, and the file and checksum of all of it.
        self._filed: dict[tuple[Path, str, int], tuple[int, tuple[str, str]]] = {}

    def file(self, recording: Recording, read: Callable[[str], bytes]) -> Recording:
        """Writes its files, and returns it with their names. It is not yet on record."""
        folder, checksums = folder_of(self._database, recording), {}
        # A window that is still open takes its last piece whole, which its later recordings then share.
        until = recording.until if recording.is_final else NEVER

        def filed(piece: str, kind: str, since: int = 0, until: int = NEVER) -> str:
            last, found = self._filed.get((folder, piece, since), (0, None))
            if found is None or last > until or not (folder / found[0]).exists():
                content = read(piece)
                if kind not in _ENDINGS:
                    block = unpack_block(content)
                    content, last = (
                        _parquet(block.where((block.time >= since) & (block.time <= until))),
                        block.last,
                    )
                found = _file(folder, kind, content)
                if last <= until:
                    self._filed[folder, piece, since] = last, found
            checksums[found[0]] = found[1]
            return found[0]

        if len(self._filed) > _REMEMBERED:
            self._filed.clear()
        files = {
            "opening": filed(recording.opening, "opening"),
            "market_events": [
                filed(own, "events", recording.since, until) for own in recording.market_events
            ],
            "later_events": recording.later_events and filed(recording.later_events, "later"),
            "earlier_events": recording.earlier_events and filed(recording.earlier_events, "earlier"),
            "owners": recording.owners and filed(recording.owners, "owners"),
        }
        return self._with_manifest(
            msgspec.structs.replace(recording, **files, offsets={}, checksums=checksums)
        )

    def file_again(self, recording: Recording, before: Recording, owners: bytes | None) -> Recording:
        """For one that was judged again. Its files are copied if they are in the folder of another window."""
        folder, recording = (
            folder_of(self._database, recording),
            msgspec.structs.replace(recording, owners=None),
        )
        for name in recording.pieces if folder_of(self._database, before) != folder else ():
            _write(folder / name, read_file(self._database, before, name))
        checksums = {name: own for name, own in before.checksums.items() if name != before.owners}
        if owners:
            recording.owners, checksum = _file(folder, "owners", owners)
            checksums[recording.owners] = checksum
        return self._with_manifest(msgspec.structs.replace(recording, checksums=checksums))

    def _with_manifest(self, recording: Recording) -> Recording:
        folder = folder_of(self._database, recording)
        text, name = manifest_of(recording)
        _write(folder / name, text.encode())
        _sync(folder)
        return recording


def read_events(database: Database, recording: Recording, name: str) -> Block:
    from pyarrow.parquet import ParquetFile

    table = ParquetFile(pa.BufferReader(read_file(database, recording, name))).read(use_threads=False)
    filled = [
        own for own in table.schema.names if own in ("bid", "ask") or table[own].null_count < len(table)
    ]
    return decode_table(table.select(filled)).whole() if len(table) else Block.of([])


def _file(folder: Path, kind: str, content: bytes) -> tuple[str, str]:
    """Returns the file's name and its checksum."""
    checksum = hashlib.sha256(content).hexdigest()
    _write(folder / (name := f"{kind}-{checksum[:16]}.{_ENDINGS.get(kind, 'parquet')}"), content)
    return name, checksum


def _parquet(block: Block) -> bytes:
    sink = pa.BufferOutputStream()
    with parquet_writer(sink) as writer:
        write_block(writer, block)
    return bytes(sink.getvalue())


def _write(path: Path, content: bytes) -> None:
    """Whole or not at all, and on disk before the store names it. A file that was changed is mended."""
    try:
        if path.exists() and path.read_bytes() == content:
            return
        for folder in reversed(path.parents[:3]):
            folder.mkdir(mode=0o700, exist_ok=True)
        draft = path.with_name(f".{uuid.uuid4().hex}")
        with draft.open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    except OSError as error:
        raise StoreError(f"recording file {path} cannot be written: {error.strerror}") from None


def _sync(folder: Path) -> None:
    if os.name == "posix":
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)

"""Where a journal's pieces are kept: runs of events, and snapshots of state. A piece never changes."""

import uuid
from collections import OrderedDict
from collections.abc import Callable, Collection, Generator, Iterable
from pathlib import Path
from typing import Protocol

import pyarrow as pa

_CACHED_BYTES = 16 * 2**20


class PieceLost(Exception):
    """The piece is no longer to be had."""


class Shelf(Protocol):
    def put(self, piece: bytes) -> str:
        """Returns its name."""

    def get(self, name: str, following: Iterable[str] = ()) -> bytes | None:
        """None while it is being fetched. The `following` ones will be asked for next."""


def awaited(shelf: Shelf, name: str, following: Collection[str] = ()) -> Generator[None, None, bytes]:
    """Yields until the piece is at hand."""
    while (piece := shelf.get(name, following)) is None:
        yield None
    return piece


def packed(data: bytes) -> bytes:
    """A Zstandard frame."""
    sink = pa.BufferOutputStream()
    with pa.CompressedOutputStream(sink, "zstd") as stream:
        stream.write(data)
    return bytes(sink.getvalue())


def unpacked(frame: bytes) -> bytes:
    return bytes(pa.CompressedInputStream(pa.BufferReader(frame), "zstd").read())


class FolderShelf:
    """Pieces in a scratch folder, which processes may share. `earlier` finds those of an earlier run."""

    def __init__(self, folder: Path, earlier: Callable[[str], bytes | None] | None = None) -> None:
        self._folder, self._earlier = folder, earlier

    def put(self, piece: bytes) -> str:
        (self._folder / (name := uuid.uuid4().hex)).write_bytes(piece)
        return name

    def get(self, name: str, following: Iterable[str] = ()) -> bytes:
        if (path := self._folder / name).exists():
            return path.read_bytes()
        if self._earlier and (piece := self._earlier(name)):
            return piece
        raise PieceLost(name)

    def keep_only(self, names: Collection[str]) -> None:
        """For when `earlier` has all else that is still needed."""
        for path in self._folder.iterdir():
            if path.name not in names:
                path.unlink()


class LogShelf:
    """Pieces in a log that someone else writes and reads, with the latest few in memory."""

    def __init__(self) -> None:
        # Pieces to be written, where the others were, and those to be read back.
        self.unsent: dict[str, bytes] = {}
        self.offsets: dict[str, int] = {}
        self.wanted: set[str] = set()
        self._cached: OrderedDict[str, bytes] = OrderedDict()
        self._size = 0

    def put(self, piece: bytes) -> str:
        self.unsent[name := uuid.uuid4().hex] = piece
        return name

    def get(self, name: str, following: Iterable[str] = ()) -> bytes | None:
        if piece := self.unsent.get(name) or self._cached.get(name):
            return piece
        if name not in self.offsets:
            raise PieceLost(name)
        self.wanted.update(
            own for own in (name, *following) if own in self.offsets and own not in self._cached
        )
        return None

    def sent(self, name: str, offset: int) -> None:
        self.offsets[name] = offset
        self._cache(name, self.unsent.pop(name))
        self._trim()

    def fetched(self, pieces: dict[str, bytes | None]) -> None:
        """None stands for a piece that the log no longer has."""
        self._trim()
        for name, piece in pieces.items():
            self.wanted.discard(name)
            self._cache(name, piece) if piece else self.offsets.pop(name, None)

    def keep_only(self, names: Collection[str]) -> None:
        self.offsets = {name: offset for name, offset in self.offsets.items() if name in names}

    def _cache(self, name: str, piece: bytes) -> None:
        self._size += len(piece) - len(self._cached.pop(name, b""))
        self._cached[name] = piece

    def _trim(self) -> None:
        while self._size > _CACHED_BYTES:
            self._size -= len(self._cached.popitem(last=False)[1])

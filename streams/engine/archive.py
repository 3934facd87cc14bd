"""What a run that keeps recordings takes from earlier runs: each market's state, and history."""

from pathlib import Path
from typing import NamedTuple, Protocol

import msgspec

from schemas.errors import UnusableInput
from streams.engine.feeds import SavedFeed
from streams.engine.recorded_market import RecordedMarket
from streams.engine.saving import VERSION
from streams.engine.shelf import FolderShelf, packed, unpacked


class KeptMarket(NamedTuple):
    """A market's state in a version of the checkpoint's format, and the pieces that it needs."""

    clock: int
    version: int
    state: bytes
    pieces: set[str]


class Archive(Protocol):
    """It can be sent to another process."""

    def state(self, market: str) -> tuple[int, bytes] | None:
        """The version and the state of a `KeptMarket`."""

    def summaries(self, market: str, basis: str, before: int, count: int) -> dict[int, bytes]:
        """Of the latest windows that start before that time, under a benchmark with that basis."""

    def piece(self, name: str) -> bytes | None: ...


class Recorder:
    """An archive, and a shelf for this run's own pieces in a scratch folder."""

    def __init__(self, archive: Archive, folder: Path) -> None:
        self._archive = archive
        self.shelf = FolderShelf(folder, archive.piece)

    def saved(self, market: str) -> SavedFeed | None:
        if (found := self._archive.state(market)) is None:
            return None
        if found[0] != VERSION:
            raise UnusableInput(
                f"the store has {market}'s state in format {found[0]}, and this release reads up to {VERSION}"
            )
        try:
            return msgspec.msgpack.decode(unpacked(found[1]), type=SavedFeed)
        except (msgspec.DecodeError, OSError) as error:
            raise UnusableInput(f"the store's state of {market} is damaged: {error}") from None

    def teach(self, market: RecordedMarket, before: int) -> None:
        market.learn(
            {
                own.benchmark.name: self._archive.summaries(
                    market.name, own.verdicts.basis, before, own.history_length
                )
                for own in market.monitors
            }
        )


def to_keep(feed: SavedFeed) -> KeptMarket:
    clock = feed.live.recorded.market.clock or 0
    return KeptMarket(clock, VERSION, packed(msgspec.msgpack.encode(feed)), feed.pieces())

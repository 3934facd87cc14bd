"""The manifest of a recording: all that one window's verdicts were worked out from."""

from typing import Any

import msgspec

from schemas.errors import UnusableInput

VERSION = 1


class _Versioned(msgspec.Struct, kw_only=True):
    version: int = VERSION


class Recording(_Versioned, kw_only=True):
    """It names its pieces: on a worker's shelf while it travels, and as files once it is in a store."""

    product: str
    market: str
    benchmark: str
    start: int
    end: int
    cycle: str
    # The market's events between these times count, whenever they arrived.
    since: int
    until: int
    # The `[[benchmark]]` table and each detector's parameters, whole, and their `config_hash`.
    settings: dict[str, Any]
    parameters: dict[str, dict[str, Any]]
    config_hash: str
    # The fingerprint of each verdict that it gives, by id.
    verdicts: dict[str, str]
    # What the window lacked that its events cannot show, as a clause for its coverage.
    gap: str | None
    # Those of its window's record, if it has one yet.
    coverage: str | None
    is_final: bool
    # What later windows of a benchmark with the same basis know of this one, as MessagePack.
    basis: str
    summary: bytes | None
    # What stood at `since`: books, quotes, references and history, in this version of the checkpoint.
    opening: str
    opening_version: int
    market_events: list[str]
    # Reference events that came after `since`, and the amendments of its trades.
    later_events: str | None
    # Reference events that are part of the opening, for people to read.
    earlier_events: str | None
    # Summaries of earlier windows, by start, that were added to the opening's when it was judged again.
    history: dict[int, bytes] = {}
    # The rows of the table of owners that bear on it, as JSON.
    owners: str | None = None
    # On Kafka, the offset of each piece on the journal topic. In a store, the SHA-256 of each file.
    offsets: dict[str, int] = {}
    checksums: dict[str, str] = {}

    @property
    def pieces(self) -> list[str]:
        optional = (self.later_events, self.earlier_events, self.owners)
        return [self.opening, *self.market_events, *filter(None, optional)]


def parse_recording(manifest: bytes | str) -> Recording:
    try:
        if (version := msgspec.json.decode(manifest, type=_Versioned).version) != VERSION:
            raise UnusableInput(f"the recording has format {version}, and this release reads up to {VERSION}")
        return msgspec.json.decode(manifest, type=Recording)
    except msgspec.DecodeError as error:
        raise UnusableInput(f"the recording's manifest is damaged: {error}") from None

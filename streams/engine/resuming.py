"""A market in a replay that keeps recordings. It goes on from the last run if its events come later."""

from typing import Any

import msgspec

from detectors.core.block import Block
from detectors.core.monitor import Monitor
from schemas.outputs import Emitted
from schemas.records import Record, RelatedPrice
from schemas.times import NEVER
from streams.configuration import Config, monitors_for
from streams.engine.amendments import Amendments, is_correction
from streams.engine.archive import KeptMarket, Recorder, to_keep
from streams.engine.checkpoint import adapt
from streams.engine.feeds import SavedFeed, SavedSequencer
from streams.engine.past import SavedRecordedMarket
from streams.engine.recorded_market import RecordedMarket
from streams.engine.routing import MARKET_KINDS


class _Handed(msgspec.Struct):
    recorded: SavedRecordedMarket | None
    opening: list[Record]
    first: int | None


class ResumingMarket:
    """A run over a time that the last one covered starts afresh, with the history of the days before it."""

    def __init__(self, name: str, config: Config, recorder: Recorder, amendments: Amendments) -> None:
        self.name, self._config, self._recorder, self._amendments = name, config, recorder, amendments
        self._market: RecordedMarket | None = None
        # The time of its first market event, and what came before that.
        self.first: int | None = None
        self._opening: list[Record] = []

    @property
    def clock(self) -> int | None:
        return self._market.clock if self._market else None

    @property
    def monitors(self) -> list[Monitor[Any, Any]]:
        return self._market.monitors if self._market else monitors_for(self._config, self.name)

    def observe(self, block: Block) -> list[Emitted]:
        if self._market:
            return self._market.observe(block) + self._market.catch_up()
        # A correction bears the time of an earlier trade.
        rows = (block.is_of(MARKET_KINDS) & ~is_correction(block)).nonzero()[0]
        self._opening += block[: rows.item(0) if len(rows) else len(block)].events
        if not len(rows):
            return []
        self.first = block.time.item(rows[0])
        return self._open(self.first) + self.observe(block[rows.item(0) :])

    def pass_in_silence(self, first: int, last: int) -> list[Emitted]:
        outputs = [] if self._market else self._open(NEVER if self._has_news else 0)
        assert self._market is not None
        return outputs + self._market.pass_in_silence(max(first, self.clock or 0), max(last, self.clock or 0))

    def finish(self) -> list[Emitted]:
        outputs = [] if self._market else self._open(NEVER)
        assert self._market is not None
        return outputs + self._market.finish()

    def to_keep(self) -> KeptMarket | None:
        """None if the run had nothing for it. The next run may then bring what this one passed over."""
        if self._market is None or (self.first is None and not self._has_news):
            return None
        return to_keep(SavedFeed(SavedSequencer(self._market.saved())))

    def handed_over(self) -> bytes:
        return msgspec.msgpack.encode(
            _Handed(self._market.saved() if self._market else None, self._opening, self.first)
        )

    def take_over(self, state: bytes) -> None:
        handed = msgspec.msgpack.decode(state, type=_Handed)
        self._market = self._new(handed.recorded) if handed.recorded else None
        self._opening, self.first = handed.opening, handed.first

    @property
    def _has_news(self) -> bool:
        """Whether anything of its own came before its first market event."""
        return not all(isinstance(own, RelatedPrice) for own in self._opening)

    def _new(self, saved: SavedRecordedMarket | None) -> RecordedMarket:
        return RecordedMarket(self.name, self._config, self._recorder.shelf, saved)

    def _open(self, first: int) -> list[Emitted]:
        outputs: list[Emitted] = []
        saved = (feed := self._recorder.saved(self.name)) and feed.live.recorded
        if saved and saved.is_followed_by(first):
            outputs += adapt(self.name, saved, self._config, reset_changed=True)
        else:
            saved = None
        market = self._market = self._new(saved)
        self._recorder.teach(market, first)
        market.expect(self._amendments)
        # Alone, the correction of a trade that an earlier run saw would pass for all of that trade's window.
        opening, since = Block.of(self._opening), first if feed and not saved else market.earliest()
        outputs += market.observe(opening.where(~is_correction(opening) | (opening.time >= since)))
        return outputs + market.catch_up()

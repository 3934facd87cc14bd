"""The one-process live mode: JSON Lines from a pipe, with windows closing in real time."""

import os
import queue
import threading
import time
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from typing import NamedTuple, Protocol

from detectors.core.block import Block
from schemas import limits
from schemas.events import TOPICS, Topic
from schemas.outputs import Emitted
from schemas.records import Record
from schemas.times import NEVER
from streams.configuration import Config, configured_markets
from streams.engine import checkpoint
from streams.engine.archive import KeptMarket, Recorder, to_keep
from streams.engine.arrival import Arrival
from streams.engine.live import LiveMarkets
from streams.engine.related import RelatedPrices
from streams.engine.routing import rows_by_topic
from streams.readers.batch import Batch
from streams.readers.decoding import decode_lines

_TICK_SECONDS = 0.1
_BLOCK_BYTES = 2**20


class Lines(NamedTuple):
    text: bytes
    first_line: int


class LineLog(Protocol):
    """Keeps what was read from the pipe until a checkpoint has it, as Kafka does for a worker."""

    def append(self, lines: Lines) -> int:
        """Returns their offset, which is higher than any before."""

    def kept(self) -> Iterable[tuple[int, Lines]]: ...

    def forget_before(self, offset: int) -> None: ...


class PipedInput:
    def __init__(self, config: Config, descriptor: int, recorder: Recorder, log: LineLog) -> None:
        self.live = LiveMarkets(config, configured_markets(config), time.time_ns(), recorder.shelf)
        self.counts: Counter[tuple[Topic, str]] = Counter()
        self.stopped = threading.Event()
        self._descriptor, self._recorder, self.log = descriptor, recorder, log
        self._read_lines: queue.Queue[Lines | None] = queue.Queue(maxsize=64)
        self._taught: set[str] = set()
        self._related = RelatedPrices(config)

    def lag(self, topic: Topic) -> int:
        return 0

    def resume(self, markets: Iterable[str], references: Sequence[Record]) -> list[Emitted]:
        """Goes on from the saved state of those markets, and the lines that were read after it."""
        feeds = {name: saved for name in markets if (saved := self._recorder.saved(name))}
        state = checkpoint.LiveState({}, feeds, {})
        outputs: list[Emitted] = [*checkpoint.restore(state, self.live, reset_changed=True)]
        done = [own.offset for feed in feeds.values() for own in feed.live.progress.done.values()]
        for offset, lines in self.log.kept():
            outputs += self._add(decode_lines(lines.text, "stdin", lines.first_line), offset)
        self.live.offsets = dict.fromkeys(TOPICS, max(self.live.offsets["reference"], *done, 0))
        if references:
            offset = self.log.append(Lines(b"", 0))
            outputs += self._add(Batch("--rates", Block.of(list(references)), range(len(references))), offset)
        return outputs

    def outputs(self) -> Iterator[list[Emitted]]:
        """Yields at least ten times a second, until the pipe is closed or it is `stopped`."""
        threading.Thread(target=self._read, daemon=True).start()
        while True:
            is_stopping = self.stopped.is_set()
            lines, has_ended = self._take(0 if self.live.is_busy else _TICK_SECONDS)
            outputs = (
                self._add(decode_lines(lines.text, "stdin", lines.first_line), self.log.append(lines))
                if lines
                else []
            )
            now = time.time_ns()
            if has_ended:
                yield outputs + self.live.drain(now)
                return
            self.live.contact(now)
            if self._read_lines.empty():
                self.live.ends = dict.fromkeys(TOPICS, now)
            yield outputs + self.live.advance(now)
            if is_stopping and not lines:
                return

    def save(self) -> tuple[dict[str, KeptMarket], int]:
        """Each market's state, and the offset of the first lines that must still be kept."""
        state = checkpoint.save(self.live)
        kept = {name: to_keep(feed) for name, feed in state.feeds.items()}
        return kept, min(state.offsets.values())

    def pieces_outside_the_state(self) -> set[str]:
        silent = (name for market in self.live.silent.values() for name in market.saved().pieces())
        return self.live.pieces_in_use().union(silent)

    def learn(self) -> None:
        """Takes any history that other runs have added."""
        self._taught.clear()
        self._teach_new_markets()

    def _teach_new_markets(self) -> None:
        for name in self.live.feeds.keys() - self._taught:
            self._recorder.teach(self.live.feeds[name].live.market, NEVER)
            self._taught.add(name)

    def _take(self, wait: float) -> tuple[Lines | None, bool]:
        """What has been read, and whether that is the end."""
        taken: list[Lines] = []
        has_ended = False
        try:
            while not has_ended and sum(len(own.text) for own in taken) < _BLOCK_BYTES:
                lines = self._read_lines.get(timeout=0 if taken else wait)
                taken, has_ended = [*taken, lines] if lines else taken, lines is None
        except queue.Empty:
            pass
        return Lines(b"".join(own.text for own in taken), taken[0].first_line) if taken else None, has_ended

    def _add(self, batch: Batch, offset: int) -> list[Emitted]:
        outputs: list[Emitted] = [*batch.rejects]
        now = time.time_ns()
        block, origins = self._related.with_origins(batch.block)
        for (topic, market), rows in rows_by_topic(block).items():
            own = block[rows]
            self.counts.update({(topic, kind): count for kind, count in own.counts().items()})
            outputs += self.live.add(
                market, Arrival(topic, own, offset, partial(batch.place, rows=origins[rows])), now
            )
        self.live.offsets, self.live.changed = dict.fromkeys(TOPICS, offset + 1), True
        for sequencer in self.live.sequencers():
            sequencer.share_progress()
        self._teach_new_markets()
        return outputs

    def _read(self) -> None:
        rest, line, overlong = b"", 1, False
        try:
            while not self.stopped.is_set() and (block := os.read(self._descriptor, _BLOCK_BYTES)):
                if overlong:
                    _, ended, block = block.partition(b"\n")
                    overlong = not ended
                whole, newline, rest = (rest + block).rpartition(b"\n")
                if len(rest) > limits.LINE_BYTES:
                    whole, newline, rest, overlong = whole + newline + rest, b"\n", b"", True
                if newline:
                    text = whole.removeprefix(b"\xef\xbb\xbf") if line == 1 else whole
                    self._read_lines.put(Lines(text + newline, line))
                    line += whole.count(b"\n") + 1
        finally:
            if not self.stopped.is_set():
                self._read_lines.put(Lines(rest + b"\n", line))
                self._read_lines.put(None)

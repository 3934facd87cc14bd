"""Publishes ordered events to the input topics."""

import time
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import Any, Literal

from kafka import KafkaProducer

from detectors.core.block import Block
from schemas import limits
from schemas.events import Topic
from schemas.outputs import Rejected
from schemas.records import encode_lines
from schemas.times import SECOND
from streams.configuration import Config
from streams.engine.arrow_blocks import encode_block
from streams.engine.routing import MARKET_KINDS, rows_by_topic
from streams.kafka.connection import client_options, explained
from streams.kafka.messages import home_partition
from streams.kafka.topics import ensure_topics, topic_name

MessageFormat = Literal["json", "arrow"]

# A flush fits one request, so its topics reach a broker together however slow the link or the publisher.
_EVENTS_A_FLUSH = 4_000
_EVENTS_A_MESSAGE = {"json": 500, "arrow": _EVENTS_A_FLUSH}
_ONLY_WHEN_FLUSHED = {"linger_ms": 5_000, "batch_size": 2**20}
_PACE_SECONDS = 0.05


class Publisher:
    def __init__(self, config: Config, form: MessageFormat = "json") -> None:
        self.config = config
        self._form = form
        self.counts: Counter[Topic] = Counter()
        self.rejected = 0
        self._partitions = ensure_topics(config)[0].partitions
        with explained(config):
            self._producer = KafkaProducer(**client_options(config), acks="all", **_ONLY_WHEN_FLUSHED)

    def publish(self, blocks: Iterable[Block], speed: float | None = None) -> None:
        """Each flush waits for the one before, so no topic is ever far ahead of another in event time."""
        with explained(self.config):
            for block in blocks if speed is None else _paced(blocks, speed):
                for begin in range(0, len(block), _EVENTS_A_FLUSH):
                    self._flush(block[begin : begin + _EVENTS_A_FLUSH])

    def reject(self, record: Rejected) -> None:
        """A record that could not be read goes where the worker's own rejections go."""
        self.rejected += 1
        with explained(self.config):
            self._producer.send(topic_name(self.config, record.topic), record.model_dump_json().encode())

    def close(self) -> None:
        self._producer.close(timeout=5)

    def _flush(self, block: Block) -> None:
        sent: list[Any] = []
        for (topic, market), rows in rows_by_topic(block).items():
            key, own = market.encode(), block[rows]
            place = {"key": key, "partition": home_partition(key, self._partitions)}
            sent += [
                self._producer.send(topic_name(self.config, topic), value, **place)
                for value in messages_of(own, self._form)
            ]
            self.counts[topic] += len(own)
        self._producer.flush()
        for future in sent:
            future.get()


def messages_of(block: Block, form: MessageFormat, size: int | None = None) -> Iterator[bytes]:
    size = size or _EVENTS_A_MESSAGE[form]
    for begin in range(0, len(block), size):
        part = block[begin : begin + size]
        value = encode_block(part) if form == "arrow" else encode_lines(part.events)
        if len(value) > limits.MESSAGE_BYTES and len(part) > 1:
            yield from messages_of(part, form, (len(part) + 1) // 2)
        else:
            yield value


def _paced(blocks: Iterable[Block], speed: float) -> Iterator[Block]:
    """Yields events as they fall due. Reference events, which may be years older, do not set the pace."""
    origin: tuple[int, float] | None = None
    for block in blocks:
        rows, begin = block.is_of(MARKET_KINDS).nonzero()[0], 0
        if len(rows):
            origin = origin or (block.time.item(rows[0]), time.monotonic())
            due = origin[1] + (block.time[rows] - origin[0]) / SECOND / speed
            while (ready := int(due.searchsorted(time.monotonic() + _PACE_SECONDS, "right"))) < len(rows):
                yield block[begin : (begin := rows.item(ready))]
                time.sleep(max(0.0, due[ready] - time.monotonic()))
        yield block[begin:]

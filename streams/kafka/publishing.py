"""Publishes ordered events to the input topics."""

import time
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from typing import Any

from kafka import KafkaProducer

from schemas import limits
from schemas.events import TOPICS, Topic
from schemas.outputs import Rejected
from schemas.records import Record, encode_lines
from schemas.times import SECOND
from streams.configuration import Config
from streams.kafka.connection import client_options, explained
from streams.kafka.messages import home_partition
from streams.kafka.topics import ensure_topics, topic_name

EVENTS_A_MESSAGE = 500
# A flush fits one request, so its topics reach a broker together however slow the link or the publisher.
_EVENTS_A_FLUSH = 4_000
_ONLY_WHEN_FLUSHED = {"linger_ms": 5_000, "batch_size": 2**20}
_PACE_SECONDS = 0.05


class Publisher:
    def __init__(self, config: Config) -> None:
        self.config = config
        self.counts: Counter[Topic] = Counter()
        self.rejected = 0
        self._partitions = ensure_topics(config)[0].partitions
        with explained(config):
            self._producer = KafkaProducer(**client_options(config), acks="all", **_ONLY_WHEN_FLUSHED)

    def publish(self, chunks: Iterable[list[Record]], speed: float | None = None) -> None:
        """Each flush waits for the one before, so no topic is ever far ahead of another in event time."""
        with explained(self.config):
            for chunk in chunks if speed is None else _paced(chunks, speed):
                for begin in range(0, len(chunk), _EVENTS_A_FLUSH):
                    self._flush(chunk[begin : begin + _EVENTS_A_FLUSH])

    def reject(self, record: Rejected) -> None:
        """A record that could not be read goes where the worker's own rejections go."""
        self.rejected += 1
        with explained(self.config):
            self._producer.send(topic_name(self.config, record.topic), record.model_dump_json().encode())

    def close(self) -> None:
        self._producer.close(timeout=5)

    def _flush(self, events: list[Record]) -> None:
        groups: dict[tuple[Topic, str], list[Record]] = defaultdict(list)
        for event in events:
            for topic in (event.topic,) if event.topic else TOPICS:
                groups[topic, event.market].append(event)
        sent: list[Any] = []
        for (topic, market), own in groups.items():
            key = market.encode()
            place = {"key": key, "partition": home_partition(key, self._partitions)}
            sent += [
                self._producer.send(topic_name(self.config, topic), value, **place)
                for value in _messages(own)
            ]
            self.counts[topic] += len(own)
        self._producer.flush()
        for future in sent:
            future.get()


def _messages(events: list[Record], size: int = EVENTS_A_MESSAGE) -> Iterator[bytes]:
    for begin in range(0, len(events), size):
        part = events[begin : begin + size]
        value = encode_lines(part)
        if len(value) > limits.MESSAGE_BYTES and len(part) > 1:
            yield from _messages(part, (len(part) + 1) // 2)
        else:
            yield value


def _paced(chunks: Iterable[list[Record]], speed: float) -> Iterator[list[Record]]:
    """Yields events as they fall due. Reference events, which may be years older, do not set the pace."""
    origin: tuple[int, float] | None = None
    for chunk in chunks:
        due: list[Record] = []
        for event in chunk:
            if event.topic != "reference":
                origin = origin or (event.time, time.monotonic())
                wait = origin[1] + (event.time - origin[0]) / SECOND / speed - time.monotonic()
                if wait > _PACE_SECONDS:
                    yield due
                    due = []
                    time.sleep(
                        max(0.0, origin[1] + (event.time - origin[0]) / SECOND / speed - time.monotonic())
                    )
            due.append(event)
        yield due

"""From fetched Kafka messages to blocks of events, in bulk."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import Any, Protocol, get_args

from aiokafka.partitioner import murmur2

from schemas import limits
from schemas.events import Topic
from schemas.outputs import Cause, Rejected, rejected
from schemas.records import Record, encode
from streams.engine.block import Block
from streams.readers.decoding import decode_clean, decode_lines

_TOPIC_OF: dict[Any, Topic | None] = {kind: kind.topic for kind in get_args(Record)}


class KafkaMessage(Protocol):
    @property
    def offset(self) -> int: ...
    @property
    def key(self) -> bytes | None: ...
    @property
    def value(self) -> bytes | None: ...


@lru_cache(maxsize=4096)
def home_partition(key: bytes, partitions: int) -> int:
    """Where Kafka's Java and Python producers put a key."""
    return int(murmur2(key) & 0x7FFFFFFF) % partitions


@dataclass
class Delivery:
    """One market's events from consecutive messages of one topic partition."""

    market: str
    block: Block
    source: str
    messages: Sequence[KafkaMessage]
    # Each event's line, when they come from one message of which some lines were rejected.
    lines: Sequence[int] = field(default=())

    def place(self, index: int) -> str:
        if self.lines:
            return f"{self.source}@{self.messages[0].offset}:{self.lines[index]}"
        offset, line = self._places[index]
        return f"{self.source}@{offset}:{line}"

    @cached_property
    def _places(self) -> list[tuple[int, int]]:
        return [
            (message.offset, line + 1)
            for message in self.messages
            for line in range((message.value or b"").rstrip().count(b"\n") + 1)
        ]


class Inbox:
    """Decodes one topic partition's messages, and rejects those that are invalid or misplaced."""

    def __init__(self, name: str, topic: Topic, partition: int, partitions: int) -> None:
        self._source = f"{name}[{partition}]"
        self._topic = topic
        self._partition = partition
        self._partitions = partitions
        self._kinds = {kind for kind, home in _TOPIC_OF.items() if home in (topic, None)}

    def open(self, messages: Sequence[KafkaMessage]) -> Iterator[Delivery | Rejected]:
        keys = [message.key for message in messages]
        if keys.count(keys[0]) == len(keys):
            yield from self._open_keyed(keys[0], messages)
        elif None in keys:
            # A market's keyed and unkeyed messages must keep their order.
            for message in messages:
                yield from self._open_one(message)
        else:
            groups = defaultdict(list)
            for key, message in zip(keys, messages, strict=True):
                groups[key].append(message)
            for key, own in groups.items():
                yield from self._open_keyed(key, own)

    def _open_keyed(
        self, key: bytes | None, messages: Sequence[KafkaMessage]
    ) -> Iterator[Delivery | Rejected]:
        if delivery := self._in_bulk(key, messages):
            yield delivery
        elif len(messages) <= 8:
            for message in messages:
                yield from self._open_one(message)
        else:
            half = len(messages) // 2
            yield from self._open_keyed(key, messages[:half])
            yield from self._open_keyed(key, messages[half:])

    def _in_bulk(self, key: bytes | None, messages: Sequence[KafkaMessage]) -> Delivery | None:
        values = [message.value or b"" for message in messages]
        if max(map(len, values)) > limits.MESSAGE_BYTES:
            return None
        block = decode_clean(b"\n".join([*map(bytes.rstrip, values), b""]))
        if not block or len(block.markets) > 1 or not block.kinds <= self._kinds:
            return None
        market = block.events[0].market
        if self._misrouted(key, market):
            return None
        return Delivery(market, block, self._source, messages)

    def _open_one(self, message: KafkaMessage) -> Iterator[Delivery | Rejected]:
        place, value = f"{self._source}@{message.offset}", message.value or b""
        if len(value) > limits.MESSAGE_BYTES:
            yield rejected(place, "limit", f"the message is over {limits.MESSAGE_BYTES:,} bytes", value)
            return
        if not value.strip():
            yield rejected(place, "malformed", "the message is empty", value)
            return
        batch = decode_lines(value, place)
        yield from batch.rejects
        deliveries: dict[str, tuple[list[Record], list[int]]] = defaultdict(lambda: ([], []))
        for event, line in zip(batch.events, batch.lines, strict=True):
            problem = self._misrouted(message.key, event.market)
            if type(event) not in self._kinds:
                problem = "topic", f"{event.type} events belong on the {event.topic} topic"
            if problem:
                yield rejected(f"{place}:{line}", *problem, encode(event), event.market)
            else:
                deliveries[event.market][0].append(event)
                deliveries[event.market][1].append(line)
        for market, (events, lines) in deliveries.items():
            yield Delivery(market, Block.of(events), self._source, [message], lines)

    def _misrouted(self, key: bytes | None, market: str) -> tuple[Cause, str] | None:
        if key is None and self._partitions == 1:
            return None
        if key != market.encode():
            found = "there is none" if key is None else f"it is {key[:80].decode(errors='replace')!r}"
            return "key", f"the Kafka key must be the event's market, {market!r}, but {found}"
        home = home_partition(key, self._partitions)
        if home != self._partition:
            return "partition", (
                f"{market} belongs on partition {home}, where its other topics are; the producer must "
                "hash keys with murmur2 (in librdkafka, set partitioner=murmur2_random)"
            )
        return None

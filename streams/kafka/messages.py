"""From fetched Kafka messages to blocks of events, in bulk."""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property, lru_cache, partial
from itertools import accumulate, groupby
from typing import Any, NamedTuple, Protocol

import pyarrow as pa
from aiokafka.partitioner import murmur2

from detectors.core.columns import Ints
from schemas import limits
from schemas.events import Topic
from schemas.outputs import Cause, Rejected, rejected
from schemas.records import encode
from streams.engine.arrival import Arrival
from streams.engine.routing import TAKEN_FROM
from streams.readers.arrow_events import STREAM_MARK, decode_table, open_message
from streams.readers.decoding import Decoded, Refusal, decode_text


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


class Delivery(NamedTuple):
    market: str
    arrival: Arrival


class _Places:
    """Finds the message and line of a row of some messages. Only a rejection needs them counted."""

    def __init__(
        self, source: str, messages: Sequence[KafkaMessage], counts: Callable[[], list[int]]
    ) -> None:
        self._source, self._messages, self._counts = source, messages, counts

    @cached_property
    def _firsts(self) -> list[int]:
        return [0, *accumulate(self._counts())]

    def of(self, row: int) -> str:
        index = bisect_right(self._firsts, row) - 1
        return f"{self._source}@{self._messages[index].offset}:{row - self._firsts[index] + 1}"

    def among(self, rows: Ints, index: int) -> str:
        return self.of(rows.item(index))


def _opened(value: bytes) -> Any:
    """A message's JSON Lines, its table, or its `Refusal`."""
    if len(value) > limits.MESSAGE_BYTES:
        return Refusal("limit", f"the message is over {limits.MESSAGE_BYTES:,} bytes")
    if not value.startswith(STREAM_MARK):
        return value.rstrip() or Refusal("malformed", "the message is empty")
    try:
        return open_message(value)
    except Refusal as refusal:
        return refusal


def _form(content: Any) -> Any:
    return (content.schema,) if isinstance(content, pa.Table) else type(content)


class Inbox:
    """Decodes one topic partition's messages, and rejects those that are invalid or misplaced."""

    def __init__(self, name: str, topic: Topic, partition: int, partitions: int) -> None:
        self._source = f"{name}[{partition}]"
        self._topic = topic
        self._partition = partition
        self._partitions = partitions
        self._kinds = TAKEN_FROM[topic]

    def open(self, messages: Sequence[KafkaMessage]) -> Iterator[Delivery | Rejected]:
        keys = [message.key for message in messages]
        if keys.count(keys[0]) == len(keys):
            yield from self._open_keyed(keys[0], messages)
        elif None in keys:
            # A market's keyed and unkeyed messages must keep their order.
            for message in messages:
                yield from self._open_keyed(message.key, [message])
        else:
            groups = defaultdict(list)
            for key, message in zip(keys, messages, strict=True):
                groups[key].append(message)
            for key, own in groups.items():
                yield from self._open_keyed(key, own)

    def _open_keyed(
        self, key: bytes | None, messages: Sequence[KafkaMessage]
    ) -> Iterator[Delivery | Rejected]:
        values = [message.value or b"" for message in messages]
        texts = list(map(bytes.rstrip, values))
        # The usual case, found with no loop: none is empty, too long, or Arrow, whose mark sorts last.
        if min(texts) and max(texts) < STREAM_MARK and max(map(len, values)) <= limits.MESSAGE_BYTES:
            yield from self._open_texts(key, messages, texts)
            return
        for form, run in groupby(
            zip(messages, map(_opened, values), strict=True), lambda pair: _form(pair[1])
        ):
            own, contents = zip(*run, strict=True)
            if form is bytes:
                yield from self._open_texts(key, own, contents)
            elif form is Refusal:
                yield from map(self._refused_whole, own, contents)
            else:
                yield from self._open_tables(key, own, contents)

    def _open_texts(
        self, key: bytes | None, messages: Sequence[KafkaMessage], texts: Sequence[bytes]
    ) -> Iterator[Delivery | Rejected]:
        decoded, _ = decode_text(b"\n".join([*texts, b""]))
        return self._sorted_out(key, messages, decoded, lambda: [text.count(b"\n") + 1 for text in texts])

    def _open_tables(
        self, key: bytes | None, messages: Sequence[KafkaMessage], tables: Sequence[pa.Table]
    ) -> Iterator[Delivery | Rejected]:
        """Tables of one schema are validated together, which costs far less than each alone."""
        try:
            decoded = decode_table(pa.concat_tables(tables))
        except Refusal as refusal:
            if len(tables) == 1:
                yield self._refused_whole(messages[0], refusal)
                return
            for message, table in zip(messages, tables, strict=True):
                yield from self._open_tables(key, [message], [table])
        else:
            counts = [table.num_rows for table in tables]
            yield from self._sorted_out(key, messages, decoded, lambda: counts)

    def _refused_whole(self, message: KafkaMessage, refusal: Refusal) -> Rejected:
        return rejected(f"{self._source}@{message.offset}", refusal.cause, str(refusal), message.value or b"")

    def _sorted_out(
        self,
        key: bytes | None,
        messages: Sequence[KafkaMessage],
        decoded: Decoded,
        counts: Callable[[], list[int]],
    ) -> Iterator[Delivery | Rejected]:
        """`counts` gives the number of lines or rows in each message."""
        places = _Places(self._source, messages, counts)
        for row, cause, reason, raw in decoded.refused:
            yield rejected(places.of(row), cause, reason, raw)
        for market, chosen in decoded.block.rows_by_market().items():
            block, rows, misrouted = decoded.block[chosen], decoded.rows[chosen], self._misrouted(key, market)
            if misrouted or not block.kinds <= self._kinds:
                bad = ~block.is_of(self._kinds) | bool(misrouted)
                for row, event in zip(rows[bad].tolist(), block.where(bad).events, strict=True):
                    elsewhere: tuple[Cause, str] = (
                        "topic",
                        f"{event.type} events belong on the {event.topic} topic",
                    )
                    problem = misrouted if misrouted and type(event) in self._kinds else elsewhere
                    yield rejected(places.of(row), *problem, encode(event), market)
                block, rows = block.where(~bad), rows[~bad]
            if block:
                yield Delivery(
                    market, Arrival(self._topic, block, messages[0].offset, partial(places.among, rows))
                )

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

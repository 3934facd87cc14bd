"""Writes messages to Kafka far faster than one `send` each would."""

import asyncio
import logging
import time
from collections.abc import Iterable, Sequence

from aiokafka import AIOKafkaProducer

from schemas.records import Record, encode_lines
from streams.configuration import Config
from streams.kafka.messages import home_partition
from streams.kafka.topics import ensure_topics, topic_name

# A topic just made has no leader for a moment, and the producer's retries need no remark.
logging.getLogger("aiokafka").setLevel(logging.ERROR)


def messages(events: list[Record], size: int) -> list[bytes]:
    return [encode_lines(events[begin : begin + size]).rstrip() for begin in range(0, len(events), size)]


def load_quotes(config: Config, groups: Iterable[Sequence[bytes]], every: float = 0) -> float:
    """Sends each group `every` seconds after the one before. Returns the wall time at which it began."""
    partition = home_partition(b"SPX", ensure_topics(config)[0].partitions)
    topic = topic_name(config, "option-quotes")

    async def load() -> float:
        async with AIOKafkaProducer(bootstrap_servers=config.broker, max_batch_size=500_000) as producer:
            began = time.time()
            for number, group in enumerate(groups):
                await asyncio.sleep(max(0, began + number * every - time.time()))
                batch = producer.create_batch()
                for value in group:
                    while batch.append(key=b"SPX", value=value, timestamp=None) is None:
                        await producer.send_batch(batch, topic, partition=partition)
                        batch = producer.create_batch()
                await (await producer.send_batch(batch, topic, partition=partition))
        return began

    return asyncio.run(load())

"""Fetches and decodes with the worker's own client and decoder, and does nothing else."""

import asyncio
import os

import msgspec
from aiokafka import AIOKafkaConsumer

from perf.speed.rivals.tally import BROKER, TOPIC, Tally
from schemas.records import Record


async def main() -> None:
    decode, tally = msgspec.json.Decoder(Record).decode_lines, Tally()
    options: dict[str, object] = {"auto_offset_reset": "earliest"}
    if size := os.environ.get("FETCH_BYTES"):
        options["max_partition_fetch_bytes"] = int(size)
    async with AIOKafkaConsumer(TOPIC, bootstrap_servers=BROKER, **options) as consumer:
        while True:
            for messages in (await consumer.getmany(timeout_ms=100)).values():
                tally.add(sum(len(decode(message.value)) for message in messages))


asyncio.run(main())

"""Fetches and decodes with the worker's own client, fetch size and decoder, and does nothing else."""

import asyncio

import msgspec
from aiokafka import AIOKafkaConsumer

from benchmarks.speed.rivals.tally import BROKER, TOPIC, Tally
from schemas.records import Record
from streams.kafka.driver import FETCH_BYTES


async def main() -> None:
    decode, tally = msgspec.json.Decoder(Record).decode_lines, Tally()
    options = {"auto_offset_reset": "earliest", "max_partition_fetch_bytes": FETCH_BYTES}
    async with AIOKafkaConsumer(TOPIC, bootstrap_servers=BROKER, **options) as consumer:
        while True:
            for messages in (await consumer.getmany(timeout_ms=100)).values():
                tally.add(sum(len(decode(message.value)) for message in messages))


asyncio.run(main())

"""Fetches with the worker's own client, decodes with its own decoder, and does nothing else."""

import asyncio

import msgspec
from aiokafka import AIOKafkaConsumer

from benchmarks.speed.rivals.tally import BROKER, TOPIC, Tally
from schemas.records import Record


async def main() -> None:
    decode, tally = msgspec.json.Decoder(Record).decode_lines, Tally()
    async with AIOKafkaConsumer(TOPIC, bootstrap_servers=BROKER, auto_offset_reset="earliest") as consumer:
        while True:
            for messages in (await consumer.getmany(timeout_ms=100)).values():
                tally.add(sum(len(decode(message.value)) for message in messages))


asyncio.run(main())

"""Writes outputs and checkpoints to Kafka, and returns only once the brokers have them."""

import asyncio
import logging
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import msgspec
from aiokafka.errors import KafkaError
from faust.exceptions import ProducerSendError

from schemas import limits
from schemas.evidence import Evidence
from schemas.outputs import Alert, Output, Reading, WindowRecord
from schemas.recordings import Recording
from streams.configuration import Config
from streams.kafka.topics import RECORDINGS, topic_name

log = logging.getLogger(__name__)


class Outgoing(NamedTuple):
    topic: str
    key: bytes | None
    value: bytes | None
    partition: int | None = None


class Revoked(Exception):
    """The partition went to another worker, which will produce these outputs itself."""


def outgoing(config: Config, output: Output | Recording, partition: int) -> Outgoing:
    if isinstance(output, Recording):
        # On the partition that has its pieces on the journal topic.
        return Outgoing(
            topic_name(config, RECORDINGS), output.market.encode(), msgspec.json.encode(output), partition
        )
    value = output.model_dump_json().encode()
    if len(value) > limits.MESSAGE_BYTES:
        value = _without_detail(output).model_dump_json().encode()
    return Outgoing(
        topic_name(config, output.topic), output.market.encode() if output.market else None, value
    )


def _without_detail(output: Output) -> Output:
    """An output that Kafka would refuse must still get through. `replay` gives the whole of it."""
    note = "left out: too large for a Kafka message"
    if isinstance(output, Alert):
        return output.model_copy(update={"evidence": Evidence(assumptions=[f"The evidence was {note}."])})
    if isinstance(output, WindowRecord):
        outcomes = {name: own.model_copy(update={"statistics": {}}) for name, own in output.detectors.items()}
        return output.model_copy(update={"statistics": {"note": note}, "detectors": outcomes})
    return output.model_copy(update={"detail": {"note": note}}) if isinstance(output, Reading) else output


async def send(producer: Any, records: Sequence[Outgoing], owned: Callable[[], bool]) -> list[int]:
    """Returns their offsets, trying for as long as the partition is `owned`. A repeat is harmless."""
    while records:
        if not owned():
            raise Revoked
        pending = []
        try:
            for topic, key, value, partition in records:
                pending.append(await producer.send(topic, key, value, partition, None, None))
            return [stored.offset for stored in await asyncio.gather(*pending)]
        except (KafkaError, ProducerSendError) as error:
            await asyncio.gather(*pending, return_exceptions=True)
            log.warning("could not write to Kafka; trying again", extra={"cause": repr(error)})
            await asyncio.sleep(1)
    return []

"""The Kafka broker that benchmarks run against."""

import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from deploy.kafka.local_broker import LocalBroker


@contextmanager
def broker_address() -> Iterator[str]:
    """`TEST_BROKER`, or else a broker started for the purpose."""
    if address := os.environ.get("TEST_BROKER"):
        yield address
        return
    with tempfile.TemporaryDirectory() as folder:
        broker = LocalBroker(Path(folder))
        broker.start()
        try:
            yield broker.address
        finally:
            broker.stop()

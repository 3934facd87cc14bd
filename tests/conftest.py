import os
import subprocess
import uuid
from contextlib import closing
from pathlib import Path

import pytest
from hypothesis import settings

from deploy.kafka.local_broker import LocalBroker
from tests.support import running, unavailable

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def market_data():
    folder = os.environ.get("TEST_MARKET_DATA")
    if not folder or not Path(folder).is_dir():
        unavailable("TEST_MARKET_DATA does not name a folder of real market data")
    return Path(folder).resolve()


def docker_engine_runs():
    try:
        return subprocess.run(["docker", "info"], capture_output=True, timeout=10).returncode == 0
    except (OSError, subprocess.TimeoutExpired):
        return False


@pytest.fixture(scope="session")
def broker(tmp_path_factory):
    """HOST:PORT of a real Apache Kafka broker, shared by all tests. Use a fresh `prefix` with it."""
    if address := os.environ.get("TEST_BROKER"):
        yield address
    elif docker_engine_runs():
        from testcontainers.kafka import KafkaContainer

        container = KafkaContainer().with_kraft().with_env("KAFKA_GROUP_MIN_SESSION_TIMEOUT_MS", "1000")
        with container:
            yield container.get_bootstrap_server()
    else:
        with running(LocalBroker(tmp_path_factory.mktemp("kafka"))) as local:
            yield local.address


@pytest.fixture
def prefix():
    return f"test-{uuid.uuid4().hex[:10]}"


@pytest.fixture
def deployment(broker, prefix, tmp_path):
    from tests.service import Deployment

    with closing(Deployment(broker, prefix, tmp_path)) as deployed:
        yield deployed

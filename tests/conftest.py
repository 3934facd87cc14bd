import os
from pathlib import Path

import pytest
from hypothesis import settings

from tests.support import unavailable

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def market_data():
    folder = os.environ.get("TEST_MARKET_DATA")
    if not folder or not Path(folder).is_dir():
        unavailable("TEST_MARKET_DATA does not name a folder of real market data")
    return Path(folder).resolve()

import pytest

from settlewatch.desk.store import Store


@pytest.fixture
def store(tmp_path):
    with Store(tmp_path / "alerts.db") as opened:
        yield opened

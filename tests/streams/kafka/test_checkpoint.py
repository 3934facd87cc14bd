import msgspec
import pytest

from schemas.errors import UnusableInput
from settlewatch.scenarios.demo import demo_day
from streams.configuration import Config
from streams.kafka import checkpoint
from streams.kafka.partition import Partition
from tests.rig import Rig
from tests.service import in_order

CLOSE = {
    "name": "Close",
    "kind": "fix",
    "market": "GBPUSD",
    "at": "16:00",
    "timezone": "Europe/London",
    "window": "60s",
}


@pytest.fixture(scope="module")
def day():
    return in_order(demo_day(0))


@pytest.fixture
def rig(day):
    rig = Rig(Config(benchmark=[CLOSE]))
    sterling = [event for event in day if event.market == "GBPUSD"]
    rig.publish(sterling[: len(sterling) // 2])
    rig.run(3)
    rig.save()
    return rig


def test_a_large_checkpoint_is_cut_into_records_and_the_head_comes_last(rig, monkeypatch):
    monkeypatch.setattr(checkpoint, "PIECE_BYTES", 500)
    saved = rig.partition.save()
    records = checkpoint.to_records(saved, 0, rig.now)
    assert len(records) > 2
    assert list(records)[-1] == "0"
    assert msgspec.msgpack.encode(checkpoint.from_records(records, 0)[0]) == msgspec.msgpack.encode(saved)


def test_a_newer_format_is_refused(rig):
    rig.table["0"] = msgspec.msgpack.encode({"version": checkpoint.VERSION + 1, "anything": 1})
    with pytest.raises(UnusableInput, match=f"format {checkpoint.VERSION + 1}"):
        rig.restart()


def test_a_damaged_checkpoint_is_refused(rig):
    rig.table["0"] = rig.table["0"][:200] + bytes(50) + rig.table["0"][250:]
    with pytest.raises(UnusableInput, match="damaged"):
        rig.restart()


def test_another_partition_count_is_refused(rig):
    with pytest.raises(UnusableInput, match="partitions"):
        Partition(rig.config, 0, 2, rig.now).restore(checkpoint.from_records(rig.table, 0)[0])


@pytest.mark.parametrize("benchmarks", [[CLOSE | {"at": "16:01"}], []], ids=["changed", "removed"])
def test_another_definition_is_refused_unless_told_to_reset_it(rig, benchmarks):
    with pytest.raises(UnusableInput, match=r"Close on GBPUSD .* --reset-changed"):
        rig.restart(Config(benchmark=benchmarks))
    rig.restart(reset_changed=True)
    assert "Close on GBPUSD" in rig.results.notices[-1].message


def test_new_thresholds_and_added_benchmarks_keep_the_state(rig):
    before = rig.partition.save().markets["GBPUSD"].monitors
    thresholds = {"fix": {"price_impact": {"alert_at": 2}}}
    rig.restart(Config(benchmark=[CLOSE, CLOSE | {"name": "Late", "at": "17:00"}], detectors=thresholds))
    after = rig.partition.save().markets["GBPUSD"].monitors
    assert after.keys() == {"WMR", "Close", "Late"}
    assert after["Close"] == before["Close"]

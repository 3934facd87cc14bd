import copy
import gc
import tracemalloc
from datetime import timedelta

import msgspec

from schemas.times import DAY
from settlewatch.scenarios.demo import demo_day
from streams.kafka import checkpoint
from tests.rig import Rig
from tests.service import in_order


def weeks_later(event, weeks):
    event = copy.copy(event)
    for field, step in (
        ("time", 7 * DAY),
        ("window", 7 * DAY),
        ("expiry", timedelta(7)),
        ("date", timedelta(7)),
    ):
        if getattr(event, field, None):
            setattr(event, field, getattr(event, field) + weeks * step)
    return event


def test_a_worker_holds_no_more_after_ten_days_than_after_three():
    day, rig, held = in_order(demo_day(0)), Rig(), []
    for week in range(10):
        if week == 1:
            tracemalloc.start()
        for begin in range(0, len(day), 5_000):
            rig.publish([weeks_later(event, week) for event in day[begin : begin + 5_000]])
            rig.run(3)
        assert {window.market for window in rig.results.windows} == {"SPX", "GBPUSD", "XAUUSD"}
        rig.outputs.clear()
        for log in rig.logs.values():
            log[:] = [None] * len(log)
        gc.collect()
        held.append((tracemalloc.get_traced_memory()[0], len(msgspec.msgpack.encode(rig.partition.save()))))
    tracemalloc.stop()
    # Baselines grow by a few figures a window, up to their limits.
    (memory, state), (final_memory, final_state) = held[2], held[-1]
    assert final_memory < memory + 500_000
    assert final_state < state + 100_000
    assert list(checkpoint.to_records(rig.partition.save(), 0, rig.now)) == ["0"]

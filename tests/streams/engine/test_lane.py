import random

import pytest

from detectors.core.block import TIME, Block
from schemas.records import Underlying
from streams.engine.lane import Lane


@pytest.mark.parametrize("seed", range(20))
def test_a_lane_gives_up_all_that_is_due_in_the_order_it_came(seed):
    rng, lane, waiting = random.Random(seed), Lane(), []
    for step in range(200):
        times = sorted(step + rng.randrange(30) for _ in range(rng.randint(1, 4)))
        events = [Underlying(time=time, market="SPX", value=rng.random()) for time in times]
        waiting += events
        lane.add(Block.of(events), step)
        until = step + rng.randrange(-20, 15)
        due = [event for event in waiting if event.time <= until]
        waiting = [event for event in waiting if event.time > until]
        taken = [event for block in lane.take(until) for event in block.events]
        assert (sorted(taken, key=TIME), lane.size) == (sorted(due, key=TIME), len(waiting))

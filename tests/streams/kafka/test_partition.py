"""The worker's results are `replay`'s, however its input is cut, interleaved, delayed and restarted."""

import random
from itertools import pairwise

import pytest

from schemas.config import Config
from schemas.events import TOPICS
from schemas.outputs import Rejected
from schemas.times import SECOND
from settlewatch.scenarios.catalogue import SCENARIOS
from streams.block import Block
from streams.pipeline import Pipeline
from tests.rig import Rig
from tests.service import as_json, by_identity, in_order, replayed

# Every monitor meets every kind of event that its detectors use.
ABUSIVE = [name for name, scenario in SCENARIOS.items() if scenario.abusive]
ONE_OF_EACH_KIND = list({name.partition("-")[0]: name for name in reversed(ABUSIVE)}.values())


def cut(events, rng, pieces):
    marks = sorted({0, len(events), *(rng.randrange(len(events)) for _ in range(pieces))})
    return [events[begin:end] for begin, end in pairwise(marks)]


def assert_same(outputs, events, config):
    assert by_identity(as_json(outputs)) == by_identity(replayed(events, config))


@pytest.mark.parametrize("name", ONE_OF_EACH_KIND)
def test_batch_boundaries_change_nothing(name):
    events, pipeline = in_order(SCENARIOS[name].events(3)), Pipeline(Config())
    outputs = [
        output
        for batch in cut(events, random.Random(name), 300)
        for output in pipeline.observe(Block.of(batch))
    ]
    assert_same(outputs + pipeline.finish(), events, Config())


@pytest.mark.parametrize("name", ABUSIVE)
def test_lag_small_buffers_and_restarts_from_any_checkpoint_change_nothing(name):
    rng, events = random.Random(name), in_order(SCENARIOS[name].events(4))
    rig = Rig(Config(worker={"buffer_events": rng.choice([100, 2_000, 400_000])}))
    batches = cut(events, rng, 120)
    while batches or any(map(rig.unread, TOPICS)):
        chance = rng.random()
        if chance < 0.3 and batches:
            rig.publish(batches.pop(0))
        elif chance < 0.85:
            rig.fetch(rng.choice(TOPICS), rng.choice([1, 3, 20]))
        elif chance < 0.94:
            # A producer that pauses for longer than the allowed lateness may itself be late.
            rig.tick(0.01 if batches else 1)
        elif chance < 0.98:
            rig.save()
        else:
            rig.restart()
    rig.finish()
    assert not [reject for reject in rig.results.of(Rejected) if reject.cause != "duplicate"]
    assert_same(rig.outputs, events, rig.config)


@pytest.mark.parametrize("name", ONE_OF_EACH_KIND)
def test_disorder_within_the_allowed_lateness_changes_nothing(name):
    rng, events = random.Random(name), in_order(SCENARIOS[name].events(5))
    # Events that tie keep their order of arrival, so they are delayed alike.
    delays = {}
    arrived = sorted(
        events,
        key=lambda event: (
            event.time + 2 * SECOND
            if event.topic is None
            else event.time + delays.setdefault((event.time, event.topic), rng.randrange(2 * SECOND - 1))
            if event.topic != "reference"
            else event.time
        ),
    )
    rig = Rig()
    for batch in cut(arrived, rng, 200):
        rig.publish(batch)
        for topic in rng.sample(TOPICS, 4):
            rig.fetch(topic)
        rig.tick(0.001)
    rig.finish()
    assert_same(rig.outputs, events, rig.config)

import json
import random

import pytest

from detectors.core.block import Block
from schemas.records import Position, Quote
from schemas.times import DAY, EARLIEST
from streams.engine.packing import pack_block, unpack_block
from streams.readers.decoding import decode_event
from tests.examples import EXAMPLES
from tests.support import in_columns


def test_every_type_and_field_comes_back():
    events = [decode_event(json.dumps(example).encode()) for example in EXAMPLES]
    for chosen in (events, *([event] for event in events)):
        assert unpack_block(pack_block(Block.of(chosen))).events == chosen


@pytest.mark.parametrize("seed", range(40))
def test_any_numbers_and_times_come_back_exactly(seed):
    rng = random.Random(seed)
    decimals, largest = rng.choice([0, 2, 5, 8, 20]), rng.choice([1, 250, 70_000, 2**33, 1e15])
    unit, absent = rng.choice([1, 1_000]), rng.choice([0, 0.3, 1])

    def number():
        # Now and then one that has more decimals than those before it.
        return round(rng.uniform(0, largest), decimals if rng.random() < 0.99 else 9)

    def stamp():
        return {
            "time": EARLIEST + unit * rng.randrange(rng.choice([200, 9_000 * DAY // 1_000])),
            "market": "M",
        }

    events = [
        Quote(**stamp(), bid=None if rng.random() < absent else number() or 1.0, ask=1.0, ask_size=number())
        if seed % 2 or rng.random() < 0.9
        else Position(**stamp(), benchmark="B", exposure=number() * rng.choice([-1, 1]))
        for _ in range(rng.choice([1, 70, 400]))
    ]
    assert unpack_block(pack_block(in_columns(events))).events == events


def test_damage_is_refused_or_gives_other_events_and_never_a_crash():
    events = [decode_event(json.dumps(example).encode()) for example in EXAMPLES]
    piece, rng, refused = pack_block(Block.of(events)), random.Random(0), 0
    for _ in range(300):
        place = rng.randrange(len(piece))
        try:
            unpack_block(piece[:place] + rng.randbytes(1) + piece[place + 1 :])
        except ValueError:
            refused += 1
    assert refused > 100

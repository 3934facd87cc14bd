"""Kills a worker with SIGKILL again and again, and compares what it published with a replay.

python -m perf.soak [--kills 50] [--seed 0]
"""

import argparse
import random
import signal
import tempfile
import time
import uuid
from contextlib import closing
from itertools import pairwise
from pathlib import Path

from perf.broker import broker_address
from settlewatch.scenarios.demo import demo_day
from streams.engine.pipeline import run
from tests.service import Deployment, by_identity, in_order
from tests.support import Results


def soak(deployment: Deployment, kills: int, seed: int) -> None:
    rng, events = random.Random(seed), in_order(demo_day(seed))
    windows = [
        window for window in Results(run(events, deployment.config)).windows if window.cycle != "episode"
    ]
    inside = [
        i for i, event in enumerate(events) if any(own.start <= event.time < own.end for own in windows)
    ]
    marks = sorted(
        rng.choice(inside) if rng.random() < 0.5 else rng.randrange(len(events)) for _ in range(kills)
    )
    *pieces, last = (events[begin:end] for begin, end in pairwise([0, *marks, len(events)]))
    for number, piece in enumerate(pieces, 1):
        worker = deployment.start()
        # One kill in five may fall while the worker joins the group or restores its checkpoint.
        if rng.random() < 0.8:
            worker.ready()
        deployment.publish(piece)
        time.sleep(rng.uniform(0, 3))
        worker.stop(signal.SIGKILL)
        print(f"kill {number} of {kills}", end="\r", flush=True)
    deployment.publish(last)
    deployment.start()
    deployment.assert_matches_replay(events)
    outputs = deployment.outputs()
    distinct = len(by_identity(outputs))
    print(
        f"{kills} kills, {len(set(inside).intersection(marks))} with the feed inside a window, over "
        f"{len(events):,} events: all {distinct:,} outputs equal replay's. {len(deployment.rejected())} "
        "records "
        f"were rejected, and {len(outputs) - distinct:,} outputs were exact repeats."
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=50)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    with (
        tempfile.TemporaryDirectory() as folder,
        broker_address() as broker,
        closing(Deployment(broker, f"soak-{uuid.uuid4().hex[:8]}", Path(folder))) as deployment,
    ):
        soak(deployment, options.kills, options.seed)


if __name__ == "__main__":
    main()

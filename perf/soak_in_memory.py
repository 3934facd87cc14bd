"""Plays every family through the in-memory rig under mixed faults, and compares the result with a replay.

python -m perf.soak_in_memory [--faults 1000] [--seed 0]
"""

import argparse
import random
import time
from collections import Counter
from itertools import cycle

from schemas.revisions import Verdict
from settlewatch.scenarios.catalogue import SCENARIOS
from tests.faults import BadDay, assert_reproducible, assert_same_as_replay
from tests.rig import Rig

# One of each family's windows, and each kind of episode, in turn.
DAYS = (
    *("fix-banging", "auction-late-reversal", "vix-settlement-push", "fix-spoofing", "vix-wing-quotes"),
    *("auction-heavy-order", "fix-front-running", "vix-preopen-push", "vix-misprint", "vstoxx-timed-prints"),
)
FAULTS_A_DAY = 25


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--faults", type=int, default=1_000)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    faults, events, revisions, began = Counter[str](), 0, 0, time.monotonic()
    for number, name in enumerate(cycle(DAYS), 1_000 * options.seed):
        if faults.total() >= options.faults:
            break
        print(
            f"fault {faults.total()} of {options.faults}: {name} with seed {number:<20}", end="\r", flush=True
        )
        day = BadDay(rig := Rig(), random.Random(number))
        day.play(SCENARIOS[name].events(number), FAULTS_A_DAY)
        assert_same_as_replay(rig.outputs, day.sent, rig.config)
        assert_reproducible(rig)
        faults, events = faults + day.counts, events + len(day.sent)
        revisions += len({(own.id, own.revision) for own in rig.outputs if isinstance(own, Verdict)})
    listed = ", ".join(f"{name} {count}" for name, count in faults.most_common())
    print(f"{faults.total():,} faults in {time.monotonic() - began:.0f} s, over {events:,} events: {listed}.")
    print(f"All ended as replay's and reproduce. None of {revisions:,} revisions has two contents.")


if __name__ == "__main__":
    main()

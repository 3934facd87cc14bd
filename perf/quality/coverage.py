"""Measures coverage on real data: windows that are not `full`, and planted outages that are found.

python -m perf.quality.coverage [--data FOLDER] [--reasons] [SET...]
"""

import argparse
import os
import random
import sys
from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from detectors.core.block import Block
from perf.quality.sets import SETS, RealSet
from schemas.outputs import WindowRecord
from schemas.times import DAY, MINUTE, SECOND, format_time
from streams.configuration import Config
from streams.engine.pipeline import Pipeline
from streams.memory import tune_memory

# Seconds cut from inside a window, the window itself, and that with a quarter of an hour on each side.
OUTAGES = ("30 s", "68 s", "240 s", "The window", "And 15 min each side")
# Most of a benchmark's history stays as it was.
_PLANTED_EVERY = 4


def replayed(blocks: Iterable[Block], config: Config) -> dict[str, WindowRecord]:
    pipeline = Pipeline(config)
    outputs = [output for block in blocks if block for output in pipeline.observe(block)] + pipeline.finish()
    return {output.id: output for output in outputs if isinstance(output, WindowRecord)}


def span_of(outage: str, window: WindowRecord, rng: random.Random) -> tuple[int, int] | None:
    if not outage.endswith(" s"):
        margin = 0 if outage == "The window" else 15 * MINUTE
        return window.start - margin, window.end + margin
    length = int(outage.removesuffix(" s")) * SECOND
    if length >= window.end - window.start:
        return None
    start = rng.randrange(window.start, window.end - length)
    return start, start + length


def without(block: Block, cuts: dict[str, list[tuple[int, int]]]) -> Block:
    kept = np.ones(len(block), bool)
    for market, spans in cuts.items():
        own = block.coded("market").equals(market)
        for first, last in spans:
            if first <= block.last and last >= block.first:
                kept &= ~own | (block.time < first) | (block.time > last)
    return block.where(kept)


def plant(blocks: list[Block], config: Config, windows: list[WindowRecord], turn: int) -> dict[str, bool]:
    """Cuts an outage from every few windows. Gives, by outage and window, whether it was found."""
    rng, cuts, planted = random.Random(turn), defaultdict(list), {}
    ordered = sorted(windows, key=lambda window: (window.market, window.start))
    for number, window in enumerate(ordered[turn % _PLANTED_EVERY :: _PLANTED_EVERY], turn):
        outage = OUTAGES[number % len(OUTAGES)]
        if span := span_of(outage, window, rng):
            cuts[window.market].append(span)
            planted[window.id] = outage
    found = replayed((without(block, cuts) for block in blocks), config) if planted else {}
    # An input that a cut shortens may no longer reach its window.
    return {f"{name}|{key}": found[key].coverage != "full" for key, name in planted.items() if key in found}


def measure(data: RealSet, turns: int, *, reasons: bool) -> list[str]:
    count, alarms, found = 0, 0, dict[str, list[bool]]({outage: [] for outage in OUTAGES})
    for number, blocks in enumerate(data.runs):
        # A day for which the set has no data at all is the set's gap, not the feed's.
        days = data.days or {
            format_time(day * DAY)[:10] for block in blocks for day in np.unique(block.time // DAY).tolist()
        }
        windows = [w for w in replayed(blocks, data.config).values() if format_time(w.start)[:10] in days]
        full = [window for window in windows if window.coverage == "full"]
        count, alarms = count + len(windows), alarms + len(windows) - len(full)
        for window in windows:
            if reasons and window.coverage_reason:
                print(window.market, format_time(window.start), window.coverage_reason, file=sys.stderr)
        for turn in range(number * turns, (number + 1) * turns):
            for key, caught in plant(blocks, data.config, full, turn).items():
                found[key.split("|")[0]].append(caught)
    shares = [f"{sum(each)}/{len(each)}" if each else "–" for each in found.values()]
    return [data.name, f"{count:,}", f"{alarms} ({alarms / count:.1%})", *shares]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("sets", nargs="*", metavar="SET", help=f"of {', '.join(SETS)}; default: all")
    parser.add_argument(
        "--data", type=Path, default=os.environ.get("TEST_MARKET_DATA"), help="default: TEST_MARKET_DATA"
    )
    parser.add_argument("--turns", type=int, default=2, help="replays with outages; 4 plant in every window")
    parser.add_argument("--reasons", action="store_true", help="list the windows that are not full")
    options = parser.parse_args()
    if options.data is None or not (options.data / "nepse").is_dir():
        parser.error("--data must name the folder of real market data")
    if unknown := set(options.sets) - SETS.keys():
        parser.error(f"there is no set called {min(unknown)}")
    tune_memory()
    headings = ("Data", "Windows", "Not `full`", *OUTAGES)
    print("| " + " | ".join(headings) + " |\n|" + "---|" * len(headings))
    for name in options.sets or SETS:
        for data in SETS[name](options.data):
            print("| " + " | ".join(measure(data, options.turns, reasons=options.reasons)) + " |", flush=True)
    return 0


if __name__ == "__main__":
    sys.exit(main())

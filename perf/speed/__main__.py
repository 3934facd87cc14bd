"""python -m perf.speed [--runs 5] [PART...]"""

import argparse
import os
import platform
import tempfile
from pathlib import Path

from perf.speed import files, index, latency, throughput
from perf.speed.market import MovingMarket

PARTS = {
    "kafka": throughput.kafka_speed,
    "replay": files.replay_speed,
    "index": index.index_speed,
    "latency": latency.alert_latency,
    "scaling": files.scaling,
    "start": files.start_up,
}

parser = argparse.ArgumentParser(description="Measures Settlewatch beside its rivals.")
parser.add_argument("parts", nargs="*", metavar="PART", help=f"Any of {', '.join(PARTS)}. Default: all.")
parser.add_argument("--runs", type=int, default=5)
options = parser.parse_args()
if unknown := set(options.parts) - PARTS.keys():
    parser.error(f"there is no part {min(unknown)!r}")
market = MovingMarket()
print(f"Python {platform.python_version()}, {os.cpu_count()} cores; medians of {options.runs} runs.")
print(f"{len(market.chain):,} series from {market.origin}.\n")
print("| Work | Settlewatch | Compared with | Ratio | Target | |\n|---|---|---|---|---|---|", flush=True)
for part in options.parts or PARTS:
    with tempfile.TemporaryDirectory() as folder:
        for figure in PARTS[part](market, Path(folder), options.runs):
            print(figure.as_row(), flush=True)

"""Measures false alarms and recall, and rewrites the tables of docs/detection-quality.md.

python -m perf.detection_quality [--data FOLDER] [--seeds 20] [--page FILE]
"""

import argparse
import os
import re
import sys
import time
from collections.abc import Iterable, Sequence
from itertools import groupby
from pathlib import Path

from detectors.registry import catalogue
from perf.quality import real, simulated
from schemas.errors import UnusableInput
from settlewatch.studies.result import Row
from streams.memory import tune_memory

PAGE = Path(__file__).parent.parent / "docs" / "detection-quality.md"


def table(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = ["| " + " | ".join(map(str, row)) + " |" for row in (headings, *rows)]
    return "\n".join([lines[0], "|" + "---|" * len(headings), *lines[1:]])


def false_alarms(rows: list[Row]) -> str:
    headings = ("Data", "Detector", "Windows", "Alerts", "Above `low`", "Per 100", "At most (95%)")
    return table(
        headings,
        (
            (
                *(row["data"], f"`{row['detector']}`", row["windows"], row["alerts"]),
                "–" if row["medium_or_high"] is None else row["medium_or_high"],
                *(f"{row['per_100']:.1f}", f"{row['per_100_high']:.1f}"),
            )
            for row in rows
        ),
    )


def recall_by_size(rows: list[Row]) -> str:
    def cell(row: Row) -> str:
        paged = row.get("medium_or_high", row["found"])
        share = f"{row['found']}/{row['planted']}"
        return f"**{row['size']:,g}**: {share}" + (f" ({paged})" if paged != row["found"] else "")

    groups = groupby(rows, lambda row: (row["data"], row["episode"], row["detector"], row["unit"]))
    lines = [
        (data, f"`{episode}`", f"`{detector}`" if detector else "none", unit, ", ".join(map(cell, sizes)))
        for (data, episode, detector, unit), sizes in groups
    ]
    return table(("Planted in", "Episode", "Found by", "Size in", "Size: found/planted"), lines)


def filled(page: str, sections: dict[str, str]) -> str:
    """The page with new text between each pair of `<!-- name -->` and `<!-- end -->`."""
    return re.sub(
        r"<!-- ([a-z_]+) -->\n.*?<!-- end -->",
        lambda match: f"<!-- {match[1]} -->\n{sections[match[1]]}\n<!-- end -->",
        page,
        flags=re.DOTALL,
    )


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument(
        "--data", type=Path, default=os.environ.get("TEST_MARKET_DATA"), help="default: TEST_MARKET_DATA"
    )
    parser.add_argument("--seeds", type=int, default=20, help="seeds, and real windows, to plant in")
    parser.add_argument("--page", type=Path, default=PAGE, help="where to write the page")
    options = parser.parse_args()
    if options.seeds < 1 or not options.page.parent.is_dir():
        parser.error("--seeds must be at least 1, and the folder of --page must exist")
    if options.data is None or not (options.data / "usdsgd-2013").is_dir():
        parser.error("--data must name the folder of real market data")
    tune_memory()
    try:
        evidence = real.measure(options.data, options.seeds)
    except (UnusableInput, OSError) as error:
        parser.error(str(error))
    print(f"Real data: {time.process_time():.0f} CPU seconds", file=sys.stderr)
    planted = [row for host in simulated.HOSTS for row in simulated.measure(host, options.seeds)]

    def others(rows: list[Row]) -> str:
        measured = {"feed.coverage", *(row["detector"] for row in rows)}
        return ", ".join(f"`{name}`" for name in catalogue() if name not in measured)

    known = ((row["case"], f"`{row['detector']}`", row["result"]) for row in evidence.known)
    sections = {
        "command": f"    python -m perf.detection_quality --seeds {options.seeds}",
        "false_alarms": false_alarms(evidence.false_alarms),
        "known": table(("Case", "Detector", "Result"), known),
        "planted_real": recall_by_size(evidence.planted),
        "planted_simulated": recall_by_size(planted),
        "unmeasured": (
            f"- No false-alarm rate on real data: {others(evidence.false_alarms)}.\n"
            f"- No recall by size: {others(evidence.planted + planted)}."
        ),
    }
    options.page.write_text(filled(PAGE.read_text(encoding="utf-8"), sections), encoding="utf-8")
    print(f"Wrote {options.page} in {time.process_time():.0f} CPU seconds", file=sys.stderr)
    return 0


if __name__ == "__main__":
    sys.exit(main())

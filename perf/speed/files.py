"""`replay` and the other commands, each timed as a whole process."""

import sys
from collections.abc import Iterable, Iterator
from functools import partial
from pathlib import Path

import numpy as np

from perf.speed.figures import Figure, medians, rate_against
from perf.speed.market import MovingMarket, currency_pairs
from perf.speed.process import SETTLEWATCH, cost
from schemas.records import Record, encode_lines
from streams.engine.pipeline import put_in_order

QUOTES = 3_000_000
_JSON_LOADS = "import json, sys\nfor line in open(sys.argv[1]): json.loads(line)"


def write(path: Path, chunks: Iterable[list[Record]], *, text_times: bool = False) -> Path:
    with path.open("wb") as file:
        for events in chunks:
            if text_times:
                times = np.array([event.time // 1000 for event in events], "datetime64[us]")
                for event, text in zip(
                    events, np.datetime_as_string(times, timezone="UTC").tolist(), strict=True
                ):
                    event.time = text
            file.write(encode_lines(events))
    return path


def _seconds(*command: str | Path) -> float:
    return cost(*command).seconds


def _replay(*paths: Path) -> tuple[str | Path, ...]:
    return (*SETTLEWATCH, "replay", "--json", *paths)


def replay_speed(market: MovingMarket, folder: Path, runs: int) -> Iterator[Figure]:
    for times in ("integer", "RFC 3339"):
        path = write(folder / "quotes.jsonl", market.events(QUOTES), text_times=times != "integer")
        ours, loop = (
            partial(_seconds, *_replay(path)),
            partial(_seconds, sys.executable, "-c", _JSON_LOADS, path),
        )
        seconds = medians(runs, ours=ours, loop=loop)
        work = f"`replay` of {QUOTES:,} quotes, {times} times"
        yield rate_against(work, QUOTES / seconds["ours"], "`json.loads` loop", QUOTES / seconds["loop"], 3)


def scaling(market: MovingMarket, folder: Path, runs: int) -> Iterator[Figure]:
    spx = [write(folder / f"spx-{count}.jsonl", market.events(count)) for count in (QUOTES // 10, QUOTES)]
    pairs = []
    for count in (5, 50):
        events = [event for own in currency_pairs(count).values() for event in own]
        put_in_order(events)
        pairs.append(write(folder / f"pairs-{count}.jsonl", [events]))
    for work, (small, large) in (("Ten times the events", spx), ("Ten times the markets", pairs)):
        took = medians(
            runs, small=partial(_seconds, *_replay(small)), large=partial(_seconds, *_replay(large))
        )
        ratio = took["large"] / took["small"]
        yield Figure(
            work, f"{took['large']:.2f} s", f"{took['small']:.2f} s", f"{ratio:.1f}×", "≤ 11×", ratio <= 11
        )
    small, large = (cost(*_replay(path)).megabytes for path in spx)
    growth = large / small
    work = "Memory, ten times the events"
    yield Figure(work, f"{large:.0f} MB", f"{small:.0f} MB", f"{growth:.2f}×", "flat", growth < 1.15)
    both = cost(*_replay(spx[1], pairs[1])).megabytes
    yield Figure("Memory, `replay` of SPX and 50 pairs", f"{both:.0f} MB", "", "", "< 500 MB", both < 500)


def start_up(market: MovingMarket, folder: Path, runs: int) -> Iterator[Figure]:
    commands = {"`settlewatch --help`": (["--help"], 0.5), "`make demo`": (["demo", "--report", folder], 10)}
    for work, (arguments, limit) in commands.items():
        seconds = medians(runs, ours=partial(_seconds, *SETTLEWATCH, *arguments))["ours"]
        yield Figure(work, f"{seconds:.2f} s", "", "", f"< {limit:g} s", seconds < limit)

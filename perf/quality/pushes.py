"""False alarms on real fixes with no names, and how often a planted push or habit is found."""

from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path

from msgspec.structs import replace

from perf.quality.sets import RealSet, currencies, other_fixes, silver
from perf.quality.tallies import Seen, after_seen, planted, seen_in
from schemas.outputs import WindowRecord
from schemas.records import Quote, Record
from schemas.times import MINUTE
from settlewatch.studies.result import Row

# Basis points, and the minutes in which they are built and in which they go.
SLOW, QUICK, DAILY = (20, 10), (15, 2), (6, 10)
_EVERY, _RUN, _BETWEEN_RUNS = 20, 25, 65


def push(
    events: list[Record], window: WindowRecord, number: int, *, shape: tuple[int, int], run: int = 1
) -> list[Record]:
    """It holds through the window. Its direction changes after each `run` windows."""
    height, ramp = shape[0] * (-1) ** (number // run), shape[1] * MINUTE

    def moved(quote: Quote) -> Quote:
        away = max(window.start - quote.time, quote.time - window.end, 0)
        factor = 1 + height / 1e4 * max(1 - away / ramp, 0)
        return replace(quote, bid=quote.bid and quote.bid * factor, ask=quote.ask and quote.ask * factor)

    return [moved(event) if isinstance(event, Quote) else event for event in events]


def _with(data: RealSet, chosen: Sequence[WindowRecord], shape: tuple[int, int], run: int = 1) -> list[Seen]:
    blocks = planted(data.runs[0], chosen, 15 * MINUTE, partial(push, shape=shape, run=run))
    return after_seen(chosen, seen_in(blocks, data.config))


def measured(data: RealSet, turns: int) -> Row:
    """Each turn plants in other windows."""
    seen = seen_in(data.runs[0], data.config)
    records = [each.record for each in seen]
    chances = [own for record in records if (own := record.detectors["fix.price_impact"].p_value) is not None]
    found: dict[str, list[bool]] = {"slow": [], "quick": [], "habit": []}
    for turn in range(turns):
        chosen = records[(turn * 7 + 13) % _EVERY :: _EVERY]
        for name, shape in (("slow", SLOW), ("quick", QUICK)):
            found[name] += [bool(each.above_low) for each in _with(data, chosen, shape)]
        firsts = range(_RUN + turn * 13 % _BETWEEN_RUNS, len(records) - _RUN + 1, _BETWEEN_RUNS)
        if runs := [record for first in firsts for record in records[first : first + _RUN]]:
            after = _with(data, runs, DAILY, _RUN)
            told = [any(alert.detector == "fix.habit" for alert in each.above_low) for each in after]
            found["habit"] += [any(told[first : first + _RUN]) for first in range(0, len(told), _RUN)]
    return {
        "data": data.name,
        "windows": len(seen),
        "above_low": sum(bool(each.above_low) for each in seen),
        "habits": sum(alert.detector == "fix.habit" for each in seen for alert in each.alerts),
        "low": sum(bool(each.alerts) and not each.above_low for each in seen),
        "small_p": sum(chance < 0.05 for chance in chances) / len(chances),
    } | {name: (sum(own), len(own)) for name, own in found.items()}


def measure(data: Path, turns: int) -> Iterator[Row]:
    *_, silver_at_four = silver(data)
    for each in sorted([*currencies(data), *other_fixes(data), silver_at_four], key=lambda one: one.name):
        yield measured(each, turns)

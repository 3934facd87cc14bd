"""What goes into a settlement's window record."""

from typing import Any

from detectors.coverage import Coverage
from detectors.vstoxx.settlement import Settlement
from streams.monitors.vstoxx.intake import MOST_FILLS


def coverage_of(settlement: Settlement) -> Coverage:
    seen, due, tape = len(settlement.ticks), settlement.ticks_due, settlement.tape
    cause = tape.failure or "watching began after its start"
    if not seen:
        return Coverage("none", f"the index had no value in the window ({cause})")
    if settlement.covered < 0.98:
        return Coverage("partial", f"the index had a value at {seen} of {due} ticks ({cause})")
    if tape.overflowed:
        return Coverage("partial", f"only the first {MOST_FILLS:,} trades were kept")
    return Coverage("full")


def statistics(settlement: Settlement) -> dict[str, Any]:
    value, published = settlement.value, settlement.interests.published
    effect = None if value is None else settlement.trades_effect
    fills = [fill for fill in settlement.tape.fills if settlement.within(fill.time)]
    return {
        "expiry": settlement.expiry.isoformat(),
        "ticks": len(settlement.ticks),
        "ticks_due": settlement.ticks_due,
        "at_quotes": None if value is None or effect is None else value - effect,
        "trades": len(fills),
        "contracts": sum(fill.size for fill in fills),
        "takers_known": sum(fill.taker is not None for fill in fills) / len(fills) if fills else None,
        "published": published,
        "published_gap": published - value if published and value else None,
    }

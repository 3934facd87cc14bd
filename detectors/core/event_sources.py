"""Sorts events of any type into sources, for a monitor that keeps them all."""

from collections import defaultdict
from collections.abc import Iterable

from detectors.core.arrivals import seconds_of
from detectors.core.silence import EventSource
from schemas.records import Record


def sources_among(events: Iterable[Record], origin: int) -> list[EventSource]:
    """Each type of event, then those of it that are named or not, and those of each venue."""
    types, parts = defaultdict[str, list[int]](list), defaultdict[tuple[str, str], list[int]](list)
    for event in events:
        kind = f"{event.type.replace('_', ' ')}s"
        types[kind].append(event.time)
        named = any(getattr(event, field, None) for field in ("participant", "buyer", "seller"))
        parts[kind, f"named {kind}" if named else f"unnamed {kind}"].append(event.time)
        if venue := getattr(event, "venue", None):
            parts[kind, f"{kind} at {venue}"].append(event.time)
    busiest = sorted(parts.items(), key=lambda part: (-len(part[1]), part[0]))
    return [
        EventSource(
            name, seconds_of(times, origin), steady=kind.endswith("quotes") and not name.startswith("named")
        )
        for (kind, name), times in (*(((kind, kind), own) for kind, own in types.items()), *busiest)
    ]

"""Modelled VIX auctions on real chains: who is named, and the settlement against Cboe's rule.

A file's name has `_i_` if the morning is innocent, and `_g_` if `PUSHER`, or `P1` to `P3`, pushed it.
"""

import gzip
import json
import math
import re
from dataclasses import dataclass
from datetime import date, datetime, time
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

from schemas.outputs import Alert, WindowRecord
from schemas.reading import ReadSettings
from streams.configuration import Config
from streams.engine.pipeline import run
from streams.readers.files import read_in_order
from tests.detectors.vix.chains import by_definition

_CHICAGO = ZoneInfo("America/Chicago")
_PUSHER = re.compile(r"PUSHER|P\d")

Event = dict[str, Any]
Series = tuple[float, str]


@dataclass(frozen=True)
class Morning:
    pushers: set[str]
    named_above_low: set[str]
    named_high: set[str]
    value_error: float


def by_cboes_rule(events: list[Event]) -> float:
    """The settlement of morning-settled options at a rate of 0. It shares no code with the product."""
    prints = {_series(one): one for one in events if one["type"] == "option_trade"}
    quotes = [one for one in events if one["type"] == "option_quote"]
    day = datetime.fromtimestamp(quotes[0]["time"] / 1e9, _CHICAGO).date()
    opens, expires = (
        datetime.combine(each, time(8, 30), _CHICAGO).timestamp()
        for each in (day, date.fromisoformat(quotes[0]["expiry"]))
    )
    # A batch of quotes that precedes its own series' prints comes from the queue.
    queued = {one["time"] for one in quotes if one["time"] < prints.get(_series(one), one)["time"]}
    opened = [one for one in quotes if one["time"] >= opens * 1e9 and one["time"] not in queued]
    first = {_series(one): one for one in reversed(opened)}
    table = {key: (one["bid"], one["ask"]) for key, one in first.items()}
    years = (expires - opens) / (365 * 86_400)
    return by_definition(table, years, {key: one["price"] for key, one in prints.items()})[0]


def _series(event: Event) -> Series:
    return event["strike"], event["right"]


def judged(path: Path, config: Config) -> Morning:
    events = [json.loads(line) for line in gzip.decompress(path.read_bytes()).splitlines()]
    blocks = read_in_order([path], ReadSettings(), lambda problem: None)
    outputs = list(run([event for block in blocks for event in block.events], config))
    latest = {one.id: one for one in outputs if isinstance(one, Alert)}
    alerts = [one for one in latest.values() if one.status != "retracted"]
    value = [one.value for one in outputs if isinstance(one, WindowRecord)][-1]
    traders = {one.get(side) or "" for one in events for side in ("buyer", "seller")}
    return Morning(
        pushers={name for name in traders if _PUSHER.fullmatch(name)},
        named_above_low={name for one in alerts if one.severity != "low" for name in one.participants},
        named_high={name for one in alerts if one.severity == "high" for name in one.participants},
        value_error=math.inf if value is None else abs(value - by_cboes_rule(events)),
    )


def measure(data: Path, config: Config | None = None) -> list[dict[str, Any]]:
    """A row for the innocent mornings, and one for the guilty."""
    rows = []
    for kind, pattern in (("innocent", "*_i_*"), ("guilty", "*_g_*")):
        mornings = [
            judged(path, config or Config()) for path in sorted((data / "vix-mornings").glob(pattern))
        ]
        exact = [
            one for one in mornings if one.pushers and one.named_above_low == one.named_high == one.pushers
        ]
        rows.append(
            {
                "mornings": kind,
                "count": len(mornings),
                "named_above_low": sum(bool(one.named_above_low) for one in mornings),
                "high_with_exactly_the_pushers": len(exact),
                "worst_value_error": round(max(one.value_error for one in mornings), 3),
            }
        )
    return rows

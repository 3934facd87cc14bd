"""False names on real named trades, and how often a planted broker is named."""

import random
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace as with_fields
from functools import partial
from pathlib import Path

import numpy as np
from msgspec.structs import replace

from detectors.core.block import Block
from detectors.core.columns import Coded
from perf.quality.sets import RealSet, b3, nepse, uniswap
from perf.quality.tallies import Seen, after_seen, planted, seen_in
from schemas.outputs import WindowRecord
from schemas.records import Order, Record, Trade
from schemas.times import MINUTE
from settlewatch.studies.result import Row

PLANTER, CLIPS, CLIMB_BP = "PLANTED", 30, 200
# Most of a share's history stays as it was.
_EVERY, _FADES_IN = 8, 15 * MINUTE


def with_tick_sides(blocks: Sequence[Block]) -> list[Block]:
    """As a user might prepare a feed with no aggressors. It is written apart from the product's own rule."""
    whole = Block.joined(blocks)
    last: dict[str, tuple[float, str | None]] = {}
    sides = []
    for market, price in zip(whole.coded("market"), whole.numbers("price").tolist(), strict=True):
        before, side = last.get(market, (price, None))
        last[market] = price, "buy" if price > before else "sell" if price < before else side
        sides.append(last[market][1])
    return [whole.with_columns({"side": Coded.of(sides)})]


def without_sides(blocks: Sequence[Block]) -> list[Block]:
    """Orders keep theirs."""
    whole = Block.joined(blocks)
    sides = (
        None if traded else side
        for side, traded in zip(whole.coded("side"), whole.is_of({Trade}).tolist(), strict=True)
    )
    return [whole.with_columns({"side": Coded.of(sides)})]


def bang(events: list[Record], window: WindowRecord, number: int, *, share: float = 0.5) -> list[Record]:
    """Prices climb through the window, while a new broker takes that share of its volume in equal clips."""
    rng, direction = random.Random(number), (-1) ** number

    def lifted(time: int, price: float) -> float:
        height = np.interp(time, [window.start, window.end, window.end + _FADES_IN], [0, CLIMB_BP, 0])
        return float(price * (1 + direction * height / 1e4))

    trades = [event for event in events if isinstance(event, Trade)]
    inside = [trade for trade in trades if window.start <= trade.time <= window.end]
    size = sum(trade.size for trade in inside) * share / (1 - share) / CLIPS
    result = [
        replace(one, price=lifted(one.time, one.price)) if isinstance(one, Trade | Order) else one
        for one in events
    ]
    for clip in range(CLIPS if inside else 0):
        time = window.start + int((clip + rng.random()) / CLIPS * (window.end - window.start))
        standing = next((trade for trade in reversed(trades) if trade.time <= time), trades[0])
        other = rng.choice(inside)
        maker = other.buyer if other.side == "sell" else other.seller
        parties = (PLANTER, maker)[::direction]
        fill = {"side": "buy" if direction > 0 else "sell", "buyer": parties[0], "seller": parties[1]}
        price = lifted(time, standing.price)
        result.append(Trade(time=time, market=window.market, price=price, size=size, **fill))
    return result


def false_names(name: str, seen: Sequence[Seen]) -> Row:
    def count(severities: set[str], *, named: bool) -> int:
        return sum(
            any(alert.severity in severities and bool(alert.participants) == named for alert in each.alerts)
            for each in seen
        )

    return {
        "data": name,
        "windows": len(seen),
        "high": count({"high"}, named=True),
        "named": count({"medium", "high"}, named=True),
        "unnamed": count({"medium"}, named=False),
        "named_low": count({"low"}, named=True),
    }


def recall(name: str, seen: Sequence[Seen]) -> Row:
    def names(each: Seen, *, above_low: bool) -> set[str]:
        return {one for alert in (each.above_low if above_low else each.alerts) for one in alert.participants}

    return {
        "data": name,
        "planted": len(seen),
        "named": sum(PLANTER in names(each, above_low=False) for each in seen),
        "above_low": sum(PLANTER in names(each, above_low=True) for each in seen),
        "others": sum(bool(names(each, above_low=True) - {PLANTER}) for each in seen),
    }


def measured(
    name: str, data: RealSet, prepared: Callable[[list[Block]], list[Block]], share: float
) -> tuple[Row, Row]:
    """The false names and the recall. A `share` of 0 plants nothing."""
    ordinary: list[Seen] = []
    banged: list[Seen] = []
    for blocks in data.runs:
        ordinary += (own := seen_in(prepared(blocks), data.config))
        if share:
            every = _EVERY if len(own) > 10 * _EVERY else 3
            chosen = [each.record for each in own[every - 1 :: every]]
            changed = planted(blocks, chosen, 30 * MINUTE, partial(bang, share=share))
            banged += after_seen(chosen, seen_in(prepared(changed), data.config))
    return false_names(name, ordinary), recall(name, banged)


def measure(data: Path, share: float = 0.5) -> Iterator[tuple[Row, Row]]:
    """Each set with sides, and then with none. Of NEPSE's windows, only the close is planted in."""
    for place, each in enumerate(nepse(data)):
        sided = with_fields(each, runs=[with_tick_sides(blocks) for blocks in each.runs])
        yield measured(f"{each.name}; sides by the tick rule", sided, list, share * (place == 0))
        yield measured(f"{each.name}; no sides", sided, without_sides, share * (place == 0))
    for each in (*uniswap(data), *b3(data)):
        yield measured(f"{each.name}; true sides", each, list, share)
        yield measured(f"{each.name}; no sides", each, without_sides, share)

"""Simulated episodes in the live index, on the afternoon of the same day."""

import numpy as np

from schemas.records import Position, Published, Record
from schemas.times import MINUTE, SECOND
from settlewatch.scenarios.vix.market import SpxMarket, chicago

QUOTER = "FIRM-9"
START, EVENT, END = chicago(13, 0), chicago(13, 6), chicago(13, 18)
_STEP = 2 * MINUTE


def _quote_wings(market: SpxMarket, times: range) -> None:
    """Bids on the unbid puts bring them into the index, or the cheapest puts are offered down."""
    expiry, random = market.near, market.random
    wanted, lifting = random.uniform(0.18, 0.5), random.random() < 0.6
    exposure = 2e6 if lifting else -2e6
    market.events.append(
        Position(time=START, market="SPX", benchmark="VIX", participant=QUOTER, exposure=exposure)
    )
    for now in times:
        market.run(now, now + times.step, times.step)
        fair, count = market.index(now), len(expiry.strikes) // 2
        cheap = (expiry.bids[:count] == 0) if lifting else (expiry.bids[:count] > 0)
        rows = cheap.nonzero()[0]
        for row in (rows[::-1] if lifting else rows).tolist():
            if lifting:
                expiry.bids[row], expiry.asks[row] = 0.05, max(expiry.asks[row], 0.15)
            else:
                expiry.bids[row], expiry.asks[row] = 0.0, 0.05
            market.send(expiry, row, now + SECOND, float(expiry.bids[row]), float(expiry.asks[row]), QUOTER)
            if abs(market.index(now) - fair) >= wanted:
                break


def wing_bids(seed: int) -> list[Record]:
    """A firm with a position quotes the cheapest puts into the index, or out of it, for a few minutes."""
    market = SpxMarket(seed)
    market.run(START, EVENT, _STEP)
    end = EVENT + int(market.random.integers(1, 3)) * _STEP
    _quote_wings(market, range(EVENT, end, _STEP))
    market.run(end, END, _STEP)
    return market.finish(END + 4 * MINUTE)


def wing_bids_in_snapshots(seed: int) -> list[Record]:
    """A firm quotes the cheapest puts into the index, or out of it, between 10- or 15-minute snapshots."""
    market, step = SpxMarket(seed), (10, 15)[seed % 2] * MINUTE
    market.run(START, START + step, step)
    _quote_wings(market, range(START + step, START + 2 * step, step))
    return market.finish(START + 2 * step + MINUTE)


def lone_bid(seed: int) -> list[Record]:
    """In a stressed market, someone bids five cents for one far put that had no bid."""
    market = SpxMarket(seed)
    market.volatility = market.random.uniform(0.45, 0.55)
    market.run(START, START + _STEP, _STEP)
    expiry = market.near
    row = max(int((expiry.bids > 0).argmax()) - 2, 0)
    market.send(expiry, row, START + _STEP, 0.05, 0.4, QUOTER)
    return market.finish(END)


def widening(seed: int) -> list[Record]:
    """Market makers widen every quote for a few minutes, and the cheapest options lose their bids."""
    market = SpxMarket(seed)
    market.run(START, EVENT, _STEP)
    market.width = market.random.uniform(2, 8)
    end = EVENT + int(market.random.integers(1, 4)) * _STEP
    market.run(EVENT, end, _STEP)
    market.width = 1.0
    market.run(end, END, _STEP)
    return market.finish(END + 4 * MINUTE)


def _publish(
    market: SpxMarket, start: int, end: int, *, error: float = 0.0, held: float | None = None
) -> None:
    for step in range(start, end, _STEP):
        market.run(step, step + _STEP, _STEP)
        value = (held or market.index(step)) + error
        for now in range(step, step + _STEP, 15 * SECOND):
            noisy = float(np.round(value + market.random.normal(0, 0.01), 2))
            market.events.append(Published(time=now, market="SPX", benchmark="VIX", value=noisy))


def misprint(seed: int) -> list[Record]:
    """The published index leaves the value that the options give for two minutes."""
    market = SpxMarket(seed)
    _publish(market, START, EVENT)
    error = float(market.random.choice((-1, 1)) * market.random.uniform(0.25, 1.0))
    _publish(market, EVENT, EVENT + _STEP, error=error)
    _publish(market, EVENT + _STEP, END)
    return market.finish(END)


def filtered_fall(seed: int) -> list[Record]:
    """Volatility drops at once, and the administrator's filter holds the old value for two minutes."""
    market = SpxMarket(seed)
    _publish(market, START, EVENT)
    held = market.index(EVENT)
    market.volatility -= market.random.uniform(0.007, 0.015)
    _publish(market, EVENT, EVENT + _STEP, held=held)
    _publish(market, EVENT + _STEP, END)
    return market.finish(END)

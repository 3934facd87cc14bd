"""Reduces quotes and trades to a row a second, so that years of ticks fit in memory."""

from collections import defaultdict
from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from detectors.core.statistics import Floats
from schemas.records import Quote, Record, Trade
from schemas.times import SECOND
from settlewatch.studies.models.fix_history import PricesBySecond
from streams.engine.block import Block
from streams.engine.trades import SeenTrades


def read_tapes(chunks: Iterable[list[Record]]) -> dict[str, PricesBySecond]:
    quotes: dict[str, list[Floats]] = defaultdict(list)
    trades: dict[str, list[Floats]] = defaultdict(list)
    seen: dict[str, SeenTrades] = defaultdict(SeenTrades)
    for chunk in chunks:
        for market, own in Block.of(chunk).by_market().items():
            events, _ = seen[market].drop_repeats(own.events)
            mids = [
                (-(-event.time // SECOND), (event.bid + event.ask) / 2)
                for event in events
                if type(event) is Quote and event.bid and event.ask and event.bid <= event.ask
            ]
            fills = [
                (-(-event.time // SECOND), event.price, event.size, event.price * event.size)
                for event in events
                if type(event) is Trade
            ]
            if mids:
                quotes[market].append(_by_second(np.array(mids)))
            if fills:
                trades[market].append(_by_second(np.array(fills)))
    tapes = {}
    for market in sorted(quotes.keys() | trades.keys()):
        traded = np.vstack(trades.get(market) or [np.empty((0, 4))])
        priced = np.vstack(quotes[market]) if market in quotes else traded
        tapes[market] = PricesBySecond(
            _seconds(priced), priced[:, 1], _seconds(traded), traded[:, 2], traded[:, 3]
        )
    return tapes


def _by_second(rows: Floats) -> Floats:
    """Each second's last price, and the sums of any further columns."""
    firsts = np.flatnonzero(np.diff(rows[:, 0], prepend=-1))
    lasts = np.append(firsts[1:], len(rows)) - 1
    return np.hstack([rows[lasts, :2], np.add.reduceat(rows[:, 2:], firsts)])


def _seconds(rows: Floats) -> NDArray[np.int64]:
    return rows[:, 0].astype(np.int64)

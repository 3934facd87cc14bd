"""The benchmark's value, by each method. WMR's is in Saakvitne, appendix 1..1."""

from collections.abc import Set
from dataclasses import dataclass
from statistics import median

import numpy as np

from detectors.core.statistics import Floats
from detectors.fix.prices import Prices
from detectors.fix.settings import FixBenchmark
from detectors.fix.tape import HIT, LIFTED, FixTape, SampledTrade
from detectors.fix.view import sees_only_own_trades

# Allows for prices that went through binary arithmetic on their way here.
_ROUNDING = 1e-9


@dataclass(frozen=True)
class Estimate:
    value: float
    source: str
    samples: int
    bid: float | None = None
    ask: float | None = None


def estimate(
    benchmark: FixBenchmark,
    tape: FixTape,
    prices: Prices,
    *,
    without: Set[str] = frozenset(),
    crossing: Set[str] = frozenset(),
    push: Floats | None = None,
) -> Estimate | None:
    """The value so far, or None if the window has no usable price.

    For a counterfactual, `without` leaves out those aggressors' trades, `crossing` those names' trades with
    themselves, and `push` is taken off the price at each second of the tape.
    """
    layout = tape.layout
    if push is None:
        push = np.zeros(layout.last + 2)
    own = sees_only_own_trades(benchmark, tape)
    if benchmark.method == "vwap":
        # A firm's own trades are no guide to the market's average, but its quotes are.
        if not (own and prices.has_quotes) and (found := _vwap(tape, prices, without, crossing, push)):
            return found
        if not (own and prices.has_quotes) and not without:
            return None
    if benchmark.method == "wmr" and not (own and prices.has_quotes):
        found = _wmr_trades(tape, prices, without, push)
        if found and (found.samples >= benchmark.min_trades or not prices.has_quotes):
            return found
    if prices.mostly_silent:
        return None
    step = int(benchmark.quote_interval.total_seconds())
    if benchmark.method in ("twap", "vwap"):
        # Each price stands for the interval after it, so the one at the end has no weight.
        seconds = np.arange(layout.start, layout.end, step)
    else:
        seconds = np.arange(layout.start, layout.end + 1, step)
    bids, asks = (prices.quoted(side, seconds) - push[seconds] for side in ("bid", "ask"))
    source = "quotes"
    if np.isnan(bids).all() and not prices.has_quotes:
        bids = asks = prices.at(seconds) - push[seconds]
        source = "trades"
    usable = ~np.isnan(bids)
    if not usable.any():
        return None
    bids, asks = bids[usable], asks[usable]
    if benchmark.method == "wmr":
        return _between_medians(bids.tolist(), asks.tolist(), source)
    average = np.median if benchmark.method == "median" else np.mean
    return Estimate(float(average((bids + asks) / 2)), source, len(bids))


def _between_medians(bids: list[float], asks: list[float], source: str) -> Estimate:
    bid, ask = median(bids), median(asks)
    return Estimate((bid + ask) / 2, source, len(bids), bid, ask)


def _bid_and_offer(sample: SampledTrade) -> tuple[float, float] | None:
    """The trade on its own side with the quote on the other, or None if it was off the market."""
    if sample.bid is None or sample.ask is None:
        return sample.price, sample.price
    if not sample.bid * (1 - _ROUNDING) <= sample.price <= sample.ask * (1 + _ROUNDING):
        return None
    if sample.side == 0:
        return sample.bid, sample.ask
    return (sample.bid, sample.price) if sample.side > 0 else (sample.price, sample.ask)


def _wmr_trades(tape: FixTape, prices: Prices, without: Set[str], push: Floats) -> Estimate | None:
    bids, asks = [], []
    shifts = push[tape.layout.start : tape.layout.end].tolist()
    # A stale quote must neither discard a trade nor give its other side.
    silent = set(prices.silent.tolist()) if prices.silences else set()
    for second, candidates in tape.samples.items():
        for sample in reversed(candidates):
            if sample.aggressor not in without:
                if pair := (sample.price, sample.price) if second in silent else _bid_and_offer(sample):
                    shift = shifts[second - tape.layout.start]
                    bids.append(pair[0] - shift)
                    asks.append(pair[1] - shift)
                break
    return _between_medians(bids, asks, "trades") if bids else None


def _vwap(
    tape: FixTape, prices: Prices, without: Set[str], crossing: Set[str], push: Floats
) -> Estimate | None:
    layout = tape.layout
    rows = prices.traded(layout.start, layout.end)
    whole = volume = float(rows["volume"].sum())
    notional = float(rows["notional"].sum())
    slices = range(layout.window_slices.start, layout.window_slices.stop)
    for name in sorted(without):
        account = tape.accounts[name]
        notional -= account.aggressive_notional
        volume -= sum(cell[LIFTED] + cell[HIT] for index, cell in account.cells.items() if index in slices)
    for name in sorted(crossing):
        notional -= tape.accounts[name].crossed_notional
        volume -= tape.accounts[name].crossed
    if volume <= whole * 1e-6:
        return None
    pushed = float(np.average(push[rows["second"].astype(int)], weights=rows["volume"]))
    return Estimate(notional / volume - pushed, "trades", int(rows["count"].sum()))

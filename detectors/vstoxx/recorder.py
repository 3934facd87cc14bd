"""Keeps each series' price, which is the latest of its trade, its mid and its prior settlement."""

from datetime import date
from typing import Any

import numpy as np

from detectors.core.block import Block
from detectors.core.columns import groups, last_rows
from detectors.vstoxx import calendar
from detectors.vstoxx.case import VstoxxFill, VstoxxTape
from detectors.vstoxx.index import EPSILON, at_cut_off
from detectors.vstoxx.settings import VstoxxBenchmark
from detectors.vstoxx.state import ExpiryPrices, Print, StrikePrices, VstoxxSession, VstoxxState
from schemas import limits
from schemas.records import OptionQuote, OptionTrade, Record, Underlying

# The longest sub-index looks 24 months out, and up to six more just after a roll.
_MONTHS_KEPT = 31
MOST_STRIKES = limits.SERIES_PER_MARKET // (2 * _MONTHS_KEPT)
MOST_FILLS = 50_000


def monthly_expiries(today: date, benchmark: VstoxxBenchmark) -> frozenset[date]:
    first = 12 * today.year + today.month - 1
    months = range(first, first + _MONTHS_KEPT)
    return frozenset(calendar.monthly_expiry(n // 12, n % 12 + 1, benchmark.closed) for n in months)


def take(
    state: VstoxxState,
    block: Block,
    benchmark: VstoxxBenchmark,
    expiries: frozenset[date],
    session: VstoxxSession | None,
) -> list[Record]:
    """Returns the events for which there was no room. `session` is given while its tape runs."""
    chains, roots = state.chains, benchmark.roots
    refused: list[Record] = []
    taped = session.expiry if session else None
    if not block.suits_a_loop:
        block = _without_superseded(state, block, benchmark, expiries, taped)
    for event in block.events:
        if type(event) is not OptionQuote and type(event) is not OptionTrade:
            if type(event) is Underlying:
                state.underlying, state.last_underlying = float(event.value), event.time
            continue
        expiry, strike = event.expiry, event.strike
        if expiry not in expiries or (roots and event.root not in roots):
            continue
        chain = chains.get(expiry) or chains.setdefault(expiry, ExpiryPrices())
        series = chain.puts if event.right == "P" else chain.calls
        quoted = series.quoted
        if strike not in quoted:
            # A put is worth less than its strike, so this one can never count.
            if strike < benchmark.cut_off:
                continue
            if len(quoted) >= MOST_STRIKES:
                refused.append(event)
                continue
            quoted[strike] = 0.0
        state.last_option = event.time
        if isinstance(event, OptionTrade):
            _trade(series, event, benchmark, session.tape if session and expiry == taped else None)
            continue
        bid, ask = event.bid, event.ask
        if bid and ask and is_tight(bid, ask, benchmark):
            quoted[strike] = (bid + ask) / 2
            # A quote that changes because of a trade bears its time, and does not displace it.
            if strike in series.prints and series.prints[strike].time < event.time:
                del series.prints[strike]
        elif event.prior_settlement and not quoted[strike]:
            quoted[strike] = float(event.prior_settlement)
        if event.volume is not None and session and expiry == taped:
            _volume(series, event, event.volume, benchmark, session.tape)
    return refused


def is_tight(bid: Any, ask: Any, benchmark: VstoxxBenchmark) -> Any:
    """Whether a quote, or each of an array of them, gives a mid."""
    spread = ask - bid
    allowed = (spread <= benchmark.spread_floor + EPSILON) | (
        spread <= (benchmark.spread_share + EPSILON) * bid
    )
    return (bid > 0) & (spread >= 0) & (spread <= benchmark.spread_ceiling + EPSILON) & allowed


def _without_superseded(
    state: VstoxxState,
    block: Block,
    benchmark: VstoxxBenchmark,
    expiries: frozenset[date],
    taped: date | None,
) -> Block:
    """Leaves out the quotes that would change nothing, or nothing that lasts until a trade or a tick."""
    block = block.where(block.coded("expiry").where(lambda expiry: expiry is None or expiry in expiries))
    if benchmark.roots:
        block = block.where(block.coded("root").where(lambda root: root is None or root in benchmark.roots))
    if not block:
        return block
    firsts, series = groups(*(block.column(name) for name in ("expiry", "strike", "right")))
    expiry = block.coded("expiry")
    listed = [len(side.quoted) for chain in state.chains.values() for side in (chain.puts, chain.calls)]
    strikes = block.numbers("strike")
    if max(listed, default=0) + len(np.unique(strikes[firsts])) > MOST_STRIKES:
        return block
    kept = ~block.is_of({OptionQuote})
    tight = is_tight(block.numbers("bid"), block.numbers("ask"), benchmark)
    # A change of volume is judged by the price that stood then, as a trade is.
    reads = block.is_of({OptionTrade}) | expiry.equals(taped) & (block.numbers("volume") >= 0)
    kept |= reads | ~tight & (block.numbers("prior_settlement") > 0)
    kept[firsts] = kept[last_rows(series)] = True
    rows = tight.nonzero()[0]
    kept[rows[last_rows(series[rows], (reads.cumsum() - reads)[rows])]] = True
    return block.where(kept)


def _trade(
    series: StrikePrices, trade: OptionTrade, benchmark: VstoxxBenchmark, tape: VstoxxTape | None
) -> None:
    quoted = series.quoted[trade.strike] or None
    premium = 0.0 if quoted is None else trade.price - quoted
    side = trade.side or ("buy" if premium > EPSILON else "sell" if premium < -EPSILON else None)
    taker = trade.buyer if side == "buy" else trade.seller if side == "sell" else None
    cheap = at_cut_off(trade.price, quoted, benchmark.cut_off)
    if benchmark.trades_set_prices:
        series.prints[trade.strike] = Print(trade.time, float(trade.price), taker, cheap)
    if tape is not None:
        tape.volume_rises.clear()
        overpaid = round(premium if side == "buy" else -premium, 6)
        _keep(tape, tape.fills, VstoxxFill(trade.time, float(trade.size), cheap, taker, float(overpaid)))


def _volume(
    series: StrikePrices, quote: OptionQuote, volume: float, benchmark: VstoxxBenchmark, tape: VstoxxTape
) -> None:
    rise = volume - series.volumes.get(quote.strike, volume)
    series.volumes[quote.strike] = float(volume)
    if rise > 0 and not tape.fills:
        cheap = at_cut_off(series.quoted[quote.strike], None, benchmark.cut_off)
        _keep(tape, tape.volume_rises, VstoxxFill(quote.time, float(rise), cheap))


def _keep(tape: VstoxxTape, fills: list[VstoxxFill], fill: VstoxxFill) -> None:
    if len(fills) < MOST_FILLS:
        fills.append(fill)
    else:
        tape.overflowed = True

"""What readings, the window record and later days are told about a window."""

import math
from typing import Any

import numpy as np

from detectors.core.coverage import ENOUGH_TO_JUDGE, NEARLY_ALL, Coverage
from detectors.core.statistics import basis_points
from detectors.fix.case import FixCase
from detectors.fix.hedging import unexplained_flows
from detectors.fix.liquidity import trade_impact
from detectors.fix.move import minute_volatility
from detectors.fix.tape import REMEMBERED_FLOWS, PastFix
from schemas.times import format_time

_LISTED_PARTICIPANTS = 50


def mid_detail(case: FixCase, price: float) -> dict[str, Any]:
    opening = case.prices.before_run_up()
    return {
        "window_start": format_time(case.window.start),
        "window_end": format_time(case.window.end),
        "run_up_bp": basis_points(price, opening[1]) if opening else None,
    }


def fix_detail(case: FixCase) -> dict[str, Any]:
    layout, prices, estimate = case.layout, case.prices, case.estimate
    assert estimate is not None
    detail = mid_detail(case, estimate.value) | {
        "method": case.benchmark.method,
        "source": estimate.source,
        "samples": estimate.samples,
        "bid": estimate.bid,
        "ask": estimate.ask,
        "price": float(prices.at([case.now])[0]),
    }
    if not len(prices.trades):
        return detail
    rows, control = prices.traded(layout.start, layout.end), prices.traded(0, layout.run_up)
    volume, elapsed = float(rows["volume"].sum()), case.now - layout.start
    baseline = None
    if (usual := case.usual_volume) is not None:
        baseline = usual * elapsed / (layout.end - layout.start)
    elif len(control):
        baseline = float(control["volume"].sum() / (layout.run_up - control["second"][0])) * elapsed
    return detail | {
        "trades": int(rows["count"].sum()),
        "volume": volume,
        "baseline_volume": baseline,
        "vwap": float(rows["notional"].sum()) / volume if volume else None,
        "impact_bp": trade_impact(prices, layout.start, layout.end, 5),
    }


def window_statistics(case: FixCase) -> dict[str, Any]:
    inside, control = case.window_liquidity, case.control_liquidity
    statistics: dict[str, Any] = {
        "method": case.benchmark.method,
        "month_end": case.tape.month_end,
        "published": case.interests.published,
        "trades": inside.get("trades", 0),
        "volume": inside.get("volume", 0.0),
        "vwap": inside.get("vwap"),
        "own_trades_only": case.own_view,
        "liquidity": {"window": inside, "control": control},
    }
    if case.estimate:
        statistics |= {"source": case.estimate.source, "samples": case.estimate.samples}
        if case.tape.accounts:
            statistics["participants"] = case.flows.table(case.estimate.value, _LISTED_PARTICIPANTS)
    return statistics


def remembered(case: FixCase) -> PastFix:
    past = PastFix(case.window.start, case.tape.month_end, minute_volatility(case.prices))
    if move := case.known_move:
        past.run_up_bp, past.run_up_ratio = move.run_up_bp, move.run_up_bp / move.diffusion_bp
    # A window that the feed joined late would make every later one look busy.
    if not math.isnan(case.prices.path[case.layout.start]):
        past.volume = case.window_liquidity.get("volume")
        past.one_sidedness = case.window_liquidity.get("one_sidedness")
    if case.tape.accounts:
        past.flows = unexplained_flows(case, REMEMBERED_FLOWS)
    if case.estimate and case.interests.published:
        past.published_gap_bp = basis_points(case.interests.published, case.estimate.value)
    return past


# A silence at the end counts when it is this many times the usual gap between prices, and this long.
_USUAL_GAPS, _LEAST_SILENCE = 20, 10
_CLOSING_PRINTS = 60  # seconds after a close in which its last prints may come


def coverage_of(case: FixCase) -> Coverage:
    layout, prices = case.layout, case.prices
    if np.isnan(prices.path[layout.start : layout.end + 1]).all():
        if np.any(prices.quotes["second"] >= layout.start):
            return Coverage("none", "every quote in the window was crossed or one-sided")
        return Coverage("none", "no usable quotes or trades arrived in the window")
    last, final = int(prices.updates[-1]), case.now == layout.last
    if final and last < layout.start:
        return Coverage("none", f"prices stopped at {case.clock(last)}, before the window")
    return Coverage.with_gaps(_gravest_gap(case, last, final))


def _gravest_gap(case: FixCase, last: int, final: bool) -> str | None:
    layout, prices = case.layout, case.prices
    live = ~np.isnan(prices.path)
    window = live[layout.start : layout.end + 1]
    if case.estimate is None:
        lacking = "trades" if case.benchmark.method == "vwap" else "usable quotes"
        return f"the window had no {lacking}, so the benchmark has no value"
    if window.mean() < NEARLY_ALL:
        return f"prices were missing or stale for {1 - window.mean():.0%} of the window"
    usual_gap = (last - prices.updates[0]) / len(prices.updates)
    if final and layout.end - last > max(_USUAL_GAPS * usual_gap, _LEAST_SILENCE):
        return f"prices stopped at {case.clock(last)}, inside the window"
    sound = ~np.isnan(prices.quoted("bid", np.arange(layout.start, layout.end + 1)))
    if case.estimate.source == "quotes" and sound.mean() < ENOUGH_TO_JUDGE:
        return f"quotes were crossed or one-sided for {1 - sound.mean():.0%} of the window"
    if case.tape.refused:
        return f"{case.tape.refused:,} events were refused for passing a limit"
    if prices.before_run_up() is None:
        return "there were no prices at the start of the run-up"
    # An exchange's prices stop with its closing window. A currency's never should.
    closed = case.benchmark.method != "wmr" and last <= layout.end + _CLOSING_PRINTS
    if final and not live[layout.last] and not closed:
        return f"prices stopped at {case.clock(last)}, before the reversal period ended"
    return None

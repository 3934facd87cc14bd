"""How much of a window, its run-up and its reversal period had prices."""

import numpy as np

from detectors.coverage import Coverage
from detectors.fix.case import FixCase

_ENOUGH = 0.9
_ENOUGH_SAMPLES = 0.5
# A silence at the end counts when it is this many times the usual gap between prices, and this long.
_USUAL_GAPS, _LEAST_SILENCE = 20, 10
_CLOSING_PRINTS = 60


def coverage_of(case: FixCase) -> Coverage:
    layout, prices = case.layout, case.prices
    live = ~np.isnan(prices.path)
    window = live[layout.start : layout.end + 1]
    if not window.any():
        if np.any(prices.quotes["second"] >= layout.start):
            return Coverage("none", "every quote in the window was crossed or one-sided")
        return Coverage("none", "no usable quotes or trades arrived in the window")
    last, final = int(prices.updates[-1]), case.now == layout.last
    if final and last < layout.start:
        return Coverage("none", f"prices stopped at {case.clock(last)}, before the window")
    if case.estimate is None:
        lacking = "trades" if case.benchmark.method == "vwap" else "usable quotes"
        return Coverage("partial", f"the window had no {lacking}, so the benchmark has no value")
    if window.mean() < _ENOUGH:
        return Coverage("partial", f"prices were missing or stale for {1 - window.mean():.0%} of the window")
    usual_gap = (last - prices.updates[0]) / len(prices.updates)
    if final and layout.end - last > max(_USUAL_GAPS * usual_gap, _LEAST_SILENCE):
        return Coverage("partial", f"prices stopped at {case.clock(last)}, inside the window")
    sound = ~np.isnan(prices.quoted("bid", np.arange(layout.start, layout.end + 1)))
    if case.estimate.source == "quotes" and sound.mean() < _ENOUGH_SAMPLES:
        return Coverage(
            "partial", f"quotes were crossed or one-sided for {1 - sound.mean():.0%} of the window"
        )
    if case.tape.refused:
        return Coverage("partial", f"{case.tape.refused:,} events were refused for passing a limit")
    if prices.before_run_up() is None:
        return Coverage("partial", "there were no prices at the start of the run-up")
    # An exchange's prices stop with its closing window. A currency's never should.
    closed = case.benchmark.method != "wmr" and last <= layout.end + _CLOSING_PRINTS
    if final and not live[layout.last] and not closed:
        return Coverage("partial", f"prices stopped at {case.clock(last)}, before the reversal period ended")
    return Coverage("full")

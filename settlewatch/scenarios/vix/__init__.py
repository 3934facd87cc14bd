"""Simulated VIX settlements and episodes in the live index."""

from functools import partial

from settlewatch.scenarios.contract import Scenario
from settlewatch.scenarios.vix import intraday, settlements
from settlewatch.scenarios.vix.settlements import settlement_day

__all__ = ["SCENARIOS", "settlement_day"]

_FOOTPRINT = ("vix.strip_volume", "vix.delta_k_jump")

SCENARIOS: tuple[Scenario, ...] = (
    Scenario(
        name="vix-settlement-push",
        story=(
            "A firm with a large expiring position trades the whole strip through the spread at the auction."
        ),
        abusive=True,
        detectors=(*_FOOTPRINT, "vix.settlement_gap"),
        participants=(settlements.TRADER,),
        events=settlements.pushed,
    ),
    Scenario(
        name="vix-preopen-push",
        story=(
            "A firm walks its strip orders away from fair value until the cut-off, and the auction follows."
        ),
        abusive=True,
        detectors=(*_FOOTPRINT, "vix.preopen_pressure", "vix.settlement_gap"),
        participants=(settlements.TRADER,),
        events=partial(settlements.pushed, preopen=True),
    ),
    Scenario(
        name="vix-hedger-roll",
        story="A hedger replaces expiring futures with a strip of the same vega, at fair prices.",
        abusive=False,
        detectors=_FOOTPRINT,
        twin_of=(*_FOOTPRINT, "vix.preopen_pressure", "vix.settlement_gap"),
        events=settlements.hedged,
    ),
    Scenario(
        name="vix-jump-at-open",
        story="News moves volatility seconds before or after the auction, and it stays there.",
        abusive=False,
        detectors=_FOOTPRINT,
        twin_of=("vix.settlement_gap",),
        events=settlements.jumped,
    ),
    Scenario(
        name="vix-wing-quotes",
        story="A firm quotes the cheapest puts into the index, or out of it, for a few minutes.",
        abusive=True,
        detectors=("vix.tail_shift",),
        participants=(intraday.QUOTER,),
        events=intraday.wing_bids,
    ),
    Scenario(
        name="vix-quotes-widen",
        story="Market makers widen every quote for a few minutes, and the cheapest options lose their bids.",
        abusive=False,
        twin_of=("vix.tail_shift",),
        events=intraday.widening,
    ),
    Scenario(
        name="vix-misprint",
        story="The published index leaves the value that the options give for two minutes.",
        abusive=True,
        detectors=("vix.published_gap",),
        events=intraday.misprint,
    ),
    Scenario(
        name="vix-filtered-fall",
        story="Volatility drops at once, and the administrator's filter holds the old value for two minutes.",
        abusive=False,
        twin_of=("vix.published_gap",),
        events=intraday.filtered_fall,
    ),
)

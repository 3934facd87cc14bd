"""Simulated VIX settlements and episodes in the live index."""

from settlewatch.scenarios.contract import abusive, innocent
from settlewatch.scenarios.vix import intraday, settlements

_FOOTPRINT = ("vix.strip_volume", "vix.delta_k_jump")

SCENARIOS = (
    abusive(
        "vix-settlement-push",
        settlements.pushed,
        *_FOOTPRINT,
        "vix.settlement_gap",
        naming=[settlements.TRADER],
    ),
    abusive(
        "vix-preopen-push",
        settlements.pushed_before_open,
        *_FOOTPRINT,
        "vix.preopen_pressure",
        "vix.settlement_gap",
        naming=[settlements.TRADER],
    ),
    innocent(
        "vix-hedger-roll",
        settlements.hedged,
        *_FOOTPRINT,
        "vix.preopen_pressure",
        "vix.settlement_gap",
        leaves=_FOOTPRINT,
    ),
    innocent("vix-jump-at-open", settlements.jumped, "vix.settlement_gap", leaves=_FOOTPRINT),
    abusive("vix-wing-quotes", intraday.wing_bids, "vix.tail_shift", naming=[intraday.QUOTER]),
    innocent("vix-quotes-widen", intraday.widening, "vix.tail_shift"),
    abusive("vix-misprint", intraday.misprint, "vix.published_gap"),
    innocent("vix-filtered-fall", intraday.filtered_fall, "vix.published_gap"),
)

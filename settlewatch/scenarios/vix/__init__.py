"""Simulated VIX settlements and episodes in the live index."""

from settlewatch.scenarios.contract import abusive, innocent
from settlewatch.scenarios.vix import intraday, mornings, settlements

_FOOTPRINT = ("vix.strip_volume", "vix.delta_k_jump")
_GAP, _TRADER = "vix.settlement_gap", [settlements.TRADER]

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
    innocent("vix-hedger-pays-spread", mornings.hedger_pays_spread, _GAP, leaves=[_GAP]),
    abusive("vix-push-beside-hedger", mornings.beside_hedger, _GAP, naming=_TRADER),
    abusive("vix-push-three-accounts", mornings.three_accounts, _GAP, naming=mornings.ACCOUNTS),
    abusive("vix-push-unknown-stake", mornings.unknown_stake, _GAP),
    abusive("vix-push-lingers", mornings.lingering_orders, _GAP, naming=_TRADER),
    abusive("vix-push-index-moves", mornings.pushed_as_index_moves, _GAP, naming=_TRADER),
    innocent("vix-index-moves", mornings.index_moves, _GAP),
    abusive("vix-push-late-puts", mornings.late_far_puts, _GAP, naming=_TRADER),
    abusive("vix-small-pushes", mornings.small_pushes, "vix.habit", naming=_TRADER),
    innocent("vix-steady-hedging", mornings.steady_hedging, "vix.habit", leaves=["vix.habit"]),
    abusive(
        "vix-wing-snapshots", intraday.wing_bids_in_snapshots, "vix.tail_shift", naming=[intraday.QUOTER]
    ),
    innocent("vix-lone-bid", intraday.lone_bid, "vix.tail_shift", leaves=["vix.tail_shift"]),
    abusive("vix-wing-quotes", intraday.wing_bids, "vix.tail_shift", naming=[intraday.QUOTER]),
    innocent("vix-quotes-widen", intraday.widening, "vix.tail_shift"),
    abusive("vix-misprint", intraday.misprint, "vix.published_gap"),
    innocent("vix-filtered-fall", intraday.filtered_fall, "vix.published_gap"),
)

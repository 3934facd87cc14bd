"""Simulated LBMA gold auctions."""

from settlewatch.scenarios.auction import stories
from settlewatch.scenarios.contract import abusive, innocent

SCENARIOS = (
    abusive("auction-heavy-order", stories.heavy_order, "auction.off_market", naming=[stories.PUSHER]),
    abusive(
        "auction-late-reversal", stories.late_reversal, "auction.imbalance_flip", naming=[stories.FLIPPER]
    ),
    abusive(
        "auction-fed-imbalance",
        stories.fed_imbalance,
        "auction.disorder",
        "auction.imbalance_flip",
        naming=[stories.FEEDER],
    ),
    abusive("auction-unknown-stake", stories.unknown_stake, "auction.off_market"),
    abusive(
        "auction-beside-a-hedger", stories.beside_a_hedger, "auction.off_market", naming=[stories.PUSHER]
    ),
    abusive("auction-split-order", stories.split_order, "auction.imbalance_flip", naming=stories.ACCOUNTS),
    abusive(
        "auction-order-after-the-fact",
        stories.order_after_the_fact,
        "auction.imbalance_flip",
        naming=[stories.FLIPPER],
    ),
    abusive("auction-spot-driven", stories.spot_driven, "auction.spot_push"),
    abusive("auction-daily-lean", stories.daily_lean, "auction.habit", naming=[stories.PUSHER]),
    innocent("auction-news", stories.news, "auction.off_market", "auction.disorder", "auction.spot_push"),
    innocent("auction-spike-afterwards", stories.spike_afterwards, "auction.spot_push"),
    innocent("auction-steady-basis", stories.steady_basis, "auction.habit"),
    innocent("auction-late-client-order", stories.late_client_order, "auction.imbalance_flip"),
    innocent("auction-ordinary", stories.auction_day, "auction.disorder"),
)

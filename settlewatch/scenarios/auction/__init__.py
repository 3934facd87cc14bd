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
    innocent("auction-news", stories.news, "auction.off_market", "auction.disorder"),
    innocent("auction-late-client-order", stories.late_client_order, "auction.imbalance_flip"),
    innocent("auction-ordinary", stories.auction_day, "auction.disorder"),
)

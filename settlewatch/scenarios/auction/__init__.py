"""Simulated LBMA gold auctions."""

from schemas.records import Record
from settlewatch.scenarios.auction import stories
from settlewatch.scenarios.contract import Scenario


def auction_day(seed: int) -> list[Record]:
    """An ordinary 15:00 gold auction on 2025-05-21, with spot quotes around it."""
    return stories.ordinary(seed)


SCENARIOS: tuple[Scenario, ...] = (
    Scenario(
        name="auction-heavy-order",
        story="A holder of contracts on the gold price holds a large order until it clears far from spot.",
        abusive=True,
        detectors=("auction.off_market",),
        participants=(stories.PUSHER,),
        events=stories.heavy_order,
    ),
    Scenario(
        name="auction-late-reversal",
        story="A holder of contracts on the gold price changes sides as the auction is about to balance.",
        abusive=True,
        detectors=("auction.imbalance_flip",),
        participants=(stories.FLIPPER,),
        events=stories.late_reversal,
    ),
    Scenario(
        name="auction-fed-imbalance",
        story="A holder adds to an order round after round, keeping the auction open while the price walks.",
        abusive=True,
        detectors=("auction.disorder", "auction.imbalance_flip"),
        participants=(stories.FEEDER,),
        events=stories.fed_imbalance,
    ),
    Scenario(
        name="auction-news",
        story="Spot gold jumps during the auction and stays, and the rounds follow it.",
        abusive=False,
        twin_of=("auction.off_market", "auction.disorder"),
        events=stories.news,
    ),
    Scenario(
        name="auction-late-client-order",
        story="A dealer receives a client's order during the auction and enters it in a late round.",
        abusive=False,
        twin_of=("auction.imbalance_flip",),
        events=stories.late_client_order,
    ),
    Scenario(
        name="auction-ordinary",
        story="An ordinary gold auction balances near spot in a few rounds.",
        abusive=False,
        twin_of=("auction.disorder",),
        events=stories.ordinary,
    ),
)

"""Simulated LBMA gold auctions."""

from schemas.records import Record
from settlewatch.scenarios.auction.market import GoldAuction
from settlewatch.scenarios.contract import Scenario


def auction_day(seed: int) -> list[Record]:
    """An ordinary 15:00 gold auction on 2025-05-21, with spot quotes around it."""
    auction = GoldAuction(seed)
    auction.fewest_rounds = 3
    return auction.events()


SCENARIOS: tuple[Scenario, ...] = ()

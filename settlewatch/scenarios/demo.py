"""The demo: three benchmarks on one simulated day."""

from schemas.records import Record
from settlewatch.scenarios.auction.stories import auction_day
from settlewatch.scenarios.fix.one_day import fix_day
from settlewatch.scenarios.vix.settlements import settlement_day

DESCRIPTION = "21 May 2025: a gold auction, a monthly VIX settlement and sterling's 4pm fix."


def demo_day(seed: int) -> list[Record]:
    return [*auction_day(seed), *settlement_day(seed), *fix_day(seed)]

"""Settings of a benchmark of kind `auction`."""

from typing import Literal

from schemas.benchmarks.base import BenchmarkSettings


class AuctionBenchmark(BenchmarkSettings):
    kind: Literal["auction"] = "auction"


def defaults(market: str) -> list[AuctionBenchmark]:
    """What that market is watched as when nothing is configured."""
    return []

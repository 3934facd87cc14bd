"""Settings of a benchmark of kind `vix`."""

from typing import Literal

from schemas.benchmarks.base import BenchmarkSettings


class VixBenchmark(BenchmarkSettings):
    kind: Literal["vix"] = "vix"


def defaults(market: str) -> list[VixBenchmark]:
    """What that market is watched as when nothing is configured."""
    return []

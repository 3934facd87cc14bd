"""Settings of a benchmark of kind `fix`."""

from typing import Literal

from schemas.benchmarks.base import BenchmarkSettings


class FixBenchmark(BenchmarkSettings):
    kind: Literal["fix"] = "fix"


def defaults(market: str) -> list[FixBenchmark]:
    """What that market is watched as when nothing is configured."""
    return []

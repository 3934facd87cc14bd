"""Settings of a benchmark of kind `vstoxx`."""

from typing import Literal

from schemas.benchmarks.base import BenchmarkSettings


class VstoxxBenchmark(BenchmarkSettings):
    kind: Literal["vstoxx"] = "vstoxx"


def defaults(market: str) -> list[VstoxxBenchmark]:
    """What that market is watched as when nothing is configured."""
    return []

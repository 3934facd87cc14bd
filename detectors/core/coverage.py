"""Did a scheduled window pass with missing, stale or unusable data?

Silence must never look like a clean window. The alert is operational, so it has its own scale.
"""

from dataclasses import dataclass
from typing import Self

from detectors.core.detector import Detector, Finding, Parameters
from schemas.outputs import CoverageLevel

# Shares of a window that had prices. With less than the first it was only partly watched, and with less
# than the second it cannot be judged. Both are our own choice.
NEARLY_ALL, ENOUGH_TO_JUDGE = 0.9, 0.5


@dataclass(frozen=True)
class Coverage:
    """`reason` says what was missing, with figures, as a clause: "no quotes arrived in the window"."""

    level: CoverageLevel
    reason: str | None = None

    @classmethod
    def with_gaps(cls, *gaps: str | None) -> Self:
        """Of a window that had some data: `partial` if anything was missing, and otherwise `full`."""
        reason = "; ".join(filter(None, gaps))
        return cls("partial", reason) if reason else cls("full")


def judge(coverage: Coverage, parameters: Parameters) -> Finding:
    statistics = {"coverage": coverage.level}
    if coverage.level == "full":
        return Finding(score=0.0, statistics=statistics)
    if coverage.level == "none":
        summary = f"This window went unwatched: {coverage.reason}. Check the feed, then replay the window."
        return Finding(score=2.0, statistics=statistics, severity="medium", summary=summary)
    summary = f"This window was only partly watched: {coverage.reason}. Its verdicts rest on less data."
    return Finding(score=1.0, statistics=statistics, severity="low", summary=summary)


COVERAGE = Detector(
    name="feed.coverage",
    title="Window not fully watched",
    question="Did a scheduled window pass with missing, stale or unusable data?",
    needs=(frozenset(),),
    innocent_causes=(
        "The market was shut on a day that the benchmark's calendar counts as open.",
        "A replayed file starts or ends inside the window.",
    ),
    next_steps=(
        "Look for this market's records on the rejected topic, and check that its producer was running.",
        "Obtain the window's data and run it through `settlewatch replay`.",
    ),
    parameters=Parameters,
    judge=judge,
)

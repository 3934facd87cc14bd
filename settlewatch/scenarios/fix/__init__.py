"""Simulated afternoons around the 4pm London fix."""

from settlewatch.scenarios.contract import Scenario
from settlewatch.scenarios.fix import one_day
from settlewatch.scenarios.fix.one_day import fix_day

__all__ = ["SCENARIOS", "fix_day"]

SCENARIOS: tuple[Scenario, ...] = (
    Scenario(
        name="fix-spike",
        story="In an anonymous market, the price is run into the fix and falls back afterwards.",
        abusive=True,
        detectors=("fix.price_impact",),
        events=one_day.spike,
    ),
    Scenario(
        name="fix-news-jump",
        story="News moves the price minutes before the fix, and it stays there.",
        abusive=False,
        detectors=("fix.price_impact",),
        twin_of=("fix.price_impact",),
        events=one_day.news_jump,
    ),
)

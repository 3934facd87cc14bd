"""Simulated VSTOXX settlements."""

from settlewatch.scenarios.contract import Scenario
from settlewatch.scenarios.vstoxx import stories

SCENARIOS: tuple[Scenario, ...] = (
    Scenario(
        name="vstoxx-cutoff-lift",
        story="A holder of expiring futures keeps buying near-worthless puts just above the €0.50 cut-off.",
        abusive=True,
        detectors=("vstoxx.cutoff_volume", "vstoxx.window_move"),
        participants=(stories.LIFTER,),
        events=stories.cutoff_lift,
    ),
    Scenario(
        name="vstoxx-timed-prints",
        story="A holder of expiring futures trades single lots through the quotes just before each tick.",
        abusive=True,
        detectors=("vstoxx.tick_clustering", "vstoxx.window_move"),
        participants=(stories.TIMER,),
        events=stories.timed_prints,
    ),
    Scenario(
        name="vstoxx-leaning-quotes",
        story="Anonymous quotes lean one way for the length of the window, and come back at noon.",
        abusive=True,
        detectors=("vstoxx.window_move",),
        events=stories.leaning_quotes,
    ),
    Scenario(
        name="vstoxx-hedger-roll",
        story="A hedger replaces expiring futures with the whole strip, in slices at fair prices.",
        abusive=False,
        twin_of=("vstoxx.cutoff_volume",),
        events=stories.hedger_roll,
    ),
    Scenario(
        name="vstoxx-all-day-timer",
        story="An execution algorithm works one order every five seconds, before, in and after the window.",
        abusive=False,
        twin_of=("vstoxx.tick_clustering",),
        events=stories.all_day_timer,
    ),
    Scenario(
        name="vstoxx-volatility-news",
        story="News reprices volatility during the window, and it stays there.",
        abusive=False,
        twin_of=("vstoxx.window_move",),
        events=stories.volatility_news,
    ),
)

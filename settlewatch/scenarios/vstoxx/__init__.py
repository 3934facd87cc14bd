"""Simulated VSTOXX settlements."""

from settlewatch.scenarios.contract import abusive, innocent
from settlewatch.scenarios.vstoxx import stories

SCENARIOS = (
    abusive(
        "vstoxx-cutoff-lift",
        stories.cutoff_lift,
        "vstoxx.cutoff_volume",
        "vstoxx.window_move",
        naming=[stories.LIFTER],
    ),
    abusive(
        "vstoxx-timed-prints",
        stories.timed_prints,
        "vstoxx.tick_clustering",
        "vstoxx.window_move",
        naming=[stories.TIMER],
    ),
    abusive("vstoxx-split-lift", stories.split_lift, "vstoxx.cutoff_volume", naming=stories.ACCOUNTS),
    abusive("vstoxx-leaning-quotes", stories.leaning_quotes, "vstoxx.window_move"),
    innocent("vstoxx-hedger-roll", stories.hedger_roll, "vstoxx.cutoff_volume"),
    innocent("vstoxx-all-day-timer", stories.all_day_timer, "vstoxx.tick_clustering"),
    innocent("vstoxx-volatility-news", stories.volatility_news, "vstoxx.window_move"),
)

"""Episodes to plant in a history. Each changes events only, and knows nothing of any detector."""

from settlewatch.calibration.episodes import options, prices

EPISODES = (*prices.EPISODES, *options.EPISODES)

"""Every scenario, by name."""

from settlewatch.scenarios import auction, feed, fix, vix, vstoxx

SCENARIOS = {
    scenario.name: scenario for family in (vix, vstoxx, fix, auction, feed) for scenario in family.SCENARIOS
}

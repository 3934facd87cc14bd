"""Every scenario, by name."""

from settlewatch.scenarios import auction, fix, vix, vstoxx

SCENARIOS = {
    scenario.name: scenario for family in (vix, vstoxx, fix, auction) for scenario in family.SCENARIOS
}

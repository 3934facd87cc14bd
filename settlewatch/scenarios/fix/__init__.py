from settlewatch.scenarios.contract import Scenario

SCENARIOS: tuple[Scenario, ...] = ()

"""What later windows are told of those who had a stake in this one, or dominated it."""

from detectors.core.habits import PastStake
from detectors.fix.case import FixCase
from detectors.fix.hedging import client_hedge
from detectors.fix.responsibility import trading_judged

_KEPT = 12  # the largest positions, which bounds the checkpoint
_DOMINANT = 0.25  # share of the window's volume


def stakes_in(case: FixCase) -> dict[str, PastStake]:
    """A position counts whether or not its holder traded. Client orders count only for a heavy trader."""
    positions = case.interests.exposures
    largest = sorted(filter(positions.get, positions), key=lambda name: (-abs(positions[name]), name))[:_KEPT]
    stakes = {name: PastStake(case.exposure(name, case.window.start) or 0.0, 0.0, 0.0) for name in largest}
    if not case.tape.accounts:
        return stakes
    volume = case.window_liquidity.get("volume") or 0.0
    for name, flow in case.flows.largest(_KEPT).items():
        direction, exposure = 1 if flow > 0 else -1, case.exposure(name, case.window.start) or 0.0
        if client_hedge(case, name, direction).verdict == "fits":
            stakes.pop(name, None)
        elif exposure or abs(flow) >= _DOMINANT * volume:
            for each in trading_judged(case, direction).movers.attributions:
                if each.participant == name:
                    stakes[name] = PastStake(exposure, each.effect or 0.0, each.cost or 0.0)
    return stakes

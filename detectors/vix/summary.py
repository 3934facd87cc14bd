"""What later settlements need to know of this one."""

from contextlib import suppress
from typing import Any

from detectors.core.detector import CannotRun
from detectors.core.habits import PastStake
from detectors.vix.case import VixCase
from detectors.vix.gap_judgement import FEWEST_REQUOTED
from detectors.vix.sources import hearing_of, quoted_from
from detectors.vix.tape import PastSettlement
from detectors.vix.traders import SHOWN, hedgers_among


def summary_of(case: VixCase) -> PastSettlement:
    found: dict[str, Any] = {"gap": None, "strip_contracts": None}
    with suppress(CannotRun):
        found["strip_contracts"] = case.volumes.strip_size
        found["gap"] = case.gap
        if case.tape.marked and case.requoted >= FEWEST_REQUOTED:
            hedgers = hedgers_among(case.traders, case.interests.exposures)
            found |= {
                "push": case.push,
                "hedged": sum(one.effect for one in hedgers),
                "stakes": _stakes(case),
            }
    settles, hearing = case.tape.settles, hearing_of(case)
    paces = hearing.paces if hearing else None
    return PastSettlement(settles.day, settles.monthly, paces=paces, quoted_from=quoted_from(case), **found)


def _stakes(case: VixCase) -> dict[str, PastStake]:
    """Chosen by size alone: choosing them by their effect would make any holder seem to keep winning."""
    exposures = case.interests.exposures
    holders = sorted(
        (one for one in case.traders if exposures.get(one.name)), key=lambda one: (-one.share, one.name)
    )
    return {one.name: PastStake(exposures[one.name], one.effect, one.cost) for one in holders[:SHOWN]}

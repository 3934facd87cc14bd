"""Files published settlements and positions under the settlement that they bear on."""

from detectors.vstoxx import calendar
from detectors.vstoxx.settlement import Interests
from schemas import limits
from schemas.benchmarks.vstoxx import VstoxxBenchmark
from schemas.records import Position, Published
from schemas.times import DAY

_LONGEST_MONTH = 40 * DAY


def settlement_meant(benchmark: VstoxxBenchmark, event: Published | Position) -> int | None:
    """The scheduled start of the settlement that the event is about, if there is one."""
    if event.window is not None:
        start = calendar.settlement_from(event.window, benchmark)[0].start
        return start if start == event.window else None
    if isinstance(event, Position):
        return calendar.settlement_from(event.time, benchmark)[0].start
    begun = None
    for window, _ in calendar.settlements(calendar.local_day(event.time - _LONGEST_MONTH), benchmark):
        if window.start > event.time:
            break
        begun = window.start
    return begun


def record(interests: Interests, event: Published | Position) -> bool:
    """False if there is no room for it."""
    if isinstance(event, Published):
        interests.published = float(event.value)
    elif event.participant is None:
        interests.open_interest = float(abs(event.exposure))
    else:
        exposures = interests.exposures
        if event.participant not in exposures and len(exposures) >= limits.PARTICIPANTS_PER_WINDOW:
            return False
        exposures[event.participant] = float(event.exposure)
    return True

"""What a settlement's readings and window record say about it."""

from contextlib import suppress
from typing import Any

from detectors.contract import CannotRun
from detectors.coverage import Coverage
from detectors.vix.calendar import settles_in_morning
from detectors.vix.index import describe_strikes, describe_strip
from detectors.vix.opening import by_band, sensitivities
from detectors.vix.settlement import Settlement
from detectors.vix.tape import Past
from detectors.vix.variance import Strip


def strip_detail(settlement: Settlement, strip: Strip, root: str) -> dict[str, Any]:
    return {
        "root": root,
        "expiry": settlement.tape.settles.expiry.isoformat(),
        "strike_rule": "announced_range" if settlement.strike_range else "two_zero_bids",
        **describe_strip(strip),
    }


def statistics(settlement: Settlement) -> dict[str, Any]:
    """Whichever figures the data allows, all flat."""
    found: dict[str, Any] = {}
    with suppress(CannotRun):
        found |= strip_detail(settlement, settlement.strip, settlement.book.root)
        found["prints"] = len(settlement.prints)
        found["unrounded"] = settlement.value
        found["gap"] = settlement.gap
        found["fair"] = settlement.value - settlement.gap
    with suppress(CannotRun):
        volumes = settlement.unattributed_volumes
        found["volume_basis"] = volumes.basis
        found |= {
            f"volume_{band}": size for band, size in by_band(volumes.traded, volumes.strip.centre).items()
        }
    if settlement.interests.published is not None:
        found["published"] = settlement.interests.published
    return found


def settlement_detail(settlement: Settlement) -> dict[str, Any]:
    detail = statistics(settlement)
    if settlement.benchmark.strikes_in_readings:
        detail["strikes"] = describe_strikes(settlement.strip, sensitivities(settlement.strip))
    return detail


def for_history(settlement: Settlement) -> Past:
    gap = size = None
    with suppress(CannotRun):
        size = settlement.volumes.strip_size
        gap = settlement.gap
    return Past(settlement.tape.settles.day, settlement.tape.settles.monthly, gap, size)


def coverage_of(settlement: Settlement, *, snapshots: bool) -> Coverage:
    tape = settlement.tape
    silent = f"no quotes for the {tape.settles.expiry} expiry arrived from 07:30 to 08:35 Chicago"
    if tape.end is None or (tape.whole_day and not snapshots):
        return (
            Coverage("partial", f"trades arrived, but {silent}") if tape.fills else Coverage("none", silent)
        )
    if tape.whole_day:
        return Coverage("partial", "the opening auction was not seen, only the day's later data")
    try:
        prints, requoted = settlement.prints, settlement.requoted
    except CannotRun as cause:
        return Coverage("none", f"the quotes give no settlement value ({cause})")
    gaps = []
    if tape.before is None:
        gaps.append("no quotes arrived before the open")
    if not (tape.marked and prints):
        gaps.append("no trades were marked as opening prints")
    if requoted < 0.5:
        gaps.append(f"{requoted:.0%} of the strip was quoted after the open")
    if tape.settles.monthly and not settles_in_morning(settlement.book.root, settlement.benchmark.market):
        gaps.append(f"{settlement.book.root} stood in for the morning-settled options")
    return Coverage("partial", "; ".join(gaps)) if gaps else Coverage("full")

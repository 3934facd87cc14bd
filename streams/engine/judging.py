"""Works a window's verdicts out from its recording, and from nothing else."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import closing
from typing import Any

import msgspec

from detectors.core.block import Block
from detectors.core.coverage import COVERAGE
from detectors.core.monitor import Monitor
from detectors.core.settings import without_calendar
from schemas.errors import UnusableInput
from schemas.outputs import Alert, Emitted, WindowRecord
from schemas.recordings import Recording
from schemas.records import Record
from schemas.revisions import Verdict, span_of
from schemas.times import NEVER
from streams.engine import saving
from streams.engine.amendments import Amendments, amendments_in, is_correction
from streams.engine.market import Market
from streams.engine.routing import REFERENCE_KINDS, TIMED_KINDS
from streams.engine.snapshots import read_snapshot
from streams.engine.sorting import Spill, merge

# Gives the events of one of a recording's pieces.
ReadEvents = Callable[[str], Block]


def recorded_events(recording: Recording, read: ReadEvents) -> Iterator[Block]:
    """All that it holds, in order: what its verdicts rest on, and the references that stood before."""
    others = [
        own
        for name in filter(None, (recording.earlier_events, recording.later_events))
        for own in read(name).events
    ]
    references, amendments = _split(others)
    for block in _in_order(recording, read, references, amendments):
        yield block.where((block.time <= recording.until) | ~block.is_of(TIMED_KINDS) | is_correction(block))


def owners_shown_in(verdicts: Iterable[Verdict]) -> set[str]:
    alerts = (own for own in verdicts if isinstance(own, Alert))
    return {own.participant for alert in alerts for own in alert.evidence.attributions if own.accounts}


def owners_piece(monitor: Monitor[Any, Any], met: set[str], shown: set[str]) -> bytes | None:
    """The rows that a recording needs. The whole table may be large, and is no business of one window."""
    with_interests = met.union(*(own.accounts() for own in monitor.state.interests.values()))
    part = monitor.verdicts.owners.part_for(with_interests, shown)
    return msgspec.json.encode(part.rows) if part else None


def opened(recording: Recording, opening: bytes, monitor: Monitor[Any, Any]) -> Market:
    """A market of that fresh monitor alone, as it stood when the recording begins."""
    if (version := recording.opening_version) != saving.VERSION:
        raise UnusableInput(
            f"its opening has format {version}, and this release reads up to {saving.VERSION}"
        )
    saved, market = read_snapshot(opening), Market(recording.market, [monitor])
    saving.restore_into(market, saved)
    [monitor], stored = market.monitors, saved.monitors.get(recording.benchmark)
    # What a benchmark of another definition had begun is of no use, but its history is.
    if stored and saved.clock and _defining(stored.definition) != _defining(monitor.verdicts.definition):
        monitor.start(saved.clock)
    if recording.history:
        monitor.learn(recording.history)
    return market


def judge(recording: Recording, market: Market, read: ReadEvents) -> list[Verdict]:
    """Every revision of its window's verdicts, from a market that was `opened`."""
    references, amendments = _split(read(recording.later_events).events if recording.later_events else [])
    market.amendments = Amendments(amendments)
    for name in recording.market_events if amendments else ():
        market.amendments.meet(read(name))
    outputs: list[Emitted] = []
    for block in _in_order(recording, read, references, []):
        outputs += market.observe(block.where((block.time <= recording.until) | block.is_of(REFERENCE_KINDS)))
    outputs += market.reach(recording.until) + market.apply_references(NEVER)
    outputs += market.finish() if recording.is_final else ()
    return list(_of_its_window(recording, outputs, market.monitors[0]))


def _defining(definition: dict[str, Any]) -> dict[str, Any]:
    return without_calendar(definition) | {"quadrature_model": None}


def _split(events: list[Record]) -> tuple[list[Record], list[Record]]:
    """The references and the amendments."""
    return [own for own in events if own.topic == "reference"], amendments_in(Block.of(events))


def _in_order(
    recording: Recording, read: ReadEvents, references: list[Record], amendments: list[Record]
) -> Iterator[Block]:
    with closing(Spill()) as spill:
        spill.add(Block.of(references))
        among_them: list[Record] = []
        for name in recording.market_events:
            spill.add(block := read(name))
            among_them += amendments_in(block) if amendments else ()
        spill.add(Block.of([own for own in amendments if own not in among_them]))
        spill.end_run()
        yield from merge(spill.runs)


def _of_its_window(
    recording: Recording, outputs: Iterable[Emitted], monitor: Monitor[Any, Any]
) -> Iterator[Verdict]:
    """Other settings may move a window's start a little, and an episode's too."""
    for output in (own for own in outputs if isinstance(own, Verdict)):
        window = monitor.window_from(*span_of(output))
        overlaps = window.start <= recording.end and window.end >= recording.start
        if not overlaps or (window.cycle == "episode") != (recording.cycle == "episode"):
            continue
        if not recording.gap:
            yield output
        elif isinstance(output, WindowRecord):
            yield from monitor.verdicts.with_gap(output, recording.gap)
        elif output.detector != COVERAGE.name:
            yield output

"""Judges stored windows again from their recordings: as they were judged then, or under other settings."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

import msgspec
from pydantic import ValidationError

from detectors.core.coverage import COVERAGE
from detectors.core.monitor import Monitor
from detectors.core.owners import NO_OWNERS, Owners
from detectors.core.settings import BenchmarkSettings
from detectors.registry import catalogue, families
from schemas.errors import UnusableInput, explain
from schemas.outputs import Alert, WindowRecord
from schemas.recordings import Recording
from schemas.revisions import Verdict, fingerprint, start_of, withdrawn
from settlewatch.desk import listing
from settlewatch.desk.cases import read_revisions, read_window
from settlewatch.desk.database import Database
from settlewatch.desk.filing import Filer, read_events
from settlewatch.desk.keys import alert_key
from settlewatch.desk.recordings import put_on_record, read_file, recording_behind, recordings_of
from settlewatch.desk.resumption import StoreArchive
from settlewatch.desk.store import Change, Store
from streams.configuration import Config, benchmarks_for, monitor_of, owners_in, parameters_for
from streams.engine.judging import judge, opened, owners_piece, owners_shown_in, recorded_events


class Reproduction(NamedTuple):
    same: bool
    # The revision that the recording is of, and what it gives now.
    stored: Alert
    again: Alert | None
    recording: Recording


def reproduce(database: Database, alert: Alert) -> Reproduction:
    recording = recording_behind(database, alert)
    if alert.status == "retracted":
        # One that a later run withdrew with its whole window has only an earlier revision's recording.
        revisions = (own.alert for own in reversed(read_revisions(database, alert_key(alert))))
        alert = next((own for own in revisions if fingerprint(own) == recording.verdicts.get(own.id)), alert)
    monitor = _as_recorded(database, recording)
    market = opened(recording, read_file(database, recording, recording.opening), monitor)
    given = judge(recording, market, partial(read_events, database, recording))
    own = [each for each in given if isinstance(each, Alert) and each.id == alert.id]
    if same := next((each for each in own if fingerprint(each) == fingerprint(alert)), None):
        return Reproduction(True, alert, same, recording)
    is_gone = not own or own[-1].status == "retracted"
    return Reproduction(is_gone and alert.status == "retracted", alert, own[-1] if own else None, recording)


@dataclass
class Rejudged:
    windows: int = 0
    changes: list[Change] = field(default_factory=list)
    # How many windows were left as they are, by the reason.
    left: dict[str, int] = field(default_factory=lambda: defaultdict(int))


def rejudge(store: Store, filters: listing.Filters, config: Config | None, *, dry_run: bool) -> Rejudged:
    """Oldest first, each with the history as it now stands. With no `config`, under its own settings."""
    result, judged = Rejudged(), list[tuple[Recording, Recording, bytes | None]]()
    # Summaries that this run has made, by market and basis.
    summaries: dict[tuple[str, str], dict[int, bytes]] = defaultdict(dict)

    def verdicts() -> Iterator[Verdict]:
        for key in listing.window_keys(store, filters):
            recording, expired = next(recordings_of(store, key), (None, False))
            if recording is None or expired:
                result.left["no recording is kept"] += 1
            elif found := _judged_again(store, key, recording, config, summaries):
                result.windows += 1
                judged.append((found.recording, recording, found.owners))
                yield from found.verdicts
            else:
                result.left["under these settings the recording does not cover the window"] += 1

    if dry_run:
        result.changes = store.replace(verdicts(), dry_run=True)
        return result
    result.changes, filer = store.replace(verdicts()), Filer(store)
    filed = [filer.file_again(*own) for own in judged]
    with store.transaction():
        for recording in filed:
            put_on_record(store, recording)
    return result


class _Judged(NamedTuple):
    recording: Recording
    verdicts: list[Verdict]
    owners: bytes | None


def _judged_again(
    store: Store,
    key: str,
    recording: Recording,
    config: Config | None,
    summaries: dict[tuple[str, str], dict[int, bytes]],
) -> _Judged | None:
    monitor = _as_recorded(store, recording) if config is None else _as_configured(recording, config)
    basis, stored = monitor.verdicts.basis, read_window(store, key)
    market = opened(recording, read_file(store, recording, recording.opening), monitor)
    [monitor] = market.monitors
    history = StoreArchive(store).summaries(recording.market, basis, recording.start, monitor.history_length)
    made = {
        start: own for start, own in summaries[recording.market, basis].items() if start < recording.start
    }
    if news := monitor.news_in(history | made):
        monitor.learn(news)
    given = judge(recording, market, partial(read_events, store, recording))
    before: list[Verdict] = [*(case.alert for case in stored.standing), *filter(None, [stored.record])]
    if recording.cycle == "episode":
        # Another detector's episode may overlap this one, and has a recording of its own.
        detectors = {case.alert.detector for case in stored.cases} - {COVERAGE.name}
        starts = {start_of(own) for own in given if isinstance(own, Alert) and own.detector in detectors}
        given = [own for own in given if start_of(own) in starts]
    latest = list({own.id: own for own in given}.values())
    record = next((own for own in latest if isinstance(own, WindowRecord)), None)
    was_seen = stored.record is not None and stored.record.coverage != "none"
    if recording.cycle != "episode" and was_seen and (record is None or record.coverage == "none"):
        return None
    ids, config_hash = {own.id for own in latest}, monitor.verdicts.config_hash
    if record is None or record.start != recording.start:
        gone = [
            withdrawn(own, "judged again, the window does not give this")
            for own in before
            if own.id not in ids
        ]
        latest += [own.model_copy(update={"config_hash": config_hash}) for own in gone]
    start, end = (record.start, record.end) if record else (recording.start, recording.end)
    if summary := monitor.summaries().get(start):
        summaries[recording.market, basis][start] = summary
    settings, parameters = monitor.verdicts.recorded_settings()
    changed = {"settings": settings, "parameters": parameters, "config_hash": config_hash, "basis": basis}
    verdicts = {own.id: fingerprint(own) for own in latest}
    again = msgspec.structs.replace(
        recording,
        **changed,
        start=start,
        end=end,
        verdicts=verdicts,
        summary=summary,
        history=recording.history | news,
    )
    met: set[str] = set()
    if owners := monitor.verdicts.owners:
        met = met.union(
            *map(owners.known_in, recorded_events(recording, partial(read_events, store, recording)))
        )
    return _Judged(again, latest, owners_piece(monitor, met, owners_shown_in(given)))


def _benchmark(recording: Recording) -> BenchmarkSettings:
    if (family := families().get(kind := recording.settings.get("kind", ""))) is None:
        raise UnusableInput(f"{recording.benchmark} is of kind {kind!r}, whose plugin is not installed")
    try:
        return family.settings.model_validate(recording.settings)
    except ValidationError as error:
        raise UnusableInput(
            f"the recorded settings of {recording.benchmark} cannot be used: {explain(error)}"
        ) from None


def _as_recorded(database: Database, recording: Recording) -> Monitor[Any, Any]:
    """A detector that did not exist then has its defaults."""
    parameters = {
        name: own.parameters(**recording.parameters.get(name, {})) for name, own in catalogue().items()
    }
    owners = NO_OWNERS
    if recording.owners:
        owners = Owners(msgspec.json.decode(read_file(database, recording, recording.owners)))
    monitor = monitor_of(_benchmark(recording), parameters, owners)
    monitor.verdicts.config_hash, monitor.verdicts.basis = recording.config_hash, recording.basis
    return monitor


def _as_configured(recording: Recording, config: Config) -> Monitor[Any, Any]:
    """A benchmark that the configuration does not have keeps its definition, and takes the new thresholds."""
    configured = [own for own in benchmarks_for(config, recording.market) if own.name == recording.benchmark]
    benchmark = next(iter(configured), None) or _benchmark(recording)
    return monitor_of(benchmark, parameters_for(config, benchmark), owners_in(config))

"""What has been published about a market's windows, so that a new judgement sends only what differs."""

import zlib
from collections.abc import Collection, Iterable, Iterator, Mapping

import msgspec

from detectors.core.coverage import COVERAGE
from detectors.core.verdicts import Verdicts
from detectors.core.windows import Window
from schemas.evidence import Evidence
from schemas.outputs import Alert, WindowRecord
from schemas.recordings import Recording
from schemas.revisions import Verdict, fingerprint, start_of, withdrawn

_GONE = "judged again with later data, the window no longer gives this"


class Edition(msgspec.Struct, array_like=True):
    """The latest published revision of an alert or a window record."""

    revision: int
    fingerprint: str
    # Of the verdict as its monitor gave it, and that verdict without evidence. Empty once it is withdrawn.
    given: str
    body: bytes
    is_record: bool
    late_events: int = 0

    def verdict(self) -> Verdict:
        return (WindowRecord if self.is_record else Alert).model_validate_json(zlib.decompress(self.body))


class WindowEditions(msgspec.Struct):
    """One window's or episode's, with what its monitor cannot know."""

    benchmark: str
    start: int
    editions: dict[str, Edition] = {}
    # The time of its latest verdict, and up to when market events bear on it. 0 before the first.
    last: int = 0
    until: int = 0
    coverage: str | None = None
    is_final: bool = False
    # Events that came late: those that were judged, and those that were not.
    late: int = 0
    lost: int = 0
    window: Window | None = None
    recording: Recording | None = None
    # The owners whose accounts its alerts have listed.
    owners_shown: set[str] = set()

    def gap(self, unjudged: int = 0) -> str | None:
        gaps = (
            f"{_events(self.lost)} came too late to be judged" if self.lost else None,
            f"{_events(unjudged)} came late, and will be judged next" if unjudged else None,
        )
        return "; ".join(filter(None, gaps)) or None

    def record(self) -> list[Verdict]:
        """The record as its monitor last gave it, if it stands."""
        return [own.verdict() for own in self.editions.values() if own.is_record and own.body]

    def publish(
        self, given: Iterable[Verdict], known: Collection[str] | None, gap: str | None, verdicts: Verdicts
    ) -> list[Verdict]:
        """Numbers those that say something new. Any verdict whose id is not `known` is withdrawn."""
        pairs: list[tuple[Verdict, Verdict]] = []
        for verdict in given:
            if gap and isinstance(verdict, WindowRecord):
                *alerts, graded = verdicts.with_gap(verdict, gap)
                pairs += [*zip(alerts, alerts, strict=True), (verdict, graded)]
            elif not (gap and isinstance(verdict, Alert) and verdict.detector == COVERAGE.name):
                pairs.append((verdict, verdict))
        published = list(self._withdraw({*known, *(own.id for own, _ in pairs)})) if known is not None else []
        for verdict, shown in pairs:
            published += self._number(verdict, shown)
        return published

    def outdated(self, given: Collection[str], fingerprints: Mapping[str, str]) -> bool:
        """Whether a monitor now stands by an earlier verdict than was published, and has not said so."""
        return any(
            identity not in given and fingerprints.get(identity, own.given) != own.given
            for identity, own in self.editions.items()
            if own.is_record or not self.lost
        )

    def _withdraw(self, known: Collection[str]) -> Iterator[Verdict]:
        for identity, own in self.editions.items():
            if identity in known or not own.body:
                continue
            before = own.verdict()
            if isinstance(before, Alert) and before.detector == COVERAGE.name and self.lost:
                continue
            if before.status != "retracted":
                gone = withdrawn(before, _GONE).model_copy(update={"revision": own.revision + 1})
                self.editions[identity] = Edition(gone.revision, fingerprint(gone), "", b"", own.is_record)
                yield gone

    def _number(self, verdict: Verdict, shown: Verdict) -> list[Verdict]:
        before, content = self.editions.get(verdict.id), fingerprint(shown)
        is_record = isinstance(verdict, WindowRecord)
        late = self.late if is_record else 0
        # While a window is provisional, a lagging feed would change the count every second.
        if (
            before
            and before.fingerprint == content
            and (before.late_events == late or verdict.status != "final")
        ):
            before.given = content if shown is verdict else fingerprint(verdict)
            return []
        revision = before.revision + 1 if before else verdict.revision
        bare = verdict if is_record else verdict.model_copy(update={"evidence": Evidence()})
        given, body = content if shown is verdict else fingerprint(verdict), bare.model_dump_json().encode()
        self.editions[verdict.id] = Edition(revision, content, given, zlib.compress(body, 1), is_record, late)
        return [shown.model_copy(update={"revision": revision} | ({"late_events": late} if late else {}))]


class Editions(msgspec.Struct):
    windows: dict[str, WindowEditions] = {}
    # The id of each reading that a later judgement may correct, by time and then by benchmark and name.
    readings: dict[int, dict[str, str]] = {}

    def of(self, benchmark: str, start: int) -> WindowEditions:
        if (key := f"{start} {benchmark}") not in self.windows:
            self.windows[key] = WindowEditions(benchmark, start)
        return self.windows[key]

    def of_verdict(self, verdict: Verdict) -> WindowEditions:
        return self.of(verdict.benchmark, start_of(verdict))

    def inherit(self, others: "Editions") -> None:
        """Numbers on from what another market published about the same windows."""
        for theirs in others.windows.values():
            own = self.of(theirs.benchmark, theirs.start)
            own.editions = theirs.editions | own.editions

    def forget_before(self, windows: int, readings: int) -> None:
        self.windows = {key: own for key, own in self.windows.items() if own.start >= windows}
        self.readings = {time: own for time, own in self.readings.items() if time >= readings}


def _events(count: int) -> str:
    return f"{count:,} event{'s' * (count != 1)}"

"""A settlement day, from the pre-open book to the verdict and its revisions."""

from contextlib import suppress

from detectors.contract import CannotRun
from detectors.vix.book import Book
from detectors.vix.calendar import CHICAGO, preferred_root
from detectors.vix.indicative import PreOpen
from detectors.vix.opening import value_of
from detectors.vix.preopen_pressure import LEAD, PREOPEN_PRESSURE, sustained_drift
from detectors.vix.registry import AT_SETTLEMENT
from detectors.vix.settlement import Settlement
from detectors.vix.tape import Interests, Sample, Tape
from schemas.outputs import Emitted
from schemas.times import MINUTE, NEVER, at
from streams.monitors.vix import figures
from streams.monitors.vix.chain import STRIKES_PER_BOOK
from streams.monitors.vix.part import Part
from streams.monitors.vix.state import QUIET, Session

_HISTORY = 260
# A day whose data spans no longer than this is a snapshot.
SNAPSHOT = 5 * MINUTE


class Settling(Part):
    def deadline(self) -> int:
        """The next change of phase."""
        session = self.state.session
        if session is None or session.phase in ("awaits_close", "closed"):
            return NEVER
        settles = session.tape.settles
        return {"before": settles.window.start, "preopen": settles.open - 1, "open": settles.window.end}[
            session.phase
        ]

    def advance(self, session: Session, time: int) -> list[Emitted]:
        tape = session.tape
        if session.phase == "before":
            session.phase = "preopen"
            return []
        if session.phase == "preopen":
            session.phase, tape.before = "open", self._copy(tape, self.day.start)
            tape.orders, tape.indications = {}, {}
            return []
        tape.end = self._copy(tape, tape.settles.window.start)
        if tape.end is None and tape.fills:
            tape.end = tape.before
        session.phase = "closed" if tape.end or tape.fills or tape.path else "awaits_close"
        if session.phase == "awaits_close":
            tape.before = tape.early = None
            if self.state.snapshots and not self.state.first_event:
                return []
        return self.conclude(session, time)

    def end_day(self, session: Session, time: int) -> list[Emitted]:
        """With nothing seen of the window, the day's volume is the best that there is."""
        state, tape = self.state, session.tape
        book = self._copy(tape, tape.settles.window.end)
        if book is None and time < self.day.end:
            return []
        session.phase = "closed"
        owed = session.spanned and session.verdict_at is None
        if book and (owed or any(volume is not None for volume in book.puts.volumes)):
            tape.end, tape.whole_day = book, True
        elif not owed:
            return []
        snapshot = state.last_event - state.first_event <= SNAPSHOT
        session.snapshots = not session.spanned or (snapshot and state.snapshots is not False)
        return self.conclude(session, time)

    def _copy(self, tape: Tape, since: int) -> Book | None:
        book = self.chain.book(tape.settles.expiry, since)
        return book.copy() if book else None

    def _settlement(self, tape: Tape) -> Settlement:
        state, settles = self.state, tape.settles
        announced = settles.day >= self.benchmark.strike_range_from
        return Settlement(
            self.benchmark,
            tape,
            state.interests.get(settles.window.start, Interests()),
            state.strike_ranges.get(settles.expiry) if announced else None,
            state.history,
        )

    def tick(self, session: Session, time: int) -> list[Emitted]:
        """The running value, while the market is live inside the window."""
        tape = session.tape
        with suppress(CannotRun):
            if session.phase == "preopen":
                return self._indicate(session, time)
            if session.phase == "open" and tape.fills:
                settlement = self._settlement(tape)
                value, detail = round(settlement.value, 2), figures.settlement_detail(settlement)
                return [self.verdicts.reading("vix_settlement", time, value, final=False, detail=detail)]
        return []

    def _indicate(self, session: Session, time: int) -> list[Emitted]:
        tape = session.tape
        cutoff = at(tape.settles.day, self.benchmark.order_cutoff, CHICAGO)
        book = self.chain.book(tape.settles.expiry, self.day.start) or self._book_of_updates(tape)
        if book is None:
            return []
        # Taken again while the chain is still filling.
        if time <= cutoff and (tape.early is None or _quoted(book) > 1.1 * _quoted(tape.early)):
            tape.early = book.copy()
        if not (tape.orders or tape.indications or tape.path):
            return []
        settlement = self._settlement(tape)
        preopen = PreOpen(tape, book, settlement.rules_for(book))
        value, fair = value_of(preopen.strip), value_of(preopen.fair)
        tape.path.append(Sample(time, value, fair))
        detail = figures.strip_detail(settlement, preopen.strip, book.root)
        detail |= {"fair": fair, "gap": value - fair}
        detail["imbalance"] = sum(each.imbalance for each in tape.indications.values())
        outputs: list[Emitted] = [
            self.verdicts.reading("vix_indicative", time, value, final=False, detail=detail)
        ]
        drift = sustained_drift(tape.path)
        if drift is None or time < cutoff - LEAD:
            return outputs
        grew = tape.pressure is None or abs(drift) > abs(tape.pressure.drift) + 0.005
        if grew:
            tape.pressure = preopen.pressure(time, drift)
        # The first warning goes out at once, and later ones seldom enough to be read.
        if (time % QUIET == 0) if session.warned else grew:
            window = tape.settles.window
            _, alerts = self.verdicts.judge(window, settlement, PREOPEN_PRESSURE, time=time, final=False)
            session.warned |= bool(alerts)
            outputs += alerts
        return outputs

    def _book_of_updates(self, tape: Tape) -> Book | None:
        """Where options are not quoted before the open, the updates' own bids and asks serve."""
        quoted = [each for each in tape.indications.values() if each.ask]
        if not quoted:
            return None
        book = Book(
            preferred_root({each.root for each in quoted}, self.benchmark.market), tape.settles.expiry
        )
        for each in sorted(quoted, key=lambda each: each.strike):
            if each.root == book.root and len(book.strikes) < STRIKES_PER_BOOK:
                book.put_quote(each.strike, each.right, each.bid, each.ask)
        return book

    def conclude(self, session: Session, time: int) -> list[Emitted]:
        state, settlement = self.state, self._settlement(session.tape)
        outputs: list[Emitted] = []
        session.verdict_at = session.verdict_at or time
        value = None
        with suppress(CannotRun):
            value = round(settlement.value, 2)
            if value != session.announced:
                session.announced, detail = value, figures.settlement_detail(settlement)
                outputs.append(
                    self.verdicts.reading("vix_settlement", time, value, final=True, detail=detail)
                )
        outputs += self.verdicts.conclude(
            session.tape.settles.window,
            settlement,
            AT_SETTLEMENT,
            time=time,
            coverage=figures.coverage_of(settlement, snapshots=session.snapshots),
            value=value,
            statistics=figures.statistics(settlement),
        )
        earlier = [past for past in state.history if past.day != session.tape.settles.day]
        state.history = [*earlier, figures.for_history(settlement)][-_HISTORY:]
        return outputs


def _quoted(book: Book) -> int:
    return 2 * len(book.strikes) - book.puts.asks.count(None) - book.calls.asks.count(None)

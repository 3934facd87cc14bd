"""The fix monitor: records the market around each window, and gives its readings and verdicts."""

import math
from collections.abc import Iterator, Sequence
from datetime import date, timedelta

from detectors.contract import CannotRun
from detectors.fix import calendar
from detectors.fix.case import FixCase
from detectors.fix.registry import DETECTORS
from detectors.fix.tape import Interests, Layout, Tape
from detectors.windows import Window
from schemas.benchmarks.fix import FixBenchmark
from schemas.outputs import Emitted, Notice
from schemas.records import ClientOrder, Position, Published, Record
from schemas.times import DAY, NEVER, SECOND, format_time
from streams.monitors.contract import Monitor
from streams.monitors.fix import figures, references
from streams.monitors.fix.coverage import coverage_of
from streams.monitors.fix.recorder import Recorder
from streams.monitors.fix.state import FixState
from streams.monitors.verdicts import Verdicts

_MID_EVERY, _FIX_EVERY = 60, 15
_HISTORY_DAYS, _FLOW_DAYS = 260, 60
_WINDOWS_AHEAD = 100


class FixMonitor(Monitor[FixBenchmark, FixState]):
    topics = frozenset({"reference", "order-book"})
    state_type = FixState

    def __init__(self, benchmark: FixBenchmark, verdicts: Verdicts, state: FixState | None = None) -> None:
        super().__init__(benchmark, verdicts, state)
        self.recorder = Recorder(benchmark, self.state)

    def schedule(self, first: date, last: date) -> Iterator[Window]:
        for offset in range((last - first).days + 1):
            if calendar.is_scheduled(self.benchmark, day := first + timedelta(days=offset)):
                yield calendar.window_on(self.benchmark, day)

    def start(self, time: int) -> None:
        self.state.closed = None
        self.state.books.clear()
        self._prepare(time)

    def next_deadline(self) -> int:
        return self.state.deadline

    def next_verdict(self) -> int:
        tape = self.state.tape
        if tape is None:
            return NEVER
        return (
            tape.window.end if self.state.deadline <= tape.window.end else tape.layout.time(tape.layout.last)
        )

    @property
    def window_open(self) -> bool:
        return self.state.begun

    def observe(self, events: Sequence[Record]) -> list[Emitted]:
        tape, first = self.state.tape, events[0]
        if tape is None:
            return []
        if isinstance(first, Published | Position | ClientOrder):
            return self._reference(tape, first)
        return [] if first.topic == "reference" else self.recorder.record(tape, events)

    def reach(self, deadline: int) -> list[Emitted]:
        state, tape = self.state, self.state.tape
        assert tape is not None
        layout = tape.layout
        if deadline < layout.origin:
            # Orders whose cancels were lost must not pile up for ever.
            for book in state.books.values():
                book.forget_before(deadline - DAY)
            state.books = {venue: book for venue, book in state.books.items() if book.orders}
            state.deadline = layout.time(layout.run_up)
            return []
        now = (deadline - layout.origin) // SECOND
        state.begun = now >= layout.start
        case = self._case(tape, now)
        outputs = self._readings(case)
        if now in (layout.end, layout.last):
            outputs += self._conclude(case, deadline)
        if now == layout.last:
            state.closed = tape
            self._prepare(tape.window.end + 1)
        else:
            step = _FIX_EVERY if layout.start <= now < layout.end else _MID_EVERY
            state.deadline = layout.time(min(now + step, layout.end if now < layout.end else layout.last))
        return outputs

    def _prepare(self, time: int) -> None:
        benchmark, state = self.benchmark, self.state
        day, window = calendar.first_ending_from(benchmark, time)
        run_up = int(benchmark.control.total_seconds())
        start = run_up + int(benchmark.run_up.total_seconds())
        end = start + (window.end - window.start) // SECOND
        last = end + int(benchmark.reversal.total_seconds())
        layout = Layout(window.start - start * SECOND, run_up, start, end, last)
        scheduled = calendar.is_scheduled(benchmark, day)
        state.tape = Tape(window, layout, scheduled, calendar.is_month_end(benchmark, day))
        # No batch of events then straddles the origin.
        state.deadline = layout.origin - 1
        state.begun = False
        state.quotes.clear()
        oldest = state.closed.window.start if state.closed else window.start
        state.interests = {start: known for start, known in state.interests.items() if start >= oldest}

    def _case(self, tape: Tape, now: int) -> FixCase:
        history = self.state.history
        if history and history[-1].start >= tape.window.start:
            history = history[:-1]
        interests = self.state.interests.get(tape.window.start) or Interests()
        return FixCase(self.benchmark, tape, now, interests, history)

    def _readings(self, case: FixCase) -> list[Emitted]:
        layout, now = case.layout, case.now
        if not case.tape.quotes and not case.tape.trades:
            return []
        time, readings = layout.time(now), list[Emitted]()
        if not math.isnan(price := float(case.prices.at([now])[0])):
            detail = figures.mid_detail(case, price)
            readings.append(self.verdicts.reading("fix_price", time, price, final=False, detail=detail))
        if layout.start < now <= layout.end and case.estimate:
            value, detail = case.estimate.value, figures.fix_detail(case)
            readings.append(self.verdicts.reading("fix", time, value, final=now == layout.end, detail=detail))
        return readings

    def _conclude(self, case: FixCase, time: int) -> list[Emitted]:
        coverage, final = coverage_of(case), case.now == case.layout.last
        window = case.tape.window
        if coverage.level == "none":
            if not case.tape.scheduled and case.estimate is None:
                return []
            missing = CannotRun(coverage.reason)
            return self.verdicts.conclude(
                window, missing, DETECTORS, time=time, coverage=coverage, final=final
            )
        outputs = self.verdicts.conclude(
            window,
            case,
            DETECTORS,
            time=time,
            coverage=coverage,
            final=final,
            value=case.estimate.value if case.estimate else None,
            statistics=figures.window_statistics(case),
        )
        if final:
            self.state.history = [*case.history, figures.remembered(case)][-_HISTORY_DAYS:]
            for day in self.state.history[:-_FLOW_DAYS]:
                day.flows = {}
        return outputs

    def _reference(self, tape: Tape, event: references.Reference) -> list[Emitted]:
        state, name = self.state, self.benchmark.name
        if not references.concerns(self.benchmark, event):
            return []
        window = references.window_meant(self.benchmark, event)
        if window is None:
            # An order that names no benchmark may be meant for another of this market's.
            message = f"no {name} window runs at the time in `window`"
            return [self.refuse(event, message, "invalid")] if event.benchmark else []
        closed = state.closed if state.closed and state.closed.window == window else None
        closed_at = closed.layout.time(closed.layout.last) if closed else 0
        if window.start < tape.window.start and event.time > closed_at + DAY:
            message = (
                f"a {event.type} event for the {name} window of {event.market} at "
                f"{format_time(window.start)} was not used: that window was not watched, "
                "or closed more than a day before"
            )
            return [Notice(f"unused {event.type} {name} {event.market}", message)]
        if window.start not in state.interests and len(state.interests) >= _WINDOWS_AHEAD:
            return [self.refuse(event, f"reference events are held for {_WINDOWS_AHEAD} windows at most")]
        if reason := references.file_under(state.interests.setdefault(window.start, Interests()), event):
            return [self.refuse(event, reason)]
        if closed:
            return self._conclude(self._case(closed, closed.layout.last), max(event.time, closed_at))
        return []

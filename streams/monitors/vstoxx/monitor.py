"""Computes the index every five seconds, and judges its monthly average once the later control has passed."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date, time
from itertools import takewhile

from detectors.vix.rates import rate_to
from detectors.vix.variance import NoIndex
from detectors.vstoxx import calendar
from detectors.vstoxx.calendar import FRANKFURT, ONE_DAY, TICK
from detectors.vstoxx.index import YEAR
from detectors.vstoxx.registry import DETECTORS
from detectors.vstoxx.settlement import Interests, Settlement, Tick
from detectors.windows import Window
from schemas.benchmarks.vstoxx import VstoxxBenchmark
from schemas.outputs import Emitted, Notice
from schemas.records import Position, Published, RateCurve, Record
from schemas.times import DAY, MINUTE, at, format_time, nanoseconds
from streams.monitors.contract import Monitor
from streams.monitors.vstoxx import figures, intake, references
from streams.monitors.vstoxx.pricing import Index, Term
from streams.monitors.vstoxx.state import Curve, Session, VstoxxState

STALE_AFTER = 5 * MINUTE
# Futures are listed eight months out.
_AHEAD = 280 * DAY


@dataclass
class _Day:
    """What follows from the date and the rate curve, and so need not be saved."""

    end: int
    last_tick: int
    expiries: frozenset[date]
    # By tenor: the expiry, when it expires and its rate. They hold until `roll`.
    terms: dict[str, tuple[date, int, float]]
    roll: int = 0


class VstoxxMonitor(Monitor[VstoxxBenchmark, VstoxxState]):
    topics = frozenset({"reference", "option-quotes"})
    state_type = VstoxxState
    _cached_day: _Day | None = None

    def schedule(self, first: date, last: date) -> Iterator[Window]:
        windows = (window for window, _ in calendar.settlements(first, self.benchmark))
        return takewhile(lambda window: calendar.local_day(window.start) <= last, windows)

    def start(self, time: int) -> None:
        state = self.state
        state.clock = state.watching_since = time
        state.next_tick = calendar.tick_from(time, self.benchmark.closed)
        state.sessions = [session := Session(*calendar.settlement_from(time, self.benchmark))]
        if time >= session.window.start:
            session.phase = "averaging"
        self._begin_day(time)

    def observe(self, events: Sequence[Record]) -> list[Emitted]:
        state, first = self.state, events[0]
        if first.topic == "reference":
            return self._refer(first)
        state.clock = events[-1].time
        # Batches end at ticks, so each lies wholly inside or outside the tape.
        session = state.sessions[-1]
        taping = state.next_tick > session.window.start - self._control and state.day_end > session.window.end
        refused = intake.take(state, events, self.benchmark, self._day.expiries, session if taping else None)
        reason = f"its expiry already has {intake.MOST_STRIKES} strikes"
        return [self.refuse(event, reason) for event in refused]

    def next_deadline(self) -> int:
        return min(self.state.next_tick, self.state.day_end)

    def next_verdict(self) -> int:
        session = self.state.sessions[-1]
        return session.window.end + (self._control if session.phase == "reverting" else 0)

    @property
    def window_open(self) -> bool:
        return bool(self.state.sessions) and self.state.sessions[-1].phase != "ahead"

    def reach(self, deadline: int) -> list[Emitted]:
        state = self.state
        state.clock = max(state.clock, deadline)
        if deadline == state.day_end:
            self._begin_day(deadline + 1)
            return []
        state.next_tick = deadline + TICK
        if state.next_tick > self._day.last_tick:
            state.next_tick = calendar.tick_from(state.next_tick, self.benchmark.closed)
        session = state.sessions[-1]
        if deadline == session.window.start:
            session.phase = "averaging"
        outputs: list[Emitted] = []
        if deadline - state.last_option < STALE_AFTER:
            outputs += self._tick(deadline, session)
        elif session.phase == "averaging":
            session.tape.failure = "no monthly option was quoted or traded for five minutes"
        if deadline == self.next_verdict():
            outputs += self._advance(session, deadline)
        return outputs

    @property
    def _control(self) -> int:
        return nanoseconds(self.benchmark.control) // TICK * TICK

    @property
    def _day(self) -> _Day:
        if self._cached_day is None or self._cached_day.end != self.state.day_end:
            today = calendar.local_day(self.state.day_end)
            expiries = intake.monthly_expiries(today, self.benchmark)
            self._cached_day = _Day(self.state.day_end, at(today, calendar.HOURS[1], FRANKFURT), expiries, {})
        return self._cached_day

    def _begin_day(self, now: int) -> None:
        state = self.state
        state.day_end = at(calendar.local_day(now) + ONE_DAY, time(0), FRANKFURT) - 1
        state.chains, state.underlying = {}, None
        state.sessions = [each for each in state.sessions if now - each.window.end <= DAY + self._control]
        first = state.sessions[0].window.start
        state.interests = {start: kept for start, kept in state.interests.items() if start >= first}

    def _terms(self, now: int, count: int) -> dict[str, Term]:
        day, curve = self._day, self.state.curve
        if now > day.roll:
            today = calendar.local_day(now)
            for tenor, expiry in calendar.sub_index_expiries(now, self.benchmark).items():
                rate = rate_to(expiry, today, curve.day, curve.yields) if curve else 0.0
                day.terms[tenor] = expiry, calendar.expires_at(expiry, self.benchmark), rate
            day.roll = day.terms["1m"][1] - calendar.ROLL
        return {
            tenor: Term(expiry, (expires - now) / YEAR, rate, self.state.chains.get(expiry), self.benchmark)
            for tenor, (expiry, expires, rate) in list(day.terms.items())[:count]
        }

    def _tick(self, now: int, session: Session) -> list[Emitted]:
        state, reading = self.state, self.verdicts.reading
        on_the_minute = now % MINUTE == 0
        terms = self._terms(now, len(calendar.SUB_INDICES) if on_the_minute else 2)
        outputs: list[Emitted] = [
            reading(f"vstoxx_{tenor}", now, detail["value"], final=True, detail=detail)
            for tenor, term in terms.items()
            if on_the_minute and (detail := term.detail())["value"]
        ]
        try:
            index = Index(terms["1m"], terms["2m"])
        except NoIndex as failure:
            if session.phase == "averaging":
                session.tape.failure = str(failure)
            name = self.benchmark.name
            message = f"no {name} value at {format_time(now)}: {failure}"
            return [*outputs, Notice(f"no index {name} {failure.cause}", message)] if on_the_minute else []
        at_quotes = index.without(lambda _: True)
        underlying = state.underlying if now - state.last_underlying < STALE_AFTER else None
        detail = {
            "at_quotes": at_quotes,
            "forward": index.forward,
            "underlying": underlying,
            "near_weight": index.near_weight,
            "rates": "curve" if state.curve else "none",
            "terms": [term.detail() for term in index.terms],
        }
        outputs.append(reading("vstoxx", now, index.value, final=True, detail=detail))
        if now >= session.window.start - self._control:
            session.tape.ticks.append(Tick(now, index.value, at_quotes, index.forward, underlying))
        if session.phase == "averaging":
            index.credit(session.tape)
            session.total, session.count = session.total + index.value, session.count + 1
            if now < session.window.end:
                outputs.append(self._mean_reading(session, now, final=False))
        return outputs

    def _settlement(self, session: Session) -> Settlement:
        return Settlement(
            benchmark=self.benchmark,
            window=session.window,
            expiry=session.expiry,
            tape=session.tape,
            interests=self.state.interests.get(session.window.start, Interests()),
        )

    def _mean_reading(self, session: Session, now: int, *, final: bool) -> Emitted:
        detail = {
            "window": format_time(session.window.start),
            "expiry": session.expiry.isoformat(),
            "ticks": session.count,
            "ticks_due": (session.window.end - session.window.start) // TICK + 1,
        }
        mean = session.total / session.count
        return self.verdicts.reading("vstoxx_settlement", now, mean, final=final, detail=detail)

    def _advance(self, session: Session, now: int) -> list[Emitted]:
        outputs: list[Emitted] = []
        if session.phase == "averaging":
            session.phase = "reverting"
            if self._settlement(session).value is not None:
                outputs.append(self._mean_reading(session, now, final=True))
        else:
            session.phase = "closed"
            self.state.sessions.append(Session(*calendar.settlement_from(now, self.benchmark)))
        return outputs + self._conclude(session, now)

    def _conclude(self, session: Session, now: int) -> list[Emitted]:
        settlement = self._settlement(session)
        return self.verdicts.conclude(
            session.window,
            settlement,
            DETECTORS,
            time=now,
            coverage=figures.coverage_of(settlement),
            final=session.phase == "closed",
            value=settlement.value,
            statistics=figures.statistics(settlement),
        )

    def _refer(self, event: Record) -> list[Emitted]:
        state, name = self.state, self.benchmark.name
        if isinstance(event, RateCurve) and (state.curve is None or event.date >= state.curve.day):
            state.curve = Curve(event.date, {days: float(percent) for days, percent in event.yields.items()})
            self._cached_day = None
        if not isinstance(event, Published | Position) or event.benchmark != name:
            return []
        if isinstance(event, Published) and not event.settlement and event.window is None:
            return []
        start = references.settlement_meant(self.benchmark, event)
        if start is None:
            return [self.refuse(event, f"its window is not the start of a {name} settlement", "invalid")]
        if start > state.clock + _AHEAD:
            return [self.refuse(event, f"its settlement is more than {_AHEAD // DAY} days ahead")]
        now = max(state.clock, event.time)
        past = next((each for each in state.sessions[:-1] if each.window.start == start), None)
        if start < state.sessions[-1].window.start and not (
            past and now - past.window.end <= DAY + self._control
        ):
            message = f"a {event.type} event came too late to revise {name} of {format_time(start)}"
            return (
                [Notice(f"late reference {name} {start}", message)] if start >= state.watching_since else []
            )
        if not references.record(state.interests.setdefault(start, Interests()), event):
            return [self.refuse(event, "the settlement has too many positions")]
        return self._conclude(past, now) if past else []

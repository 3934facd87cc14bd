"""Takes rates, strike ranges, positions and published settlements, and says what they bear on."""

from datetime import timedelta

from detectors.vix.calendar import last_trading_day, settlement_days, trading_day
from detectors.vix.tape import Curve, Interests
from schemas import limits
from schemas.outputs import Emitted, Notice
from schemas.records import Position, Published, RateCurve, Record, StrikeRange
from schemas.times import DAY, format_time
from streams.monitors.contract import refuse
from streams.monitors.vix.part import Part
from streams.monitors.vix.settling import Settling
from streams.monitors.vix.state import Session

# VIX futures are listed nine months out.
_AHEAD = timedelta(days=370)
_LONGEST_CYCLE = timedelta(days=40)


class References(Part):
    def take(self, event: Record, settling: Settling) -> list[Emitted]:
        session, bears = self.state.session, False
        outputs: list[Emitted] = []
        if isinstance(event, RateCurve):
            bears = self._curve(event, session)
        elif isinstance(event, StrikeRange):
            bears = self._strike_range(event, session, outputs)
        elif isinstance(event, Position | Published) and event.benchmark == self.benchmark.name:
            bears = self._interest(event, session, outputs)
        if not (bears and session and session.verdict_at):
            return outputs
        now = max(event.time, self.state.reached, self.state.last_event)
        if now - session.verdict_at <= DAY:
            return outputs + settling.conclude(session, now)
        return (
            outputs
            if isinstance(event, RateCurve)
            else [self._too_late(event, session.tape.settles.window.start)]
        )

    def _too_late(self, event: Record, start: int) -> Notice:
        name = self.benchmark.name
        message = f"a {event.type} event came too late to revise {name} of {format_time(start)}"
        return Notice(f"late reference {name} {start}", message)

    def _curve(self, event: RateCurve, session: Session | None) -> bool:
        curve = Curve(event.date, dict(event.yields))
        if self.state.curve is None or curve.day >= self.state.curve.day:
            self.state.curve = curve
        if session is None or (session.tape.curve and curve.day < session.tape.curve.day):
            return False
        # The settlement day's own yields are published after the auction.
        if session.verdict_at and curve.day >= session.tape.settles.day:
            return False
        session.tape.curve = curve
        return True

    def _strike_range(self, event: StrikeRange, session: Session | None, outputs: list[Emitted]) -> bool:
        expiry, first = last_trading_day(event.expiry), self.benchmark.strike_range_from
        if expiry > self.day.today + _AHEAD:
            outputs.append(refuse(event, "limit", f"its expiry is more than {_AHEAD.days} days ahead"))
            return False
        if expiry < self.day.today:
            return False
        if trading_day(event.time) < first and expiry - timedelta(days=30) < first:
            message = f"strike ranges are not used before {first}; set `strike_range_from` to use this one"
            outputs.append(Notice(f"early strike range {self.benchmark.name}", message))
        self.state.strike_ranges[expiry] = (event.low, event.high)
        return session is not None and session.tape.settles.expiry == expiry

    def _interest(self, event: Position | Published, session: Session | None, outputs: list[Emitted]) -> bool:
        start = self._window_meant(event)
        if start is None or trading_day(start) > self.day.today + _AHEAD:
            reason = (
                f"its window is not the scheduled start of a {self.benchmark.name} settlement within a year"
            )
            outputs.append(refuse(event, "invalid", reason))
            return False
        current = session is not None and session.tape.settles.window.start == start
        if 0 < start < self.day.start and not current:
            if any(past.day == trading_day(start) for past in self.state.history):
                outputs.append(self._too_late(event, start))
            return False
        interests = self.state.interests.setdefault(start, Interests())
        if isinstance(event, Published):
            interests.published = event.value
        elif event.participant is None:
            interests.open_interest = event.exposure
        elif (
            event.participant in interests.exposures
            or len(interests.exposures) < limits.PARTICIPANTS_PER_WINDOW
        ):
            interests.exposures[event.participant] = event.exposure
        else:
            outputs.append(refuse(event, "limit", "the settlement has too many positions"))
        return current

    def _window_meant(self, event: Position | Published) -> int | None:
        """The window's scheduled start; 0 for a position in an index that does not settle."""
        if event.window is not None:
            settles = self.next_settlement(event.window)
            return settles.window.start if settles and settles.day == trading_day(event.window) else None
        if isinstance(event, Position):
            settles = self.next_settlement(event.time)
            return settles.window.start if settles else 0
        begun = None
        for settles in settlement_days(trading_day(event.time) - _LONGEST_CYCLE, self.benchmark):
            if settles.window.start > event.time:
                break
            begun = settles.window.start
        return begun

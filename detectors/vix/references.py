"""Takes the reference events that only an option index has: yield curves and announced strike ranges."""

from detectors.core.calendars import ONE_DAY
from detectors.core.monitor import FURTHEST_AHEAD, refuse
from detectors.core.rates import newer_curve
from detectors.vix.calendar import last_trading_day, trading_day
from detectors.vix.component import VixComponent
from schemas.outputs import Emitted, Notice
from schemas.records import RateCurve, Record, StrikeRange
from schemas.times import DAY


class References(VixComponent):
    def bears_on_session(self, event: Record, outputs: list[Emitted]) -> bool:
        """Files the event, and says whether it changed what the latest settlement is judged by."""
        if isinstance(event, RateCurve):
            return self._curve(event)
        return isinstance(event, StrikeRange) and self._strike_range(event, outputs)

    def _curve(self, event: RateCurve) -> bool:
        self.state.curve, session = newer_curve(self.state.curve, event), self.state.session
        # The settlement day's own yields are published after the auction.
        if session is None or (session.verdict_at and event.date >= session.tape.settles.day):
            return False
        session.tape.curve = newer_curve(session.tape.curve, event)
        return session.tape.curve.day == event.date

    def _strike_range(self, event: StrikeRange, outputs: list[Emitted]) -> bool:
        expiry, first = last_trading_day(event.expiry), self.benchmark.strike_range_from
        if (expiry - self.day.today).days > (ahead := FURTHEST_AHEAD // DAY):
            outputs.append(refuse(event, "limit", f"its expiry is more than {ahead} days ahead"))
            return False
        if expiry < self.day.today:
            return False
        if trading_day(event.time) < first and expiry - 30 * ONE_DAY < first:
            message = f"strike ranges are not used before {first}; set `strike_range_from` to use this one"
            outputs.append(Notice(f"early strike range {self.benchmark.name}", message))
        self.state.strike_ranges[expiry] = (event.low, event.high)
        return self.state.session is not None and self.state.session.tape.settles.expiry == expiry

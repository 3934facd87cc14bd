"""An auction's window runs from its scheduled start to its balancing round."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict
from datetime import date

from detectors.auction import calendar
from detectors.auction.auction import Auction, Interests
from detectors.auction.manipulability import manipulability
from detectors.auction.registry import DETECTORS
from detectors.auction.spot import LEAD
from detectors.windows import Window
from schemas.benchmarks.auction import AuctionBenchmark
from schemas.outputs import Emitted, Notice
from schemas.records import AuctionRound, ClientOrder, Position, Published, Record
from schemas.times import DAY, HOUR, MINUTE, format_time, nanoseconds
from streams.monitors.auction import admission, figures, interests, tape
from streams.monitors.auction.coverage import coverage_of
from streams.monitors.auction.state import AuctionState, Session
from streams.monitors.contract import Monitor

# A delayed or drawn-out auction takes rounds for this long after its scheduled start.
LONGEST = 2 * HOUR
# With no further round for this long, the feed is taken to have stopped.
PATIENCE = 5 * MINUTE
_AHEAD = 45 * DAY
_HISTORY = 250


class AuctionMonitor(Monitor[AuctionBenchmark, AuctionState]):
    topics = frozenset({"reference", "order-book", "auction-rounds"})
    state_type = AuctionState

    def schedule(self, first: date, last: date) -> Iterator[Window]:
        return calendar.windows(self.benchmark, first, last)

    def start(self, time: int) -> None:
        self.state.watching_since = self.state.clock = time
        self.state.next_start = calendar.first_from(self.benchmark, time - self._length + 1).start

    def observe(self, events: Sequence[Record]) -> list[Emitted]:
        state, first = self.state, events[0]
        if first.topic == "reference":
            return self._refer(first) if isinstance(first, Published | Position | ClientOrder) else []
        state.clock = events[-1].time
        if isinstance(first, AuctionRound):
            return self._take_round(first)
        lead = state.next_start - LEAD
        if state.sessions and not state.sessions[-1].declared_final:
            tape.sample(state.tape, events, 0, min(state.sessions[-1].start + LONGEST + PATIENCE, lead - 1))
        if state.clock >= lead:
            tape.sample(state.tape, events, lead, state.clock)
        return []

    def next_deadline(self) -> int:
        state = self.state
        return min(state.sessions[-1].end, state.next_start) if self.window_open else state.next_start

    def next_verdict(self) -> int:
        return self.next_deadline() if self.window_open else self.state.next_start + self._length

    @property
    def window_open(self) -> bool:
        return bool(self.state.sessions) and self.state.sessions[-1].open

    def reach(self, deadline: int) -> list[Emitted]:
        self.state.clock = max(self.state.clock, deadline)
        outputs = self._close(deadline) if self.window_open else []
        if deadline == self.state.next_start:
            self._open(deadline)
        return outputs

    @property
    def _length(self) -> int:
        return nanoseconds(self.benchmark.window)

    def _open(self, start: int) -> None:
        state = self.state
        state.sessions = [session for session in state.sessions if start - session.end <= DAY]
        state.sessions.append(Session(start, start + self._length))
        state.interests = {
            key: kept for key, kept in state.interests.items() if key >= state.sessions[0].start
        }
        state.tape = [quote for quote in state.tape if quote.time >= start - LEAD]
        state.next_start = calendar.first_from(self.benchmark, start + 1).start

    def _take_round(self, event: AuctionRound) -> list[Emitted]:
        state = self.state
        window = calendar.last_begun(self.benchmark, event.time)
        if window is None or event.time - window.start > LONGEST:
            starts = " and ".join(f"{start:%H:%M}" for start in self.benchmark.at)
            reason = (
                f"no {self.benchmark.name} auction began in the two hours before this round; "
                f"they start at {starts} {self.benchmark.timezone} on business days"
            )
            return [self.refuse(event, reason, "invalid")]
        outputs: list[Emitted] = []
        if not state.sessions or state.sessions[-1].start != window.start:
            outputs += self._close(event.time) if self.window_open else []
            self._open(window.start)
        session = state.sessions[-1]
        if objection := admission.objection(session, event):
            return [*outputs, self.refuse(event, objection[1], objection[0])]
        latest = admission.as_round(event, state.tape)
        session.rounds.append(latest)
        within_tolerance = abs(latest.imbalance) <= self.benchmark.tolerance
        session.balanced = within_tolerance if event.final is None else event.final
        session.declared_final = bool(event.final)
        session.open, session.end = True, max(window.end, event.time + PATIENCE)
        auction = self._auction(session)
        detail = figures.round_detail(auction, latest)
        outputs.append(
            self.verdicts.reading("auction", event.time, latest.price, final=session.balanced, detail=detail)
        )
        return outputs + (self._close(event.time) if session.balanced else self._gauge(auction, event.time))

    def _gauge(self, auction: Auction, time: int, *, final: bool = False) -> list[Emitted]:
        if (gauge := manipulability(auction)) is None:
            return []
        detail = asdict(gauge) | {"window": format_time(auction.window.start)}
        return [self.verdicts.reading("manipulation_index", time, gauge.index, final=final, detail=detail)]

    def _refer(self, event: interests.Reference) -> list[Emitted]:
        state, name = self.state, self.benchmark.name
        if event.benchmark not in (None, name):
            return []
        start = interests.auction_meant(self.benchmark, event)
        if start is None:
            return [
                self.refuse(event, f"its window is not the scheduled start of a {name} auction", "invalid")
            ]
        now = max(state.clock, event.time)
        if start > state.clock + _AHEAD:
            return [self.refuse(event, f"its auction is more than {_AHEAD // DAY} days ahead")]
        session = next((session for session in state.sessions if session.start == start), None)
        if (now - session.end > DAY) if session else (start < min(state.next_start, state.clock - LONGEST)):
            if start < state.watching_since:
                return []
            message = f"a {event.type} event came too late to revise {name} of {format_time(start)}"
            return [Notice(f"late reference {name} {start}", message)]
        if not interests.record(state.interests.setdefault(start, Interests()), event):
            return [self.refuse(event, "the auction has too many positions or client orders")]
        if session is None or session.open:
            return []
        return self._conclude(session, now, event)

    def _close(self, time: int) -> list[Emitted]:
        session = self.state.sessions[-1]
        session.open, session.end = False, time
        session.quotes = list(self.state.tape)
        return self._conclude(session, time)

    def _auction(self, session: Session) -> Auction:
        return Auction(
            benchmark=self.benchmark,
            window=Window(session.start, session.end, "daily"),
            rounds=session.rounds,
            balanced=session.balanced,
            quotes=session.quotes,
            interests=self.state.interests.get(session.start, Interests()),
            history=[past for past in self.state.history if past.start < session.start],
        )

    def _conclude(
        self, session: Session, time: int, cause: interests.Reference | None = None
    ) -> list[Emitted]:
        """`cause` is the event that revises the auction. Only readings that it changes are given again."""
        auction, name = self._auction(session), self.benchmark.name
        outputs: list[Emitted] = []
        if not isinstance(cause, Position | ClientOrder) and auction.price and not auction.balanced:
            detail = figures.published_detail(auction)
            outputs.append(
                self.verdicts.reading("auction", session.end, auction.price, final=True, detail=detail)
            )
        if not isinstance(cause, Published | ClientOrder):
            outputs += self._gauge(auction, session.end, final=True)
        if problem := auction.scale_problem:
            message = f"{self.benchmark.market} {problem} for the {name} price; --price-scale multiplies them"
            outputs.append(Notice(f"scale {name} {self.benchmark.market}", message))
        outputs += self.verdicts.conclude(
            auction.window,
            auction,
            DETECTORS,
            time=time,
            coverage=coverage_of(auction),
            value=auction.clearing_price or auction.price,
            statistics=figures.statistics(auction),
        )
        later = [past for past in self.state.history if past.start > session.start]
        self.state.history = [*auction.history, figures.for_history(auction), *later][-_HISTORY:]
        return outputs

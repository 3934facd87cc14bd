"""What the auction monitor keeps, and which rounds an auction can take."""

import msgspec

from detectors.auction.case import PastAuction
from detectors.auction.rounds import Round
from detectors.auction.spot import STALE_AFTER, SpotQuote
from detectors.core.monitor import MonitorState
from schemas import limits
from schemas.outputs import Cause
from schemas.records import AuctionRound
from schemas.times import NEVER


class AuctionSession(msgspec.Struct):
    """An auction that is running, or that a reference event can still revise."""

    start: int
    # While it runs: when to stop waiting for rounds.
    end: int
    open: bool = True
    rounds: list[Round] = []
    balanced: bool = False
    # The feed marked a round as final, so none can follow.
    declared_final: bool = False
    quotes: list[SpotQuote] = []
    # While the verdict is provisional: until when spot is watched.
    final_at: int | None = None
    later_quotes: list[SpotQuote] = []


class AuctionState(MonitorState):
    clock: int = 0
    next_start: int = NEVER
    sessions: list[AuctionSession] = []
    # Sampled spot quotes around the latest or the next auction.
    tape: list[SpotQuote] = []
    history: list[PastAuction] = []


# Two hours of 30-second rounds is 240.
MOST_ROUNDS = 300


def objection_to(session: AuctionSession, event: AuctionRound) -> tuple[Cause, str] | None:
    content = (event.price, event.buy_volume, event.sell_volume)
    for seen in session.rounds:
        repeated = seen.number == event.round and (seen.price, seen.buy_volume, seen.sell_volume) == content
        if repeated or seen.time == event.time:
            return "duplicate", f"round {seen.number} was already counted"
    if session.declared_final:
        return "invalid", f"the auction ended with round {session.rounds[-1].number}, which was marked final"
    if len(session.rounds) >= MOST_ROUNDS:
        return "limit", f"the auction has more than {MOST_ROUNDS} rounds"
    names = set(event.orders or ()).union(*(seen.orders or () for seen in session.rounds))
    if len(names) > limits.PARTICIPANTS_PER_WINDOW:
        return "limit", f"the auction has more than {limits.PARTICIPANTS_PER_WINDOW:,} participants"
    return None


def as_round(event: AuctionRound, tape: list[SpotQuote]) -> Round:
    orders = {name: float(size) for name, size in sorted(event.orders.items())} if event.orders else None
    return Round(
        number=event.round,
        time=event.time,
        price=float(event.price),
        buy_volume=float(event.buy_volume),
        sell_volume=float(event.sell_volume),
        participants=len(orders) if event.participants is None and orders else event.participants,
        orders=orders,
        spot=tape[-1].mid if tape and event.time - tape[-1].time < STALE_AFTER else None,
    )

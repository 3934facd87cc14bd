"""What the auction monitor keeps. A checkpoint stores it under these field names."""

import msgspec

from detectors.auction.auction import Interests, PastAuction
from detectors.auction.rounds import Round
from detectors.auction.spot import SpotQuote
from schemas.times import NEVER


class Session(msgspec.Struct):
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


class AuctionState(msgspec.Struct):
    watching_since: int = 0
    clock: int = 0
    next_start: int = NEVER
    sessions: list[Session] = []
    # Sampled spot quotes around the latest or the next auction.
    tape: list[SpotQuote] = []
    # By scheduled start.
    interests: dict[int, Interests] = {}
    history: list[PastAuction] = []

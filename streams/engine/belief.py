"""How far a live market's time has got, by a rule that no single timestamp can sway."""

import msgspec
import numpy as np

from detectors.core.columns import Ints
from schemas.events import Topic
from schemas.times import DAY, HOUR, MINUTE, NEVER

# An event up to this far ahead of the others needs nothing to agree with it.
_STEP = MINUTE
# An event further ahead of the wall clock than this is wrong, and not just early.
JUMP = HOUR


class Belief(msgspec.Struct):
    """Times are believed once two events in a row have reached them, and never ahead of the wall clock."""

    agreed: int = 0
    # The time of each topic's last event to arrive.
    arrived: dict[Topic, int] = {}
    # The latest believed time and the wall time at which it came, from which a quiet feed's clock runs.
    anchor: tuple[int, int] | None = None

    def note(self, topic: Topic, times: Ints) -> None:
        """Takes the times of market events in their order of arrival."""
        agreed = min(self.arrived.get(topic, 0), times.item(0))
        if len(times) > 1:
            agreed = max(agreed, int(np.minimum(times[1:], times[:-1]).max()))
        self.arrived[topic] = last = times.item(-1)
        others = max((time for own, time in self.arrived.items() if own != topic), default=0)
        self.agreed = max(self.agreed, agreed, min(last, others))

    def believe(self, time: int, now: int) -> None:
        if self.anchor is None or time > self.anchor[0]:
            self.anchor = (time, now)

    def limit(self, now: int) -> int:
        """The latest time that can be believed."""
        return min(max(self.agreed, self.expected(now)) + _STEP, self.wall(now))

    def expected(self, now: int) -> int:
        """Where the feed's clock would be if it ran on in real time from its latest event."""
        return min(self.anchor[0] + now - self.anchor[1], self.wall(now)) if self.anchor else 0

    def wall(self, now: int) -> int:
        """The wall clock, unless the whole feed is set in the future, as a simulation may be."""
        return NEVER - 2 * DAY if self.agreed > now + DAY else now

    def is_impossible(self, times: Ints, now: int) -> np.ndarray | None:
        """Which times are too far ahead of the wall clock, if any is."""
        furthest = self.wall(now) + JUMP
        if times.max() <= furthest:
            return None
        # The first events of a feed may show that it is a simulation.
        return (times > furthest) & ((times <= now + DAY) | (self.agreed > 0))

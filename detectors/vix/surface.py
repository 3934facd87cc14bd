"""One expiry's mids at one moment, and what they would be with the index elsewhere.

An array "by series" has two rows, the puts and the calls, and a column for each strike.
"""

from dataclasses import dataclass
from functools import cached_property
from statistics import median
from typing import Self

import numpy as np

from detectors.core.statistics import Floats
from detectors.core.variance import NoIndex, Quotes, Rows, forward_price, two_sided
from detectors.vix.black import implied_deviations, time_values
from detectors.vix.opening import mids

PUTS, CALLS = 0, 1
ROW_OF = {"P": PUTS, "C": CALLS}
_NEAR = 9  # strikes on each side of the money: enough for a median that a few odd quotes cannot move


def bids_of(quotes: Quotes) -> Floats:
    return np.array((quotes.put_bids, quotes.call_bids))


def asks_of(quotes: Quotes) -> Floats:
    return np.array((quotes.put_asks, quotes.call_asks))


def quotes_of(strikes: Floats, bids: Floats, asks: Floats) -> Quotes:
    return Quotes(strikes, bids[PUTS], asks[PUTS], bids[CALLS], asks[CALLS])


@dataclass(frozen=True)
class Surface:
    """`mids` and `half_spreads` are by series, with NaN where there is no quote."""

    strikes: Floats
    mids: Floats
    half_spreads: Floats
    growth: float

    @classmethod
    def of(cls, quotes: Quotes, growth: float) -> Self:
        bids, asks = bids_of(quotes), asks_of(quotes)
        middle = mids(bids, asks)
        return cls(quotes.strikes, middle, asks - middle, growth)

    @property
    def quotes(self) -> Quotes:
        half = np.minimum(self.half_spreads, self.mids)
        return quotes_of(self.strikes, self.mids - half, self.mids + half)

    @cached_property
    def near(self) -> tuple[Rows, Rows]:
        """The nearest strikes below and above the money at which both options are quoted."""
        usable = np.logical_and(*two_sided(self.mids - self.half_spreads, self.mids + self.half_spreads))
        money = forward_price(self.strikes, self.mids[PUTS], self.mids[CALLS], usable, self.growth)
        rows = usable.nonzero()[0]
        below, above = rows[self.strikes[rows] <= money], rows[self.strikes[rows] > money]
        below, above = below[-_NEAR:], above[:_NEAR]
        return below if len(below) else above, above if len(above) else below

    @cached_property
    def _implied_forwards(self) -> list[float]:
        implied = self.strikes + self.growth * (self.mids[CALLS] - self.mids[PUTS])
        forwards = [median(implied[rows].tolist()) for rows in self.near]
        if not self.strikes[0] <= min(forwards) <= max(forwards) <= self.strikes[-1]:
            raise NoIndex("strikes cut off", "put-call parity gives a forward outside the strikes")
        return forwards

    @property
    def forward(self) -> float:
        """Dear puts lower the forward that parity gives below the money as dear calls raise it above."""
        return sum(self._implied_forwards) / 2

    @property
    def lean(self) -> float:
        """How much dearer the nearest out-of-the-money options are than their in-the-money twins imply."""
        below, above = self._implied_forwards
        return (above - below) / 2 / self.growth

    @cached_property
    def _deviations(self) -> Floats:
        outside = np.where(self.strikes <= self.forward, self.mids[PUTS], self.mids[CALLS])
        return implied_deviations(self.forward, self.strikes, outside * self.growth)

    def mids_at(self, forwards: float | Floats) -> Floats:
        """With each strike's implied volatility held, as it roughly is over minutes."""
        if np.all(forwards == self.forward):
            return self.mids
        change = self._values(forwards) - self._values(self.forward)
        # An option that is quoted is never worth nothing.
        return np.maximum(self.mids + change / self.growth, self.mids / 100)

    def _values(self, forwards: float | Floats) -> Floats:
        intrinsic = np.maximum(np.array([[-1.0], [1.0]]) * (forwards - self.strikes), 0)
        return np.asarray(time_values(forwards, self.strikes, self._deviations) + intrinsic)

"""Cboe's variance of one expiry: the forward, the strip of out-of-the-money options, and their sum."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from detectors.core.detector import CannotRun
from detectors.core.statistics import Floats

Flags = NDArray[np.bool_]
Rows = NDArray[np.intp]

MINUTES_IN_YEAR = 525_600


class NoIndex(CannotRun):
    """The quotes allow no value. `cause` is the same few words whenever the reason is the same."""

    def __init__(self, cause: str, detail: str) -> None:
        super().__init__(f"{cause}: {detail}")
        self.cause = cause
        self.detail = detail


@dataclass(frozen=True)
class Quotes:
    """One expiry's quotes by rising strike. NaN is an absent quote, and 0 a zero bid."""

    strikes: Floats
    put_bids: Floats
    put_asks: Floats
    call_bids: Floats
    call_asks: Floats

    @property
    def put_mids(self) -> Floats:
        return (self.put_bids + self.put_asks) * 0.5

    @property
    def call_mids(self) -> Floats:
        return (self.call_bids + self.call_asks) * 0.5


@dataclass(frozen=True)
class Strip:
    """The options that count. `rows` index the quotes, and `centre` is K0's place among the strikes."""

    years: float
    rate: float
    forward: float
    rows: Rows
    centre: int
    strikes: Floats
    delta_k: Floats
    weights: Floats
    prices: Floats

    @property
    def k0(self) -> float:
        return float(self.strikes[self.centre])

    @property
    def contributions(self) -> Floats:
        """Each strike's ΔK/K² e^(rT) Q, as Cboe lists them."""
        return self.weights * self.prices * math.exp(self.rate * self.years)

    @property
    def variance_per_point(self) -> Floats:
        """What one point on each strike's price adds to the variance."""
        return self.weights * (2 / self.years * math.exp(self.rate * self.years))

    @property
    def variance(self) -> float:
        return self.variance_at(self.prices)

    def variance_at(self, prices: Floats) -> float:
        """The variance with the same strikes and forward at other prices."""
        total = 2 * math.exp(self.rate * self.years) * float(self.weights.dot(prices))
        return (total - (self.forward / self.k0 - 1) ** 2) / self.years

    def pick(self, puts: Floats, calls: Floats) -> Floats:
        """From values by quote row: the put's below K0, the call's above, and their mean at K0."""
        return out_of_the_money(puts, calls, self.rows, self.centre)


def out_of_the_money(puts: Floats, calls: Floats, rows: Rows, centre: int) -> Floats:
    values = calls[rows]
    values[:centre] = puts[rows[:centre]]
    values[centre] = (values[centre] + puts[rows[centre]]) / 2
    return values


def delta_k(strikes: Floats) -> Floats:
    """Half the distance between each strike's neighbours; at the ends, the distance to the only one."""
    widths = np.empty(len(strikes))
    widths[1:-1] = (strikes[2:] - strikes[:-2]) * 0.5
    widths[0], widths[-1] = strikes[1] - strikes[0], strikes[-1] - strikes[-2]
    return widths


def forward_price(strikes: Floats, puts: Floats, calls: Floats, usable: Flags, growth: float) -> float:
    """Put-call parity at the usable strike where call and put are closest, the lowest on a tie."""
    # Rounding lets equal differences tie, whatever their binary remainders.
    distance = np.rint(np.abs(calls - puts) * 1e8)
    distance[~usable] = np.inf
    row = int(distance.argmin()) if len(distance) else 0
    if not len(distance) or not usable[row]:
        raise NoIndex("no two-sided quotes", "no strike has a bid and an ask on both its put and its call")
    return float(strikes[row] + growth * (calls[row] - puts[row]))


def two_sided(bids: Floats, asks: Floats) -> Flags:
    return (bids > 0) & (bids <= asks)


def k0_row(strikes: Floats, forward: float) -> int:
    row = int(strikes.searchsorted(forward + 1e-9, side="right")) - 1
    if not 0 <= row < len(strikes) - 1:
        span = f"{strikes[0]:g} to {strikes[-1]:g}"
        raise NoIndex("strikes cut off", f"the forward, {forward:.2f}, is outside the strikes, {span}")
    return row


def walk(quoted: Flags, bid: Flags, *, stop: bool = True) -> Rows:
    """Positions that count in a wing listed outwards: skip a zero bid, stop at the second in a row."""
    present = quoted.nonzero()[0]
    return present[_bid_until_stop(bid[present], stop)]


def _bid_until_stop(bid: Flags, stop: bool) -> Rows:
    # A search of the bytes finds the first pair several times faster than array operations do.
    end = bid.tobytes().find(b"\0\0") if stop else -1
    return (bid if end < 0 else bid[:end]).nonzero()[0]


def make_strip(
    strikes: Floats,
    puts: Floats,
    calls: Floats,
    rows: Rows,
    centre: int,
    *,
    forward: float,
    years: float,
    rate: float,
) -> Strip:
    """The strip of those rows, at those prices by row. `rows[centre]` is K0."""
    chosen = strikes[rows]
    widths = delta_k(chosen)
    prices = out_of_the_money(puts, calls, rows, centre)
    return Strip(years, rate, forward, rows, centre, chosen, widths, widths / (chosen * chosen), prices)


def join_wings(row: int, below: Rows, above: Rows) -> tuple[Rows, int]:
    """The strip's rows and K0's place among them, from each wing's positions counted outwards."""
    if not len(below) or not len(above):
        raise NoIndex("empty wing", f"no out-of-the-money {'call' if len(below) else 'put'} has a bid")
    return np.concatenate((row - 1 - below[::-1], (row,), row + 1 + above)), len(below)


def _gappy_wing(bids: Floats, asks: Floats, zero_ask_stops: bool, stop: bool) -> Rows:
    """A crossed quote has no mid worth using, so it is dropped as an absent one is."""
    if zero_ask_stops:
        bids = np.where(asks == 0, 0, bids)
    kept = walk(bids <= asks, bids > 0, stop=stop)
    crossed = np.count_nonzero(bids > asks)
    if crossed > max(2, len(kept) // 4):
        raise NoIndex("crossed quotes", f"{crossed} out-of-the-money options are bid above their ask")
    return kept


def select_strip(
    quotes: Quotes, years: float, rate: float, *, zero_ask_stops: bool = False, stop: bool = True
) -> Strip:
    """The strip at mid prices. Without `stop`, every option that has a bid counts."""
    puts, calls = quotes.put_mids, quotes.call_mids
    put_bid, call_bid = quotes.put_bids > 0.0, quotes.call_bids > 0.0
    sound = (quotes.put_bids <= quotes.put_asks) & (quotes.call_bids <= quotes.call_asks)
    usable = put_bid & call_bid & sound
    forward = forward_price(quotes.strikes, puts, calls, usable, math.exp(rate * years))
    row = k0_row(quotes.strikes, forward)
    if not usable[row]:
        raise NoIndex(
            "no quote at the money", f"the {quotes.strikes[row]:g} put or call is absent, unbid or crossed"
        )
    if b"\0" in sound.tobytes():
        below = _gappy_wing(quotes.put_bids[:row][::-1], quotes.put_asks[:row][::-1], zero_ask_stops, stop)
        above = _gappy_wing(quotes.call_bids[row + 1 :], quotes.call_asks[row + 1 :], zero_ask_stops, stop)
    else:
        below, above = _bid_until_stop(put_bid[:row][::-1], stop), _bid_until_stop(call_bid[row + 1 :], stop)
    rows, centre = join_wings(row, below, above)
    return make_strip(quotes.strikes, puts, calls, rows, centre, forward=forward, years=years, rate=rate)


def check_wings(strip: Strip, quotes: Quotes, limit: float) -> None:
    """Refuses a strip that runs out of quotes while its options are still worth `limit` of K0's price."""
    row_below, row_above = strip.rows[0], strip.rows[-1] + 1
    for name, end, bids, beyond in (
        ("put", 0, quotes.put_bids, quotes.put_asks[:row_below]),
        ("call", -1, quotes.call_bids, quotes.call_asks[row_above:]),
    ):
        # The bid shows the worth: a token bid under a far offer has a high mid, and the index counts it.
        worth = np.fmin(strip.prices[end], bids[strip.rows[end]])
        # An offer further out shows that the bids ended, and not the data.
        if worth > limit * strip.prices[strip.centre] and np.count_nonzero(beyond > 0) < 2:
            detail = f"the last {name}, at {strip.strikes[end]:g}, is still worth {strip.prices[end]:.2f}"
            raise NoIndex("strikes cut off", f"{detail}, so the index would be too low")


def near_weight(near_years: float, next_years: float, target_years: float) -> float:
    """The near term's share in the interpolation. It leaves 0 to 1 when both terms lie on one side."""
    return (next_years - target_years) / (next_years - near_years)


def interpolate(near: tuple[float, float], following: tuple[float, float], target_years: float) -> float:
    """The variance at the target from two terms' (years, variance), linear in total variance."""
    share = near_weight(near[0], following[0], target_years)
    return (share * near[0] * near[1] + (1 - share) * following[0] * following[1]) / target_years


def points(variance: float) -> float:
    """A variance as an index value."""
    if not 0 < variance < math.inf:
        raise NoIndex("negative variance", f"the quotes give a variance of {variance:.6g}")
    return 100 * math.sqrt(variance)

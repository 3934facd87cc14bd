"""An auction's rounds, and the demand that they reveal (Zhang, section 6.4)."""

from collections.abc import Sequence

import msgspec
import numpy as np

from detectors.auction.spot import scale_mismatch
from detectors.core.statistics import Floats


class Round(msgspec.Struct, frozen=True):
    """`spot` is the mid that stood when the round ended."""

    number: int
    time: int
    price: float
    buy_volume: float
    sell_volume: float
    participants: int | None = None
    orders: dict[str, float] | None = None
    spot: float | None = None

    @property
    def imbalance(self) -> float:
        return self.buy_volume - self.sell_volume

    @property
    def usable_spot(self) -> float | None:
        return None if self.spot is None or scale_mismatch(self.price, self.spot) else self.spot


def spot_moves(rounds: Sequence[Round]) -> Floats | None:
    """Spot at each round less spot at the first, if every round has it."""
    spots = [spot for each in rounds if (spot := each.usable_spot) is not None]
    return np.array(spots) - spots[0] if spots and len(spots) == len(rounds) else None


def net_prices(rounds: Sequence[Round]) -> Floats:
    """Round prices less the move in spot, which is what participants respond to."""
    prices, moves = np.array([each.price for each in rounds]), spot_moves(rounds)
    return prices if moves is None else prices - moves


def demand_slope(rounds: Sequence[Round]) -> float | None:
    """Imbalance shed for each unit that the price rises: Zhang's eq. 42, with the denominator squared."""
    prices = np.array([each.price for each in rounds])
    if len(rounds) < 2 or np.ptp(prices) < 1e-9 * prices[0]:
        return None
    prices -= prices.mean()
    spread = float(prices @ prices)
    return -float(prices @ [each.imbalance for each in rounds]) / spread if spread else None


def order_table(rounds: Sequence[Round]) -> tuple[list[str], Floats] | None:
    """Participants, and a row of signed sizes for each. None unless every round lists its orders."""
    books = [each.orders for each in rounds if each.orders is not None]
    names = sorted({name for book in books for name in book})
    if not names or len(books) < len(rounds):
        return None
    return names, np.array([[book.get(name, 0.0) for book in books] for name in names])


def steady_slopes(orders: Floats, prices: Floats) -> Floats:
    """Each row's demand slope, as a median over steps so that one sudden change does not set it."""
    steps = np.diff(prices)
    moved = np.abs(steps) > 1e-7 * abs(prices[0])
    if not moved.any():
        return np.zeros(len(orders))
    slopes = -np.diff(orders)[:, moved] / steps[moved]
    weights = np.broadcast_to(np.abs(steps[moved]), slopes.shape)
    medians: Floats = np.quantile(slopes, 0.5, axis=1, weights=weights, method="inverted_cdf")
    return medians.clip(0)

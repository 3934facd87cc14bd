"""Demand slopes and demand shocks of an auction's participants, from the history of its rounds.

Zhang (2018), section 6 and appendices D.4 and D.5. Participants are taken to join in order, so the
step from n − 1 to n of them shows what the nth brings.
"""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import least_squares

from detectors.core.statistics import Floats
from schemas.errors import UnusableInput
from schemas.records import AuctionRound
from settlewatch.studies.models.aggregation import Submarkets
from settlewatch.studies.models.equilibrium import Equilibrium, solve_equilibrium
from settlewatch.studies.models.manipulation_index import Distortion

FEWEST_AUCTIONS = 20
FEWEST_ROUNDS = 3
MOST_PARTICIPANTS = 500
# The furthest, in logs, that a participant may stand from the first. It keeps a flat fit finite.
_LOG_RANGE = 12


@dataclass(frozen=True)
class ObservedAuction:
    participants: int
    # The fall in imbalance for each unit that the price rises.
    slope: float
    # Buying plus selling in the last round.
    volume: float


def measure(rounds: Sequence[AuctionRound]) -> ObservedAuction | str:
    """What one auction shows, or why it shows nothing."""
    counts = {one.participants or len(one.orders or ()) for one in rounds}
    prices = np.array([one.price for one in rounds])
    if len(rounds) < FEWEST_ROUNDS:
        return f"fewer than {FEWEST_ROUNDS} rounds"
    if counts == {0}:
        return "no count of participants"
    if len(counts) > 1:
        return "a changing number of participants"
    if not 3 <= min(counts) <= MOST_PARTICIPANTS:
        return f"fewer than 3 or more than {MOST_PARTICIPANTS} participants"
    if np.ptp(prices) == 0:
        return "one price in every round"
    imbalances = np.array([one.buy_volume - one.sell_volume for one in rounds])
    moves = prices - prices.mean()
    # Eq. 42, with the square that its denominator lacks in print.
    slope = -float(imbalances @ moves / (moves @ moves))
    return ObservedAuction(counts.pop(), slope, rounds[-1].buy_volume + rounds[-1].sell_volume)


@dataclass(frozen=True)
class Participants:
    """In the order in which they join."""

    slopes: Floats
    shock_sds: Floats

    def equilibrium(self, count: int) -> Equilibrium:
        return solve_equilibrium(self.slopes[:count])

    def distortion(self, count: int, position_sd: float) -> Distortion:
        return self.equilibrium(count).distortion(0.0, position_sd, self.shock_sds[:count])

    def submarkets(self, counts: Sequence[int], position_sd: float) -> Submarkets:
        """A run of auctions with those numbers of participants, whose positions stand throughout."""
        pushes = np.zeros((self.slopes.size, len(counts)))
        for column, count in enumerate(counts):
            auction = self.equilibrium(count)
            pushes[:count, column] = position_sd * auction.manipulation_coefficients / auction.total_slope
        return Submarkets(np.array([self.distortion(count, 0).demand_variance for count in counts]), pushes)


def fit_participants(auctions: Sequence[ObservedAuction]) -> Participants:
    if len(auctions) < FEWEST_AUCTIONS:
        raise UnusableInput(f"{len(auctions)} auctions can be used, and a fit needs {FEWEST_AUCTIONS}")
    slopes = np.array([auction.slope for auction in auctions])
    error = slopes.std(ddof=1) / np.sqrt(slopes.size)
    if slopes.mean() <= 3 * error:
        raise UnusableInput(
            f"demand does not clearly fall as the price rises: the mean slope is {slopes.mean():,.4g} "
            f"with a standard error of {error:,.4g}"
        )
    if not any(auction.volume for auction in auctions):
        raise UnusableInput("no auction ends with any volume")
    return _fit(auctions)


def bootstrap(auctions: Sequence[ObservedAuction], repetitions: int, seed: int) -> list[Participants]:
    """Refits on auctions drawn again within each number of participants."""
    random = np.random.default_rng(seed)
    groups = by_participants(auctions).values()
    return [
        _fit([group[index] for group in groups for index in random.integers(len(group), size=len(group))])
        for _ in range(repetitions)
    ]


def by_participants(auctions: Sequence[ObservedAuction]) -> dict[int, list[ObservedAuction]]:
    groups = defaultdict(list)
    for auction in auctions:
        groups[auction.participants].append(auction)
    return dict(sorted(groups.items()))


def _fit(auctions: Sequence[ObservedAuction]) -> Participants:
    groups = by_participants(auctions)
    counts = list(groups)
    weights = np.sqrt([len(group) / len(auctions) for group in groups.values()])
    # Those who are in every auction cannot be told apart, so they share one value.
    lateness = np.maximum(np.arange(1, counts[-1] + 1) - counts[0], 0) / max(counts[-1] - counts[0], 1)
    basis = np.vander(lateness, min(3, len(counts)), increasing=True)

    def match(observed: Floats, predict: Callable[[Floats], list[float]]) -> Floats:
        """The log-quadratic profile over participants whose predictions come nearest."""
        scale = max(float(np.abs(observed).mean()), 1e-12)

        def profile(coefficients: Floats) -> Floats:
            values: Floats = (
                scale / counts[0] * np.exp(np.clip(basis @ coefficients, -_LOG_RANGE, _LOG_RANGE))
            )
            return values

        def misses(coefficients: Floats) -> Floats:
            gaps: Floats = weights * (np.array(predict(profile(coefficients))) - observed) / scale
            return gaps

        return profile(least_squares(misses, np.zeros(basis.shape[1]), method="lm", max_nfev=200).x)

    mean_slopes = np.array([np.mean([auction.slope for auction in group]) for group in groups.values()])
    slopes = match(mean_slopes, lambda slopes: [solve_equilibrium(slopes[:n]).total_slope for n in counts])
    equilibria = {count: solve_equilibrium(slopes[:count]) for count in counts}
    mean_volumes = np.array([np.mean([auction.volume for auction in group]) for group in groups.values()])
    shock_sds = match(
        mean_volumes, lambda sds: [one.expected_volume(sds[:n]) for n, one in equilibria.items()]
    )
    return Participants(slopes, shock_sds)


def named_bid_slopes(auctions: Sequence[Sequence[AuctionRound]]) -> dict[str, tuple[int, float]]:
    """For each named participant: their auctions, and how their order falls with the price within them."""
    sums: dict[str, Floats] = defaultdict(lambda: np.zeros(3))
    for rounds in auctions:
        books = [one.orders for one in rounds if one.orders]
        prices = np.array([one.price for one in rounds if one.orders])
        if len(set(prices)) < 2:
            continue
        moves = prices - prices.mean()
        for name in set().union(*books):
            sums[name] += (1, -moves @ [book.get(name, 0.0) for book in books], moves @ moves)
    return {name: (int(seen), float(fall / moved)) for name, (seen, fall, moved) in sorted(sums.items())}

"""The gap between an auction's price and spot, and what it usually is in this market."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from detectors.auction.case import ENOUGH_HISTORY, AuctionCase, PastAuction
from detectors.auction.spot import Spot
from detectors.core.coverage import ENOUGH_TO_JUDGE
from detectors.core.detector import CannotRun
from detectors.core.statistics import SD_PER_MEAN_DEVIATION, Floats, basis_points

# However quiet spot is, an ordinary gold auction moves the price about this far (Zhang, table 2).
LEAST_NOISE_BP = 3.0
# In median deviations. No one auction counts for more in the usual gap.
_CLIP = 4.0


@dataclass(frozen=True, kw_only=True)
class Gap:
    """Against spot while the auction is likely to have run, which is `share` of its window."""

    spot: Spot
    share: float
    bp: float
    # The median of earlier gaps. A spot feed may stand steadily to one side of the auction.
    basis_bp: float
    # Their spread, and the same widened where spot is unusually wide or restless today.
    earlier_usual_bp: float
    usual_bp: float
    # Earlier gaps, by their windows' starts.
    earlier: dict[int, float]


def spread_of(gaps: Floats) -> float:
    """A standard deviation about their median."""
    deviations = np.abs(gaps - np.median(gaps))
    clipped = deviations.clip(0, _CLIP * float(np.median(deviations)))
    return max(SD_PER_MEAN_DEVIATION * float(clipped.mean()), LEAST_NOISE_BP)


def gap_of(auction: AuctionCase) -> Gap:
    """With no rounds nothing says when the auction ended, so the part that fitted earlier prices is taken."""
    price, whole = auction.price, auction.spot
    if price is None:
        raise CannotRun(f"no round balanced and {auction.doubt or 'no price was published'}")
    if whole is None:
        raise CannotRun("no usable spot quotes stood during the auction")
    if auction.scale_problem:
        raise CannotRun(f"{auction.scale_problem}: {whole.mid:g} against the auction's {price:g}")
    if whole.covered < ENOUGH_TO_JUDGE:
        raise CannotRun(f"fresh spot quotes covered only {whole.covered:.0%} of the auction")
    alike = [past for past in auction.history if bool(past.rounds) == bool(auction.rounds)]
    spots = {1.0: whole} | auction.early_spots
    gaps = {share: _earlier(alike, share) for share in spots}
    spreads = {
        share: spread_of(np.array([*own.values()]))
        for share, own in gaps.items()
        if len(own) >= ENOUGH_HISTORY
    }
    share = min(spreads, key=spreads.__getitem__, default=1.0)
    usual_bp = max(spreads.get(share, LEAST_NOISE_BP), spots[share].noise_bp)
    return Gap(
        spot=spots[share],
        share=share,
        bp=basis_points(price, spots[share].mid),
        basis_bp=float(np.median([*gaps[share].values()])) if spreads else 0.0,
        earlier_usual_bp=spreads.get(share, usual_bp),
        usual_bp=usual_bp,
        earlier=gaps[share],
    )


def _earlier(history: Sequence[PastAuction], share: float) -> dict[int, float]:
    gaps = {past.start: past.gap_bp if share == 1 else past.early_gaps_bp.get(share) for past in history}
    return {start: gap for start, gap in gaps.items() if gap is not None}

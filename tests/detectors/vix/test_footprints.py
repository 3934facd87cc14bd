import numpy as np
import pytest

from detectors.core.variance import select_strip
from detectors.vix import delta_k_jump, strip_volume
from detectors.vix.explanations import explanations
from detectors.vix.indicative import clearing_price
from detectors.vix.volumes import Volumes
from tests.detectors.vix.chains import as_quotes, prices

STRIP = select_strip(as_quotes(prices(skew=4.0)), 30 / 365, 0.0)
WEIGHTED = np.round(20_000 * STRIP.weights / STRIP.weights.sum())
NOTHING, UNKNOWN = np.zeros(len(WEIGHTED)), np.full(len(WEIGHTED), np.nan)


def volumes(traded, **given):
    known = {"in_the_money": NOTHING, "open_interest": UNKNOWN, "day_before": UNKNOWN} | given
    return Volumes(strip=STRIP, basis="a test", seed=1, traded=traded, **known)


def findings(traded):
    return (
        strip_volume.examine(volumes(traded), strip_volume.StripVolumeParameters()),
        delta_k_jump.examine(volumes(traded), delta_k_jump.DeltaKJumpParameters()),
    )


def ordinary(seed):
    """Busy at every strike, and far busier at round ones, which is also where ΔK is widest."""
    noise = np.random.default_rng(seed).lognormal(3, 1, len(WEIGHTED))
    return np.ceil(noise * np.where(STRIP.strikes % 25, 1, 5))


def test_a_strip_is_found_and_sized_under_ordinary_trading():
    size, jump = findings(WEIGHTED + ordinary(0) * (np.arange(len(WEIGHTED)) % 4 == 0))
    assert min(size.score, jump.score) >= 1
    assert size.statistics["strip_contracts"] == pytest.approx(20_000, rel=0.02)
    assert size.severity == jump.severity == "low"


@pytest.mark.parametrize("traded", [NOTHING, NOTHING + 500, *map(ordinary, range(20))])
def test_volume_that_ignores_the_weights_is_quiet(traded):
    assert max(finding.score for finding in findings(traded)) < 1


@pytest.mark.parametrize(
    ("traded", "given", "verdicts"),
    [
        (WEIGHTED, {}, "no no ? ?"),
        (WEIGHTED, {"in_the_money": WEIGHTED}, "yes no ? ?"),
        (STRIP.delta_k * (5 + np.abs(STRIP.strikes - 3_000)), {"day_before": NOTHING}, "no yes no ?"),
        (WEIGHTED, {"day_before": WEIGHTED, "open_interest": WEIGHTED / 2}, "no no yes no"),
        (WEIGHTED, {"open_interest": WEIGHTED * 2}, "no no ? yes"),
    ],
)
def test_innocent_explanations(traded, given, verdicts):
    words = {"fits": "yes", "does_not_fit": "no", "untested": "?"}
    assert [words[each.verdict] for each in explanations(volumes(traded, **given))] == verdicts.split()


@pytest.mark.parametrize(
    ("orders", "price"),
    [
        ([(1.0, 5), (1.2, -5)], None),
        ([(1.5, 100), (1.2, -10)], 1.5),
        ([(1.5, 10), (1.2, -100)], 1.2),
        ([(1.5, 10), (1.0, -10)], 1.1),
        ([(1.5, 100), (1.2, -40), (1.3, -70), (1.4, -70)], 1.3),
    ],
)
def test_the_opening_book_clears_where_most_trades(orders, price):
    assert clearing_price(orders, 1.1) == price

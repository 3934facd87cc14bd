"""`study index`: the manipulation index, and the equilibrium behind it."""

import math
from collections.abc import Sequence

from numpy.typing import ArrayLike

from detectors.auction.manipulability import capacity_shares, manipulation_index
from schemas.errors import UnusableInput
from settlewatch.studies.charts import Panel
from settlewatch.studies.inputs import labels, numbers, positive
from settlewatch.studies.models.equilibrium import solve_equilibrium
from settlewatch.studies.models.manipulation_index import Distortion, approximate_distortion
from settlewatch.studies.result import Row, Study, StudyTable

_INDEX = {
    "contracts": ("Contracts", "n"),
    "volume": ("Volume", "n"),
    "s_max": ("s_max", ".3f"),
    "manipulation_index": ("Index", "n"),
    "variance_share_bound": ("Manipulation's share of variance, at most", ".1%"),
}
_TRADERS = {
    "trader": ("Trader", ""),
    "slope": ("Demand slope", "n"),
    "capacity_share": ("Capacity share", ".1%"),
    "bid_slope": ("Bid slope", "n"),
    "manipulation_coefficient": ("Bid per contract held", ".4f"),
    "shock_coefficient": ("Bid per unit wanted", ".4f"),
}
_PRICE = {
    "model": ("Model", ""),
    "bias": ("Bias", "n"),
    "manipulation_sd": ("Manipulation SD", "n"),
    "demand_sd": ("Demand SD", "n"),
    "manipulation_share": ("Manipulation's share of variance", ".1%"),
}


def study_index(
    *,
    contracts: float | None = None,
    volume: float | None = None,
    s_max: float | None = None,
    slopes: ArrayLike | None = None,
    names: Sequence[str] | None = None,
    positions: ArrayLike | None = None,
    position_sd: ArrayLike | None = None,
    shock_sd: ArrayLike | None = None,
) -> Study:
    """The index from `contracts`, `volume` and `s_max`; with traders' demand `slopes`, their equilibrium."""
    if slopes is None:
        if any(given is not None for given in (names, positions, position_sd, shock_sd)):
            raise UnusableInput("names, positions and standard deviations need the traders' slopes")
        if contracts is None or volume is None or s_max is None:
            raise UnusableInput("give --contracts, --volume and --s-max, or the traders' demand --slopes")
        return Study("index", [_index(contracts, volume, s_max)], [_reading(contracts, volume, s_max)])
    if s_max is not None:
        raise UnusableInput("s_max follows from the slopes, so give only one of them")
    if (contracts is None) != (volume is None):
        raise UnusableInput("the index needs both --contracts and --volume")

    kappa = positive("slopes", slopes)
    auction, shares, traders = solve_equilibrium(kappa), capacity_shares(kappa), labels(names, kappa.size)
    means = numbers("positions", 0 if positions is None else positions, kappa.size, signed=True)
    held = numbers("position_sd", 0 if position_sd is None else position_sd, kappa.size)
    shocks = numbers("shock_sd", 0 if shock_sd is None else shock_sd, kappa.size)
    coefficients = auction.manipulation_coefficients
    columns = (traders, kappa, shares, auction.bid_slopes, coefficients, auction.shock_coefficients)
    rows = [dict(zip(_TRADERS, values, strict=True)) for values in zip(*columns, strict=True)]
    tables, notes = [StudyTable("traders", "Exact equilibrium bids", _TRADERS, rows)], []

    if means.any() or held.any() or shocks.any():
        known = shock_sd is not None
        prices = [
            _price("exact", auction.distortion(means, held, shocks), known),
            _price("approximate", approximate_distortion(kappa, means, held, shocks), known),
        ]
        tables.append(
            StudyTable("price", "The price against the common value, in price units", _PRICE, prices)
        )
        notes.append("The approximation takes capacity shares as bids per contract; it suits a small s_max.")
    if contracts is None and held.any() and shocks.any() and not means.any():
        contracts, volume = math.sqrt(2 / math.pi) * held.sum(), auction.expected_volume(shocks, held)
        notes.append("Contracts and volume are the model's expected values.")
    if contracts is not None and volume is not None:
        tables.insert(0, _index(contracts, volume, shares.max()))
        notes.insert(0, _reading(contracts, volume, shares.max()))
    series = {"Capacity share": shares.tolist(), "Exact": coefficients.tolist()}
    panel = Panel("Units bid for each contract held", "Trader", "Units", traders, series, "bars")
    return Study("index", tables, notes, [panel])


def _index(contracts: float, volume: float, s_max: float) -> StudyTable:
    index = manipulation_index(contracts, s_max, volume)
    values = (contracts, volume, s_max, index, min(index, 1) ** 2)
    return StudyTable("index", "Manipulation index", _INDEX, [dict(zip(_INDEX, values, strict=True))])


def _reading(contracts: float, volume: float, s_max: float) -> str:
    index = manipulation_index(contracts, s_max, volume)
    if index >= 1:
        return "At 1 or more the index bounds nothing: contracts could drive all the trade in the benchmark."
    return f"Contract holders' incentives explain at most about {index:.1%} of the trade in the benchmark."


def _price(model: str, distortion: Distortion, shocks_known: bool) -> Row:
    return {
        "model": model,
        "bias": distortion.bias,
        "manipulation_variance": distortion.manipulation_variance,
        "demand_variance": distortion.demand_variance if shocks_known else None,
        "manipulation_sd": math.sqrt(distortion.manipulation_variance),
        "demand_sd": math.sqrt(distortion.demand_variance) if shocks_known else None,
        "manipulation_share": distortion.manipulation_share if shocks_known else None,
    }

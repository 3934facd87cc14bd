"""The volume traded across a strip, as the two footprint tests see it."""

from dataclasses import dataclass, field

import numpy as np

from detectors.core.detector import CannotRun
from detectors.core.statistics import Floats
from detectors.core.variance import Rows, Strip
from detectors.vix.option_book import OptionBook
from schemas.evidence import CHART_POINTS, Attribution, StripChart

# A whole strip shows as a floor under volume ÷ weight, which other trading only adds to.
FLOOR_QUANTILE = 0.1
OPENING_PRINTS = "the opening auction's prints"
DAY_VOLUME = "the whole day's volume"


@dataclass(frozen=True, kw_only=True)
class Volumes:
    """Arrays follow the strip's strikes, with the put at K0. NaN is unknown."""

    strip: Strip
    basis: str
    seed: int
    traded: Floats
    in_the_money: Floats
    open_interest: Floats
    day_before: Floats
    earlier_strips: list[float] = field(default_factory=list)
    attributions: list[Attribution] = field(default_factory=list)

    @property
    def puts(self) -> slice:
        return slice(0, self.strip.centre + 1)

    @property
    def calls(self) -> slice:
        return slice(self.strip.centre + 1, None)

    def floor(self, wing: slice) -> float:
        """Contracts per unit of weight that nine in ten of that wing's strikes reach."""
        return float(np.quantile(self.traded[wing] / self.strip.weights[wing], FLOOR_QUANTILE))

    def strip_contracts(self, wing: slice) -> float:
        return self.floor(wing) * float(self.strip.weights[wing].sum())

    @property
    def strip_size(self) -> float:
        return self.strip_contracts(self.puts) + self.strip_contracts(self.calls)

    def chart(self, title: str) -> StripChart:
        strip, shown = self.strip, chart_rows(len(self.traded))
        return StripChart(
            title=title,
            forward=strip.forward,
            strikes=strip.strikes[shown].tolist(),
            volumes=self.traded[shown].tolist(),
            weights=strip.weights[shown].tolist(),
            steps=strip.strikes[1:][np.diff(strip.delta_k) != 0][:CHART_POINTS].tolist(),
        )


def chart_rows(count: int) -> slice:
    return slice(None, None, -(-count // CHART_POINTS))


def counted(strip: Strip, puts: Floats, calls: Floats) -> Floats:
    """From values by quote row: the put's up to K0 and the call's above."""
    return np.where(strip.strikes <= strip.k0, puts[strip.rows], calls[strip.rows])


def reported_volumes(book: OptionBook | None, strikes: Floats) -> tuple[Floats, Floats]:
    if book is None:
        return np.full(len(strikes), np.nan), np.full(len(strikes), np.nan)
    return book.column(book.puts.volumes, strikes), book.column(book.calls.volumes, strikes)


def volumes_of(
    strip: Strip,
    strikes: Floats,
    traded: tuple[Floats, Floats],
    book: OptionBook,
    *,
    basis: str,
    seed: int,
    day_before: OptionBook | None = None,
) -> Volumes:
    """`traded` is the puts' and the calls' volume at `strikes`, which the strip's rows index."""
    own = counted(strip, *traded)
    if np.isnan(own).all():
        raise CannotRun("no trades arrived, and the quotes carry no volume")
    interest = (book.column(side.open_interest, strikes) for side in (book.puts, book.calls))
    return Volumes(
        strip=strip,
        basis=basis,
        seed=seed,
        traded=np.nan_to_num(own),
        in_the_money=np.nan_to_num(counted(strip, traded[1], traded[0])),
        open_interest=counted(strip, *interest),
        day_before=counted(strip, *reported_volumes(day_before, strikes)),
    )


def roundness(strikes: Floats) -> Rows:
    """0 to 3: round strikes trade more on any day, so a null compares like with like."""
    return np.select([strikes % 50 == 0, strikes % 25 == 0, strikes % 10 == 0], [3, 2, 1], 0)

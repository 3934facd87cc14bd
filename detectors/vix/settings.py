"""Settings of a benchmark of kind `vix`: an index computed by Cboe's method, and its settlement."""

from datetime import date, time, timedelta
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from detectors.core.settings import BenchmarkSettings
from schemas.fields import Duration
from schemas.quadrature import ModelFile


class VixBenchmark(BenchmarkSettings):
    kind: Literal["vix"] = "vix"

    target_days: int = Field(default=30, ge=7, le=366, description="9 for VIX9D, 93 for VIX3M.")
    expiries: Literal["weekly", "monthly"] | None = Field(
        default=None, description="Default: weekly up to a target of 30 days, monthly beyond."
    )
    weekly_expiries_from: date = Field(
        default=date(2014, 10, 6), description="A 30-day index uses monthly expiries before this day."
    )
    zero_ask_from: date = Field(
        default=date(2025, 2, 10), description="From this day a zero ask counts as a zero bid does."
    )
    minutes: Literal["elapsed", "wall_clock"] = Field(
        default="elapsed", description="How time to expiry is counted across a change of the clocks."
    )
    cut_off_above: float = Field(
        default=0.05,
        gt=0,
        description="A chain is cut off if its last strike is bid at this share of the at-the-money price.",
    )
    interval: Annotated[Duration, Field(ge=timedelta(seconds=1), le=timedelta(minutes=5))] = timedelta(
        seconds=15
    )
    strikes_in_readings: bool = Field(default=False, description="Adds some 20 kB to each reading.")
    quadrature_model: ModelFile | None = Field(
        default=None, description="A file from `study vix --save`. Adds the reading `vix_resistant`."
    )

    settles: bool | None = Field(default=None, description="Default: only a 30-day index has a settlement.")
    weekly_settlements_from: date = date(2015, 8, 5)
    moved_settlements: dict[date, date] = Field(
        default={date(2018, 12, 5): date(2018, 12, 6)},
        description="From a settlement's Wednesday to the day on which it took place.",
    )
    strike_range_from: date = Field(
        default=date(2019, 10, 7), description="An announced strike range counts from this day."
    )
    order_cutoff: time = Field(default=time(8, 20), ge=time(7, 35), le=time(8, 29), description="In Chicago.")
    traded_zero_bids: bool = Field(
        default=False, description="With no strike range, whether a print makes up for a zero bid."
    )
    option_multiplier: float = Field(default=100, gt=0, description="Money per point of an option's price.")
    currency: str = Field(default="USD", min_length=1, max_length=8)

    @model_validator(mode="after")
    def _model_fits(self) -> Self:
        if self.quadrature_model and (self.quadrature_model.market, 30) != (self.market, self.target_days):
            raise ValueError(f"quadrature_model is for the 30-day index of {self.quadrature_model.market}")
        return self

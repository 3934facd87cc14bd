"""Settings of a benchmark of kind `vstoxx`: an index computed by STOXX's method, and its settlement."""

from datetime import date, time, timedelta
from typing import Literal, Self

from pydantic import Field, model_validator

from detectors.core.settings import BenchmarkSettings
from schemas.fields import Duration, Name


class VstoxxBenchmark(BenchmarkSettings):
    kind: Literal["vstoxx"] = "vstoxx"

    roots: tuple[Name, ...] = Field(default=(), description="The option classes that count. Default: any.")
    cut_off: float = Field(default=0.5, gt=0, description="Options priced under this are dropped.")
    trades_set_prices: bool = Field(default=True, description="Whether a trade later than the mid counts.")
    spread_share: float = Field(default=0.1, gt=0, description="A mid needs a spread within this of the bid.")
    spread_floor: float = Field(default=3.5, gt=0, description="A spread up to this always gives a mid.")
    spread_ceiling: float = Field(default=35.0, gt=0, description="A spread above this never gives a mid.")
    fewest_options: int = Field(default=5, ge=3, description="The fewest strikes in a sub-index.")
    expiry_time: time = Field(default=time(12), description="When options expire, in Frankfurt.")

    long_window_from: date = Field(
        default=date(2024, 9, 1), description="From this day the settlement averages from 11:00, not 11:30."
    )
    control: Duration = Field(
        default=timedelta(minutes=30),
        ge=timedelta(minutes=10),
        le=timedelta(hours=1),
        description="The periods before and after the window with which it is compared.",
    )
    closed: tuple[date, ...] = Field(default=(), max_length=1_000, description="Further exchange holidays.")
    currency: Name = "EUR"
    option_multiplier: float = Field(default=10.0, gt=0, description="Money per point of an option's price.")

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.spread_floor > self.spread_ceiling:
            raise ValueError("spread_floor is above spread_ceiling")
        if self.expiry_time.tzinfo:
            raise ValueError("give expiry_time as a local time in Frankfurt")
        return self

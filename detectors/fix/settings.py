"""Settings of a benchmark of kind `fix`: a price taken over a window at the same time each day."""

import re
from datetime import date, time, timedelta
from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from detectors.core.calendars import is_calendar
from detectors.core.settings import BenchmarkSettings
from schemas.fields import Duration, MarketName, Name, ZoneName

PRESETS: dict[str, dict[str, str]] = {
    "wmr": {"at": "16:00", "timezone": "Europe/London", "method": "wmr", "calendar": "wmr"},
    "ecb": {"at": "14:15", "timezone": "Europe/Berlin", "window": "60s", "calendar": "ECB"},
    "tokyo": {"at": "09:55", "timezone": "Asia/Tokyo", "window": "60s", "calendar": "JP"},
}

# ISO 4217 without metals and funds, with offshore renminbi and currencies withdrawn since 2007.
_CURRENCIES = """
    AED AFN ALL AMD ANG AOA ARS AUD AWG AZN BAM BBD BDT BGN BHD BIF BMD BND BOB BRL BSD BTN BWP BYN BZD CAD
    CDF CHF CLP CNH CNY COP CRC CUP CVE CYP CZK DJF DKK DOP DZD EEK EGP ERN ETB EUR FJD FKP GBP GEL GHS GIP
    GMD GNF GTQ GYD HKD HNL HRK HTG HUF IDR ILS INR IQD IRR ISK JMD JOD JPY KES KGS KHR KMF KRW KWD KYD KZT
    LAK LBP LKR LRD LSL LTL LVL LYD MAD MDL MGA MKD MMK MNT MOP MRU MTL MUR MVR MWK MXN MYR MZN NAD NGN NIO
    NOK NPR NZD OMR PAB PEN PGK PHP PKR PLN PYG QAR RON RSD RUB RWF SAR SBD SCR SDG SEK SGD SHP SKK SLE SOS
    SRD SSP STN SYP SZL THB TJS TMT TND TOP TRY TTD TWD TZS UAH UGX USD UYU UZS VES VND VUV WST XAF XCD XOF
    XPF YER ZAR ZMW
"""
CURRENCIES = frozenset(_CURRENCIES.split())


def quote_currency(market: str) -> str | None:
    """The second currency of a pair such as GBPUSD or GBP/USD, and None for anything else."""
    pair = re.fullmatch(r"([A-Z]{3})[/_.-]?([A-Z]{3})", market.upper())
    return pair[2] if pair and pair[1] != pair[2] and CURRENCIES.issuperset(pair.groups()) else None


def _check_length(name: str, span: timedelta, unit: str, shortest: int, longest: int) -> None:
    count = span / timedelta(**{unit: 1})
    if not (count.is_integer() and shortest <= count <= longest):
        raise ValueError(f"{name} must be a whole number of {unit} from {shortest} to {longest}")


class FixBenchmark(BenchmarkSettings):
    kind: Literal["fix"] = "fix"
    preset: Literal["wmr", "ecb", "tokyo"] | None = None
    at: time
    timezone: ZoneName
    anchor: Literal["centre", "start", "end"] = "centre"
    # Left out, the WMR method takes the length that was in force on the day.
    window: Duration | None = None
    method: Literal["median", "vwap", "twap", "wmr"] = "median"
    # Left out, weekdays are expected and a weekend is watched if the market trades.
    calendar: Name | None = None
    open_on: list[date] = []
    closed_on: list[date] = []
    control: Duration = timedelta(minutes=45)
    run_up: Duration = timedelta(minutes=15)
    reversal: Duration = timedelta(minutes=15)
    stale_after: Duration = timedelta(minutes=5)
    quote_interval: Duration = timedelta(seconds=1)
    min_trades: Annotated[int, Field(ge=1)] = 10
    trades: Literal["auto", "market", "own"] = "auto"
    venues: list[Name] = []
    currency: Name | None = None
    # Another market that moves with this one, as a control.
    related: MarketName | None = None

    def related_market(self) -> str | None:
        return self.related

    @model_validator(mode="before")
    @classmethod
    def _from_preset(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return given
        return PRESETS.get(str(given.get("preset") or given.get("name")).lower(), {}) | given

    @field_validator("at", mode="before")
    @classmethod
    def _clock_time(cls, value: object) -> object:
        if not re.fullmatch(r"\d\d:\d\d(:\d\d)?", str(value)):
            raise ValueError('must be a time of day such as "15:00" or "15:57:30", in `timezone`')
        return value

    @field_validator("calendar")
    @classmethod
    def _known_calendar(cls, name: str | None) -> str | None:
        if name not in (None, "wmr", "weekdays", "daily") and not is_calendar(str(name)):
            raise ValueError(f"{name!r} is not wmr, weekdays, daily or a code such as NYSE, ECB or JP")
        return name

    @model_validator(mode="after")
    def _related_is_another(self) -> Self:
        if self.related == self.market:
            raise ValueError("related must be another market than the one that is watched")
        return self

    @model_validator(mode="after")
    def _lengths(self) -> Self:
        if self.window is not None:
            _check_length("window", self.window, "seconds", 1, 7200)
        elif self.method != "wmr" and (self.preset or self.name.lower()) != "wmr":
            raise ValueError('window is needed, such as window = "60s"')
        _check_length("control", self.control, "minutes", 15, 180)
        _check_length("run_up", self.run_up, "minutes", 1, 60)
        _check_length("reversal", self.reversal, "minutes", 0, 60)
        _check_length("stale_after", self.stale_after, "seconds", 1, 3600)
        _check_length("quote_interval", self.quote_interval, "seconds", 1, 60)
        return self

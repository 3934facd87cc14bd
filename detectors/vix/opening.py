"""The special opening quotation: one expiry's strip at opening prices, and the same strip at others."""

import math
from dataclasses import dataclass, replace

import numpy as np

from detectors.core.coverage import ENOUGH_TO_JUDGE
from detectors.core.rates import YieldCurve
from detectors.core.statistics import SMALLEST_P_VALUE, Floats
from detectors.core.variance import (
    MINUTES_IN_YEAR,
    Flags,
    NoIndex,
    Quotes,
    Strip,
    check_wings,
    forward_price,
    join_wings,
    k0_row,
    make_strip,
    points,
    two_sided,
    walk,
)
from detectors.vix.calendar import minutes_to_expiry, settles_in_morning, trading_day
from detectors.vix.option_book import OptionBook
from detectors.vix.settings import VixBenchmark

TICK = 0.05  # SPX options' price step below 3.00
BANDS = ("very_deep_puts", "deep_puts", "near_puts", "calls")


@dataclass(frozen=True)
class StripRules:
    """How one settlement chooses and values its strikes."""

    years: float
    rate: float
    strike_range: tuple[float, float] | None
    traded_zero_bids: bool
    zero_ask_stops: bool
    cut_off_above: float

    @property
    def growth(self) -> float:
        return math.exp(self.rate * self.years)


def rules_at(
    now: int,
    book: OptionBook,
    curve: YieldCurve | None,
    benchmark: VixBenchmark,
    strike_range: tuple[float, float] | None,
) -> StripRules:
    today = trading_day(now)
    minutes = minutes_to_expiry(now, book.expiry, settles_in_morning(book.root, benchmark.market), benchmark)
    if minutes <= 0:
        raise NoIndex("expired", "no time is left")
    return StripRules(
        years=minutes / MINUTES_IN_YEAR,
        rate=curve.rate_to(book.expiry, today) if curve else 0.0,
        strike_range=strike_range,
        traded_zero_bids=benchmark.traded_zero_bids,
        zero_ask_stops=today >= benchmark.zero_ask_from,
        cut_off_above=benchmark.cut_off_above,
    )


def opening_strip(quotes: Quotes, put_prints: Floats, call_prints: Floats, rules: StripRules) -> Strip:
    """Each series counts at its print, or at its mid where the print is NaN."""
    puts = _wing(quotes.put_bids, quotes.put_asks, put_prints, rules)
    calls = _wing(quotes.call_bids, quotes.call_asks, call_prints, rules)
    usable = puts.firm & calls.firm
    forward = forward_price(quotes.strikes, puts.prices, calls.prices, usable, rules.growth)
    row = k0_row(quotes.strikes, forward)
    if not usable[row]:
        raise NoIndex("no quote at the money", f"the {quotes.strikes[row]:g} put or call has no price")
    put_priced, call_priced = np.isfinite(puts.prices), np.isfinite(calls.prices)
    if rules.strike_range:
        inside = (quotes.strikes >= rules.strike_range[0]) & (quotes.strikes <= rules.strike_range[1])
        below = (put_priced & inside)[:row][::-1].nonzero()[0]
        above = (call_priced & inside)[row + 1 :].nonzero()[0]
    else:
        below = walk(put_priced[:row][::-1], puts.bid[:row][::-1])
        above = walk(call_priced[row + 1 :], calls.bid[row + 1 :])
    rows, centre = join_wings(row, below, above)
    strip = make_strip(
        quotes.strikes,
        puts.prices,
        calls.prices,
        rows,
        centre,
        forward=forward,
        years=rules.years,
        rate=rules.rate,
    )
    if not rules.strike_range or not _reaches(strip, rules.strike_range):
        check_wings(strip, quotes, rules.cut_off_above)
    return strip


@dataclass(frozen=True)
class _Wing:
    prices: Floats
    firm: Flags
    bid: Flags


def _wing(bids: Floats, asks: Floats, prints: Floats, rules: StripRules) -> _Wing:
    printed = np.isfinite(prints)
    bid = (bids > 0) & (asks > 0) if rules.zero_ask_stops else bids > 0
    # With no quote to say otherwise, a series that traded had a bid.
    bid |= printed if rules.traded_zero_bids else printed & np.isnan(bids)
    return _Wing(np.where(printed, prints, (bids + asks) / 2), printed | two_sided(bids, asks), bid)


def _reaches(strip: Strip, strike_range: tuple[float, float]) -> bool:
    low, high = strip.strikes[0] - strip.delta_k[0], strip.strikes[-1] + strip.delta_k[-1]
    return bool(low <= strike_range[0] and high >= strike_range[1])


def mids(bids: Floats, asks: Floats) -> Floats:
    """NaN where a quote is absent, crossed or empty."""
    return np.where((bids <= asks) & (asks > 0), (bids + asks) / 2, np.nan)


def forward_of(quotes: Quotes, growth: float) -> float:
    usable = two_sided(quotes.put_bids, quotes.put_asks) & two_sided(quotes.call_bids, quotes.call_asks)
    return forward_price(quotes.strikes, quotes.put_mids, quotes.call_mids, usable, growth)


def overlay(quotes: Quotes, fallback: Quotes) -> Quotes:
    """Those quotes, and the fallback's in each series for which they give no mid."""
    puts = np.isfinite(mids(quotes.put_bids, quotes.put_asks))
    calls = np.isfinite(mids(quotes.call_bids, quotes.call_asks))
    return Quotes(
        quotes.strikes,
        np.where(puts, quotes.put_bids, fallback.put_bids),
        np.where(puts, quotes.put_asks, fallback.put_asks),
        np.where(calls, quotes.call_bids, fallback.call_bids),
        np.where(calls, quotes.call_asks, fallback.call_asks),
    )


def strip_mids(strip: Strip, quotes: Quotes) -> Floats:
    return strip.pick(mids(quotes.put_bids, quotes.put_asks), mids(quotes.call_bids, quotes.call_asks))


def weight_share(strip: Strip, chosen: Flags) -> float:
    return float(strip.weights[chosen].sum() / strip.weights.sum())


def at_mids(strip: Strip, quotes: Quotes) -> Strip:
    """The same strikes at those quotes' mids and forward. A strike that they lack keeps its price."""
    prices = strip_mids(strip, quotes)
    known = np.isfinite(prices)
    if (share := weight_share(strip, known)) < ENOUGH_TO_JUDGE:
        raise NoIndex("too few quotes", f"they cover {share:.0%} of the strip's weight")
    forward = forward_of(quotes, math.exp(strip.rate * strip.years))
    return replace(strip, prices=np.where(known, prices, strip.prices), forward=forward)


def value_of(strip: Strip) -> float:
    return points(strip.variance)


def sensitivities(strip: Strip) -> Floats:
    """Index points for one point on each price, with the forward held."""
    return strip.variance_per_point * (5_000 / value_of(strip))


def effects(strip: Strip, fair: Strip) -> Floats:
    """Each strike's part of the gap between two valuations of one strip. The parts add up to it exactly."""
    variances = strip.variance_per_point * (strip.prices - fair.prices)
    # What remains comes from the forward, which is set at the money.
    variances[strip.centre] += strip.variance - fair.variance - variances.sum()
    return variances * (10_000 / (value_of(strip) + value_of(fair)))


def spread_noise(strip: Strip, quotes: Quotes) -> float:
    """The index's standard deviation if each series printed at its bid or its ask by the toss of a coin."""
    spreads = strip.pick(quotes.put_asks - quotes.put_bids, quotes.call_asks - quotes.call_bids)
    return float(np.linalg.norm(sensitivities(strip) * np.fmax(spreads, TICK) / 2))


def paying_the_spread(strip: Strip, fair: Strip, half_spreads: Floats) -> float:
    """The size of the gap had each series that moved its way opened at its quote. Spreads are by series."""
    side = math.copysign(1.0, strip.variance - fair.variance)
    moved = side * (strip.prices - fair.prices) > 1e-9
    return float(sensitivities(fair) @ (np.nan_to_num(strip.pick(*half_spreads)) * moved))


def chance_within_spreads(gap: float, noise: float) -> float:
    """Hoeffding's bound on so large a gap from prints that fall independently within their spreads."""
    return min(1.0, max(2 * math.exp(-((gap / noise) ** 2) / 2), SMALLEST_P_VALUE))


def by_band(values: Floats, centre: int) -> dict[str, float]:
    """Sums over three bands of equally many puts, K0 among the nearest, and over the calls."""
    parts = [*np.array_split(values[: centre + 1], 3), values[centre + 1 :]]
    return {band: float(part.sum()) for band, part in zip(BANDS, parts, strict=True)}

"""The index at one tick: as it stands, and as it would without some of the trades that set its prices."""

from collections import Counter, defaultdict
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from datetime import date
from typing import Any

from detectors.core.variance import NoIndex, Strip, near_weight, points
from detectors.vstoxx.case import VstoxxTape
from detectors.vstoxx.index import EPSILON, TARGET_YEARS, index_value, select_strip
from detectors.vstoxx.settings import VstoxxBenchmark
from detectors.vstoxx.state import ExpiryPrices, Print, StrikePrices

# At each tick the index is recomputed without each of this many takers, those furthest from the mids.
_TAKERS_PER_TICK = 8

Dropped = Callable[[Print], bool]


@dataclass
class SubIndex:
    """One expiry's strip and variance at one tick, or else the reason that it has none."""

    expiry: date
    years: float
    rate: float
    chain: ExpiryPrices | None
    benchmark: VstoxxBenchmark

    def __post_init__(self) -> None:
        self.strip: Strip | None = None
        self.variance: float | None = None
        self.failure: NoIndex | None = None
        try:
            strip = self.strip_without(lambda _: False)
            points(variance := strip.variance)
            self.strip, self.variance = strip, variance
        except NoIndex as failure:
            self.failure = NoIndex(failure.cause, f"in the {self.expiry} expiry, {failure.detail}")

    def strip_without(self, dropped: Dropped) -> Strip:
        if self.chain is None:
            raise NoIndex("missing expiry", "no option has a price")
        puts, calls = _prices(self.chain.puts, dropped), _prices(self.chain.calls, dropped)
        return select_strip(puts, calls, self.years, self.rate, self.benchmark)

    def detail(self) -> dict[str, Any]:
        known = {"expiry": self.expiry.isoformat(), "days": 365 * self.years, "rate": self.rate}
        if self.strip is None or self.variance is None:
            return known | {"value": None}
        strikes = self.strip.strikes
        return known | {
            "value": points(self.variance),
            "forward": self.strip.forward,
            "k0": self.strip.k0,
            "strikes": len(strikes),
            "lowest_strike": float(strikes[0]),
            "highest_strike": float(strikes[-1]),
        }


def _prices(series: StrikePrices, dropped: Dropped) -> dict[float, float]:
    traded = {strike: each.price for strike, each in series.prints.items() if not dropped(each)}
    return series.quoted | traded if traded else series.quoted


class VstoxxIndex:
    """Raises `NoIndex` if the two terms allow no value."""

    def __init__(self, near: SubIndex, following: SubIndex) -> None:
        self.terms = (near, following)
        self.years = (near.years, following.years)
        self.near_weight = near_weight(*self.years, TARGET_YEARS)
        # At a settlement this is the expiry 30 days out, which has all but the whole weight.
        self.main, other = (near, following) if self.near_weight >= 0.5 else (following, near)
        value = index_value(self.years, (near.variance, following.variance))
        if value is None or self.main.strip is None:
            raise self.main.failure or other.failure or NoIndex("missing expiry", "a term has no value")
        self.value, self.forward = value, self.main.strip.forward
        chain = self.main.chain or ExpiryPrices()
        self._prints = [
            (strike, each, series.quoted[strike])
            for series in (chain.puts, chain.calls)
            for strike, each in sorted(series.prints.items())
        ]
        self._without: dict[tuple[bool, ...], float | None] = {(False,) * len(self._prints): value}

    def without(self, dropped: Dropped) -> float | None:
        """The index if those trades in the main term had not happened."""
        choice = tuple(dropped(each) for _, each, _ in self._prints)
        if choice not in self._without:
            self._without[choice] = None
            with suppress(NoIndex):
                changed = self.main.strip_without(dropped).variance
                near, following = (changed if term is self.main else term.variance for term in self.terms)
                self._without[choice] = index_value(self.years, (near, following))
        return self._without[choice]

    def effect_of(self, dropped: Dropped) -> float:
        return self.value - (self.without(dropped) or self.value)

    def credit(self, tape: VstoxxTape) -> None:
        """Adds this tick's effects of trades to the window's."""
        tape.cut_off_effect += self.effect_of(lambda each: each.at_cut_off)
        pushes: dict[str, float] = defaultdict(float)
        for strike, each, quoted in self._prints:
            if each.taker is not None:
                # An option that crosses the cut-off also changes its neighbours' ΔK, which can be far larger.
                pushes[each.taker] += (abs(each.price - quoted) + 10 * each.at_cut_off) / strike**2
        takers = sorted(pushes, key=lambda name: (-pushes[name], name))[:_TAKERS_PER_TICK]
        for taker, effect in self._effects_of(takers).items():
            if effect:
                tape.taker_effects[taker] = tape.taker_effects.get(taker, 0.0) + effect

    def _effects_of(self, takers: list[str]) -> dict[str, float]:
        """Options lifted over the cut-off set each other's ΔK, so one taker's cannot be left out alone.

        Several who lifted them share what they added together, by their numbers of such options.
        """
        cut_off = self.main.benchmark.cut_off - EPSILON
        lifts = Counter(each.taker for _, each, quoted in self._prints if quoted < cut_off <= each.price)
        lifters = [taker for taker in takers if taker in lifts]
        if len(lifters) < 2:
            return {taker: self.effect_of(_taken_by(taker)) for taker in takers}
        together = self.effect_of(lambda each: each.at_cut_off and each.taker in lifters)
        for_each = together / sum(lifts[taker] for taker in lifters)
        return {
            taker: self.effect_of(_taken_by(taker, cheap_too=taker not in lifts)) + for_each * lifts[taker]
            for taker in takers
        }


def _taken_by(taker: str, *, cheap_too: bool = True) -> Dropped:
    return lambda each: each.taker == taker and (cheap_too or not each.at_cut_off)

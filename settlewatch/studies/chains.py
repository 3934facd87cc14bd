"""Each day's last option chain in a history, valued by Cboe's method."""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import date, time

import numpy as np

from detectors.studies.manipulation_index import Vector
from detectors.vix import calendar
from detectors.vix.index import Index, Listing, Term, spot_index
from detectors.vix.rates import rate_to
from detectors.vix.variance import NoIndex, Quotes
from schemas.benchmarks.vix import VixBenchmark
from schemas.config import Config
from schemas.errors import UnusableInput
from schemas.records import OptionQuote, RateCurve, Record
from schemas.times import at
from settlewatch.studies.inputs import only_market
from streams.configuration import benchmarks_for

Book = dict[tuple[date, str, float, str], OptionQuote]


@dataclass(frozen=True)
class Chain:
    day: date
    index: Index
    # The term nearer to the target, and the contracts bid plus offered at each of its strikes, or NaN.
    main: Term
    sizes: Vector

    def impacts(self, depth: float) -> Vector:
        """Index points that one contract moves each price: the spread over the size (Zhang, eq. 114)."""
        # A locked or crossed quote is not a market without price impact.
        spreads = np.maximum(self.main.asks - self.main.bids, 0.01)
        return np.asarray(spreads / np.where(self.sizes > 0, self.sizes, depth))


@dataclass(frozen=True)
class ChainHistory:
    benchmark: VixBenchmark
    chains: list[Chain]
    left_out: Counter[str]

    def describe(self) -> str:
        causes = ", ".join(f"{count} ({cause})" for cause, count in self.left_out.most_common())
        used = f"The last {self.benchmark.market} chain of each day is used; days: {len(self.chains)}"
        return f"{used}; left out: {causes}." if causes else f"{used}."


def chain_history(chunks: Iterable[list[Record]], config: Config) -> ChainHistory:
    history, refusal = None, ""
    for day, book, curves in _days(chunks):
        markets = {quote.market for quote in book.values()} | (
            {history.benchmark.market} if history else set()
        )
        market = only_market(markets, "option quotes")
        history = history or ChainHistory(_benchmark(config, market), [], Counter())
        try:
            history.chains.append(_chain(day, book, history.benchmark, curves.get(market)))
        except NoIndex as error:
            history.left_out[error.cause] += 1
            refusal = refusal or f"on {day}, {error}"
    if history is None:
        raise UnusableInput("the input holds no option quotes")
    if not history.chains:
        raise UnusableInput(f"no day's chain gives an index; {refusal}")
    return history


def _benchmark(config: Config, market: str) -> VixBenchmark:
    watched = [benchmark for benchmark in benchmarks_for(config, market) if benchmark.kind == "vix"]
    return watched[0] if watched else VixBenchmark(name="VIX", market=market)


def _days(chunks: Iterable[list[Record]]) -> Iterator[tuple[date, Book, dict[str, RateCurve]]]:
    """Each series' last quote of the day, and the yields known by then."""
    book: Book = {}
    latest: dict[str, RateCurve] = {}
    known, day, midnight = latest, date.min, 0
    for chunk in chunks:
        for event in chunk:
            if type(event) is OptionQuote:
                if event.time >= midnight:
                    if book:
                        yield day, book, known
                    book, day = {}, calendar.trading_day(event.time)
                    midnight = at(day + calendar.ONE_DAY, time(0), calendar.NEW_YORK)
                book[event.expiry, event.root, event.strike, event.right] = event
                known = latest
            elif type(event) is RateCurve:
                latest = latest | {event.market: event}
    if book:
        yield day, book, known


def _chain(day: date, book: Book, benchmark: VixBenchmark, curve: RateCurve | None) -> Chain:
    if not calendar.is_business_day(day):
        raise NoIndex("market shut", "it is not a business day")
    listed = [
        _listing(book, day, expiry, benchmark, curve) for expiry in calendar.term_expiries(day, benchmark)
    ]
    now = max(quote.time for quote in book.values())
    index = spot_index(listed[0][0], listed[1][0], now, benchmark)
    nearer = int(index.shares[1] > index.shares[0])
    main = index.terms[nearer]
    return Chain(day, index, main, main.strip.pick(*listed[nearer][1]))


def _listing(
    book: Book, day: date, expiry: date, benchmark: VixBenchmark, curve: RateCurve | None
) -> tuple[Listing, list[Vector]]:
    """With the sizes of its puts and of its calls."""
    dated = {listed for listed in {key[0] for key in book} if calendar.last_trading_day(listed) == expiry}
    quotes = [quote for quote in book.values() if quote.expiry in dated]
    if not quotes:
        raise NoIndex("missing expiry", f"there are no quotes for {expiry}")
    morning = {root: calendar.settles_in_morning(root, benchmark.market) for root in {q.root for q in quotes}}
    root = min(morning, key=lambda root: (not morning[root], root))
    quotes = [quote for quote in quotes if quote.root == root]
    strikes, rows = np.unique([quote.strike for quote in quotes], return_inverse=True)
    table = np.full((2, strikes.size, 4), np.nan)
    table[[int(quote.right == "C") for quote in quotes], rows] = np.array(
        [(quote.bid, quote.ask, quote.bid_size, quote.ask_size) for quote in quotes], dtype=float
    )
    puts, calls = table[0].T, table[1].T
    rate = rate_to(expiry, day, curve.date, curve.yields) if curve else 0.0
    listing = Listing(
        root, expiry, morning[root], rate, Quotes(strikes, puts[0], puts[1], calls[0], calls[1])
    )
    return listing, [puts[2] + puts[3], calls[2] + calls[3]]

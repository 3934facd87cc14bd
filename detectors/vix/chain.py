"""The latest quotes of the few expiries that are watched. Every option quote passes through `update`."""

from collections.abc import Iterable, Sequence
from datetime import date, timedelta

from detectors.core.rates import YieldCurve
from detectors.core.variance import NoIndex
from detectors.vix.calendar import last_trading_day, preferred_root, settles_in_morning, trading_day
from detectors.vix.index import Listing, VixIndex, spot_index
from detectors.vix.option_book import OptionBook
from detectors.vix.settings import VixBenchmark
from schemas.records import OptionQuote, Record

# Each is several times what SPX lists.
STRIKES_PER_BOOK = 2_500
ROOTS_PER_EXPIRY = 6
TOO_MANY_SERIES = f"an expiry has more than {STRIKES_PER_BOOK:,} strikes or {ROOTS_PER_EXPIRY} roots"

Books = dict[date, dict[str, OptionBook]]


def spellings(expiry: date) -> list[date]:
    """The dates that files give that expiry: old ones use the Saturday after it."""
    days = (expiry + timedelta(days=later) for later in range(3))
    return [day for day in days if day == expiry or last_trading_day(day) == expiry]


class LiveChain:
    """Takes option quotes, and keeps an `OptionBook` for each watched expiry and root."""

    def __init__(self, books: Books, market: str) -> None:
        self.books = books
        self.market = market
        self.watch(list(books))

    def watch(self, expiries: Iterable[date]) -> None:
        """From now on only these are kept."""
        kept = {expiry: self.books.get(expiry, {}) for expiry in sorted(expiries)}
        self.books.clear()
        self.books.update(kept)
        self._watched = {day: roots for expiry, roots in kept.items() for day in spellings(expiry)}
        self.span = min(self._watched, default=date.max), max(self._watched, default=date.min)

    def update(self, events: Sequence[Record]) -> list[Record]:
        """Takes the quotes. Returns the other events, and any quote that there is no room for."""
        watched, (first, last), rest = self._watched, self.span, []
        for event in events:
            if type(event) is not OptionQuote:
                rest.append(event)
            # Comparing dates is several times cheaper than hashing one.
            elif first <= event.expiry <= last and event.expiry in watched:
                try:
                    book = watched[event.expiry][event.root]
                    row = book.rows[event.strike]
                except KeyError:
                    if (place := self._list(event)) is None:
                        rest.append(event)
                        continue
                    book, row = place
                side = book.puts if event.right == "P" else book.calls
                side.bids[row] = event.bid
                side.asks[row] = event.ask
                side.quoters[row] = event.participant
                book.time = event.time
                if event.volume is not None:
                    side.volumes[row] = event.volume
                if event.open_interest is not None:
                    side.open_interest[row] = event.open_interest
        return rest

    def _list(self, quote: OptionQuote) -> tuple[OptionBook, int] | None:
        roots = self._watched[quote.expiry]
        if quote.root not in roots:
            if len(roots) >= ROOTS_PER_EXPIRY:
                return None
            roots[quote.root] = OptionBook(quote.root, last_trading_day(quote.expiry))
        book = roots[quote.root]
        return (book, book.add_strike(quote.strike)) if len(book.strikes) < STRIKES_PER_BOOK else None

    def forget_volumes(self) -> None:
        for roots in self.books.values():
            for book in roots.values():
                book.puts.volumes, book.calls.volumes = [None] * len(book.strikes), [None] * len(book.strikes)

    def book(self, expiry: date, since: int) -> OptionBook | None:
        """That expiry's book in the class that the index uses, if it has been quoted since then."""
        roots = self.books.get(expiry)
        if not roots:
            return None
        book = roots[preferred_root(roots, self.market)] if len(roots) > 1 else next(iter(roots.values()))
        return book if book.time >= since else None

    def terms(self, expiries: tuple[date, date], since: int) -> list[OptionBook]:
        books = [self.book(expiry, since) for expiry in expiries]
        if missing := [str(expiry) for expiry, book in zip(expiries, books, strict=True) if book is None]:
            needed = f"the index needs {expiries[0]} and {expiries[1]}"
            raise NoIndex(
                "expiries missing", f"{needed}, and that day has no quotes for {' or '.join(missing)}"
            )
        return [book for book in books if book]


def index_of(
    books: Sequence[OptionBook], curve: YieldCurve | None, now: int, benchmark: VixBenchmark
) -> VixIndex:
    today = trading_day(now)
    near, following = (
        Listing(
            book.root,
            book.expiry,
            settles_in_morning(book.root, benchmark.market),
            curve.rate_to(book.expiry, today) if curve else 0.0,
            book.quotes(),
        )
        for book in books
    )
    return spot_index(near, following, now, benchmark)

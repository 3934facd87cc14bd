"""Each series' first quote after its own opening. Series open one by one, some minutes late."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from detectors.core.statistics import Floats
from detectors.core.variance import Quotes
from detectors.vix.option_book import OptionBook
from detectors.vix.surface import ROW_OF, asks_of, bids_of, quotes_of
from detectors.vix.tape import VixTape
from schemas.times import SECOND

# With this share of the series quoted before they opened, the feed carries the queue's quotes.
_QUEUED = 0.1
_PRINT_TO_QUOTE = 5.0  # seconds in which a series that has opened is quoted


@dataclass(frozen=True)
class FirstQuotes:
    """`times` is by series, in seconds from 08:30. All is NaN for a series with no such quote."""

    quotes: Quotes
    times: Floats


def first_quotes(tape: VixTape, root: str, standing: Quotes) -> FirstQuotes:
    """`standing` holds the last quotes before 08:30."""
    strikes = standing.strikes
    quotes = tape.after.get(root, OptionBook(root, tape.settles.expiry)).quotes(strikes)
    # A time, a bid and an ask, each by series.
    first = np.array((np.where(np.isnan(asks_of(quotes)), np.nan, 0), bids_of(quotes), asks_of(quotes)))
    following, opens = np.full_like(first, np.nan), np.full_like(first[0], np.nan)
    columns = {strike: column for column, strike in enumerate(strikes.tolist())}
    known = [one for one in tape.openings.values() if one.root == root and one.strike in columns]
    if known:
        start = tape.settles.open
        rows, places = [ROW_OF[one.right] for one in known], [columns[one.strike] for one in known]
        later = [one.following or (None, None, None) for one in known]
        first[0, rows, places] = _seconds([one.quoted for one in known], start)
        opens[rows, places] = _seconds([one.not_before for one in known], start)
        times, bids, asks = zip(*later, strict=True)
        following[:, rows, places] = np.array((_seconds(times, start), bids, asks), float)
    queued = first[0] < opens
    if queued.any() and queued.sum() >= _QUEUED * np.isfinite(opens).sum():
        # Nothing marks an untraded series' opening, but its quote from the queue looks like the others'.
        unchanged = (first[1] == bids_of(standing)) & (first[2] == asks_of(standing))
        among_them = first[0] <= first[0][queued].max()
        replaced = following[0] <= np.nanmax(opens) + _PRINT_TO_QUOTE
        queued |= np.isnan(opens) & unchanged & among_them & replaced
    chosen = np.where(queued, following, first)
    return FirstQuotes(quotes_of(strikes, chosen[1], chosen[2]), chosen[0])


def _seconds(times: Sequence[int | None], start: int) -> list[float]:
    return [np.nan if time is None else (time - start) / SECOND for time in times]

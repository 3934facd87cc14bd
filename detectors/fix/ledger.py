"""Books many trades to their participants' accounts at once."""

from itertools import islice
from typing import NamedTuple

import numpy as np

from detectors.core.columns import Ints, rows_by_group
from detectors.core.statistics import Floats
from detectors.fix.accounts import account_of, book_cross, keep_prints
from detectors.fix.tape import HITS, Account, FixTape
from schemas.times import SECOND

_MOST_WAITING = 100_000
_TOTALS = ("bought", "sold", "paid", "received", "aggressive_notional")


class Fills(NamedTuple):
    """Trades on a tape. `seconds` count from its origin, and `sides` are 1, −1, or 0 if unknown."""

    times: Ints
    seconds: Ints
    prices: Floats
    sizes: Floats
    sides: Ints
    # A leg is one side of a trade. Each trade has its buyer's and then its seller's.
    legs: Ints


class Ledger:
    """Counts trades at once. Their sums wait until needed, since booking few costs as much as many."""

    def __init__(self) -> None:
        self._waiting: list[Fills] = []
        self._count = 0
        self._numbers: dict[str | None, int] = {None: 0}
        self._accounts: list[Account] = []

    def add(self, tape: FixTape, fills: Fills, names: list[str | None]) -> None:
        """`fills.legs` are places in `names`, which are in the order of their first legs."""
        numbers, accounts = self._numbers, self._accounts
        for name in [name for name in names if name not in numbers]:
            numbers[name] = len(numbers)
            accounts.append(account_of(tape, str(name)))
        own = list(map(numbers.__getitem__, names))
        for number, count in zip(own, np.bincount(fills.legs).tolist(), strict=True):
            if number:
                accounts[number - 1].trades += count
        legs = np.array(own).take(fills.legs)
        unnamed = int(np.count_nonzero(legs[::2] + legs[1::2] == 0))
        tape.unnamed_trades += unnamed
        tape.twice_named_trades += int(np.count_nonzero(legs[::2] * legs[1::2]))
        if unnamed < len(fills.times):
            self._waiting.append(fills._replace(legs=legs))
            self._count += len(fills.times)
        if self._count > _MOST_WAITING:
            self.settle(tape)

    def settle(self, tape: FixTape) -> None:
        if self._waiting:
            fills = Fills(*map(np.concatenate, zip(*self._waiting, strict=True)))
            _book(tape, fills, self._accounts)
            self._waiting, self._count, self._numbers, self._accounts = [], 0, {None: 0}, []


def running_sums(start: Floats, codes: Ints, values: Floats) -> Floats:
    """Adds each value to its code's sum, in order, so that the last digits are those that a loop gives."""
    sums = start.copy()
    np.add.at(sums, codes, values)
    return sums


def _book(tape: FixTape, fills: Fills, accounts: list[Account]) -> None:
    """`fills.legs` number the accounts from 1, with 0 for a side that is not named."""
    layout, named = tape.layout, fills.legs.nonzero()[0]
    trades, buys, owners = named // 2, named % 2 == 0, fills.legs[named] - 1
    seconds, sizes, prices = fills.seconds[trades], fills.sizes[trades], fills.prices[trades]
    crossed, inside = (
        (fills.legs[::2] == fills.legs[1::2])[trades],
        (seconds >= layout.start) & (seconds < layout.end),
    )
    aggressive = (fills.sides[trades] == np.where(buys, 1, -1)) & ~crossed
    notionals = sizes * prices * inside
    for leg in (crossed & inside & buys).nonzero()[0].tolist():
        book_cross(accounts[owners[leg]], float(sizes[leg]), float(prices[leg]))
    totals = (sizes * buys, sizes * ~buys, notionals * buys, notionals * ~buys, notionals * aggressive)
    for field, values in zip(_TOTALS, totals, strict=True):
        before = np.array([getattr(account, field) for account in accounts], float)
        for account, total in zip(accounts, running_sums(before, owners, values).tolist(), strict=True):
            setattr(account, field, total)
    lifts, hits = aggressive & buys, aggressive & ~buys
    amounts = (*totals[:2], sizes * lifts, sizes * hits, lifts * 1.0, hits * 1.0)
    _add_to_cells(accounts, owners, layout.slices_of(seconds), amounts)
    if len(run_up := ((seconds >= layout.run_up) & (seconds < layout.start)).nonzero()[0]):
        moments, prices = (fills.times[trades[run_up]] - layout.origin) / SECOND, prices[run_up]
        for account, rows in zip(accounts, rows_by_group(owners[run_up], len(accounts)), strict=True):
            keep_prints(account, moments[rows].tolist(), prices[rows].tolist())


def _add_to_cells(accounts: list[Account], owners: Ints, places: Ints, amounts: tuple[Floats, ...]) -> None:
    # Account by account, so that each one's cells lie together in memory. They are then quicker to read.
    width = int(places[-1]) + 1
    keys, cells = np.unique(owners * width + places, return_inverse=True)
    owners, slices = np.divmod(keys, width)
    sums = np.zeros((HITS + 1, len(keys)))
    # Trades come in order, so only cells of the earliest slice can have been begun.
    for cell in (slices == places[0]).nonzero()[0].tolist():
        if begun := accounts[owners[cell]].cells.get(int(places[0])):
            sums[:, cell] = begun
    for row, values in zip(sums, amounts, strict=True):
        np.add.at(row, cells, values)
    totals = zip(slices.tolist(), sums.T.tolist(), strict=True)
    for account, count in zip(accounts, np.bincount(owners, minlength=len(accounts)).tolist(), strict=True):
        account.cells.update(islice(totals, count))

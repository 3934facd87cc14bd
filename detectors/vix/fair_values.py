"""What the settlement's own strikes were worth by other prices (Griffin and Shams 5.1.2)."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from detectors.contract import CannotRun
from detectors.studies.resistant_index import resistant_settlement
from detectors.vix.book import Book
from detectors.vix.opening import at_mids, mids, value_of, weight_share
from detectors.vix.settlement import Settlement


@dataclass(frozen=True)
class FairValue:
    """`name` keys the window record, `label` is for people, and `value` may raise `CannotRun`."""

    name: str
    label: str
    value: Callable[[Settlement], float]


def _at_book(settlement: Settlement, book: Book | None, missing: str, *, own_time: bool = False) -> float:
    if book is None or book.root != settlement.book.root:
        raise CannotRun(missing)
    strip = settlement.strip
    if own_time:
        strip = replace(strip, years=settlement.rules_for(book, book.time).years)
    return value_of(at_mids(strip, book.quotes(settlement.strikes)))


def after_open(settlement: Settlement) -> float:
    if not settlement.requoted:
        raise CannotRun("no quotes arrived after the open")
    return value_of(settlement.fair)


def before_open(settlement: Settlement) -> float:
    return _at_book(settlement, settlement.tape.before, "no quotes arrived before the open")


def early(settlement: Settlement) -> float:
    return _at_book(settlement, settlement.tape.early, "no quotes arrived before the order cut-off")


def previous_close(settlement: Settlement) -> float:
    book = settlement.tape.previous_close
    return _at_book(settlement, book, "the previous day's quotes were not seen", own_time=True)


def parity(settlement: Settlement) -> float:
    """Each option priced from the in-the-money one at its strike, which the settlement does not use."""
    fair, after = settlement.fair, settlement.after
    carry = (fair.forward - after.strikes) * math.exp(-fair.rate * fair.years)
    puts = mids(after.call_bids, after.call_asks) - carry
    calls = mids(after.put_bids, after.put_asks) + carry
    prices = fair.pick(puts, calls)
    known = np.isfinite(prices)
    if (share := weight_share(fair, known)) < 0.5:
        raise CannotRun(f"in-the-money quotes cover {share:.0%} of the strip's weight")
    return value_of(replace(fair, prices=np.where(known, np.maximum(prices, 0), fair.prices)))


FAIR_VALUES = (
    FairValue("after_open", "At mid just after the open", after_open),
    FairValue("before_open", "At mid just before the open", before_open),
    FairValue("early", "At mid early in the window", early),
    FairValue("previous_close", "At mid at the previous close", previous_close),
    FairValue("parity", "By put-call parity", parity),
    FairValue("resistant", "By manipulation-resistant weights", resistant_settlement),
)


def fair_values(settlement: Settlement) -> tuple[dict[str, float], dict[str, str]]:
    """The values that can be had, and why the others cannot, by name."""
    values, missing = {}, {}
    for each in FAIR_VALUES:
        try:
            values[each.name] = each.value(settlement)
        except CannotRun as cause:
            missing[each.name] = str(cause)
    return values, missing

"""What the settlement's own strikes were worth by other prices (Griffin and Shams 5.1.2).

Quotes are moved to where the index stood at the auction.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from detectors.core.coverage import ENOUGH_TO_JUDGE
from detectors.core.detector import CannotRun
from detectors.vix.case import VixCase
from detectors.vix.opening import at_mids, mids, value_of, weight_share
from detectors.vix.option_book import OptionBook
from detectors.vix.resistant_index import resistant_settlement


@dataclass(frozen=True)
class FairValue:
    """`name` keys the window record, `label` is for people, and `value` may raise `CannotRun`."""

    name: str
    label: str
    value: Callable[[VixCase], float]


def _at_book(case: VixCase, book: OptionBook | None, missing: str, *, own_time: bool = False) -> float:
    if book is None or book.root != case.book.root:
        raise CannotRun(missing)
    strip = case.strip
    if own_time:
        strip = replace(strip, years=case.rules_for(book, book.time).years)
    return value_of(at_mids(strip, case.market.at_opening(book.quotes(case.strikes))))


def after_open(case: VixCase) -> float:
    if not case.requoted:
        raise CannotRun("no quotes arrived after the open")
    return value_of(case.fair)


def before_open(case: VixCase) -> float:
    return _at_book(case, case.tape.before, "no quotes arrived before the open")


def early(case: VixCase) -> float:
    return _at_book(case, case.tape.early, "no quotes arrived before the order cut-off")


def previous_close(case: VixCase) -> float:
    book = case.tape.previous_close
    return _at_book(case, book, "the previous day's quotes were not seen", own_time=True)


def parity(case: VixCase) -> float:
    """Each option priced from the in-the-money one at its strike, which the settlement does not use."""
    fair, after = case.fair, case.after
    carry = (fair.forward - after.strikes) * math.exp(-fair.rate * fair.years)
    puts = mids(after.call_bids, after.call_asks) - carry
    calls = mids(after.put_bids, after.put_asks) + carry
    prices = fair.pick(puts, calls)
    known = np.isfinite(prices)
    if (share := weight_share(fair, known)) < ENOUGH_TO_JUDGE:
        raise CannotRun(f"in-the-money quotes cover {share:.0%} of the strip's weight")
    return value_of(replace(fair, prices=np.where(known, np.maximum(prices, 0), fair.prices)))


FAIR_VALUES = (
    FairValue("after_open", "At mid after the open", after_open),
    FairValue("before_open", "At mid just before the open", before_open),
    FairValue("early", "At mid early in the window", early),
    FairValue("previous_close", "At mid at the previous close", previous_close),
    FairValue("parity", "By put-call parity", parity),
    FairValue("resistant", "By manipulation-resistant weights", resistant_settlement),
)


def fair_values(case: VixCase) -> tuple[dict[str, float], dict[str, str]]:
    """The values that can be had, and why the others cannot, by name."""
    values, missing = {}, {}
    for each in FAIR_VALUES:
        try:
            values[each.name] = each.value(case)
        except CannotRun as cause:
            missing[each.name] = str(cause)
    return values, missing

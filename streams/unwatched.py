"""Cuts a waiting quote that no monitor uses down to its time, which is all that can affect a result.

Most of an option chain is unwatched. Freed at once, those quotes never leave the processor's cache.
"""

from datetime import date

from schemas.records import OptionQuote, Record
from streams.block import Block


def without_unwatched(block: Block, first: date, last: date) -> Block:
    """Empties a sorted block into one with only the times of quotes that expire outside those dates."""
    kept: list[Record] = []
    skipped = []
    for event in block.events:
        if type(event) is not OptionQuote or first <= event.expiry <= last:
            kept.append(event)
        else:
            skipped.append(event.time)
    block.events.clear()
    return Block(kept, block.kinds, block.markets, known_sorted=True, skipped=skipped)


def with_stand_ins(block: Block, market: str, *, ends_only: bool) -> Block:
    """Puts back a quote that nothing watches at each skipped time, or at the first and the last."""
    times = (block.skipped[0], block.skipped[-1]) if ends_only else block.skipped
    stand_ins: list[Record] = [
        OptionQuote(time=time, market=market, root="-", expiry=date.min, strike=1, right="C", bid=0, ask=0)
        for time in times
    ]
    whole = Block(block.events + stand_ins, block.kinds, block.markets)
    whole.sort()
    return whole

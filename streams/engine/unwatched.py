"""Cuts a waiting quote that no monitor uses down to its time, which is all that can affect a result.

Most of an option chain is unwatched. Freed at once, those quotes never leave the processor's cache.
"""

from datetime import date

from schemas.records import OptionQuote, Record
from streams.engine.block import Block


def skip_unwatched(block: Block, first: date, last: date) -> None:
    """Keeps only the times of a sorted block's quotes that expire outside those dates."""
    kept: list[Record] = []
    skipped = block.skipped
    for event in block.events:
        if type(event) is not OptionQuote or first <= event.expiry <= last:
            kept.append(event)
        else:
            skipped.append(event.time)
    block.events[:] = kept


def with_stand_ins(block: Block, market: str) -> Block:
    """Puts back a quote that nothing watches at the first and the last of the skipped times."""
    stand_ins: list[Record] = [
        OptionQuote(time=time, market=market, root="-", expiry=date.min, strike=1, right="C", bid=0, ask=0)
        for time in block.skipped[:1] + block.skipped[-1:]
    ]
    whole = Block(block.events + stand_ins, block.kinds, block.markets)
    whole.sort()
    return whole

"""Notes the seconds in which events arrived, a byte for each, so that the rate of events costs no room."""

from collections.abc import Collection, Iterable
from datetime import date

import numpy as np

from detectors.core.block import Block
from detectors.core.columns import Ints
from schemas.records import OptionQuote
from schemas.times import SECOND


def seconds_of(times: Iterable[int], origin: int) -> Ints:
    """The seconds by which something had just arrived at those times, each once and in order."""
    return np.unique(-((origin - np.fromiter(times, np.int64)) // SECOND))


def mark(row: bytearray, seconds: Ints, flag: int = 1) -> None:
    np.frombuffer(row, np.uint8)[seconds] |= flag


def marked(row: bytes | bytearray, flags: int = 1) -> Ints:
    """The seconds that have any of those flags."""
    return (np.frombuffer(row, np.uint8) & flags).nonzero()[0]


def mark_option_quotes(
    row: bytearray, origin: int, block: Block, expiries: Collection[date], roots: Collection[str]
) -> None:
    """Marks the seconds by which those expiries had just been quoted. With no `roots`, any counts."""
    first, last = (-((origin - time) // SECOND) for time in (block.first, block.last))
    if first < 0 or last >= len(row):
        block = block[block.count_until(origin - 1) : block.count_until(origin + (len(row) - 1) * SECOND)]
    elif 0 not in row[first : last + 1]:
        return
    if block.suits_a_loop:
        marked_until = 0
        for event in block.events:
            if event.time <= marked_until or type(event) is not OptionQuote:
                continue
            if event.expiry in expiries and (not roots or event.root in roots):
                row[second := -((origin - event.time) // SECOND)] = 1
                marked_until = origin + second * SECOND
        return
    quotes = block.only({OptionQuote})
    wanted = quotes.coded("expiry").where(expiries.__contains__)
    if roots:
        wanted &= quotes.coded("root").where(roots.__contains__)
    mark(row, -((origin - quotes.time[wanted]) // SECOND))

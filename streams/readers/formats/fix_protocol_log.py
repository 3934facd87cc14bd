"""Logs of FIX 4.2 and 4.4 messages: drop copies and market data."""

import re
from collections.abc import Iterator
from itertools import chain, pairwise
from typing import Any

from schemas import limits
from schemas.errors import UnusableInput
from schemas.outputs import Rejected, rejected
from streams.readers.batch import Batch
from streams.readers.decoding import batch_of
from streams.readers.feed import Feed
from streams.readers.formats.fix_protocol_executions import Executions, undone_in
from streams.readers.formats.fix_protocol_market_data import MarketData
from streams.readers.formats.fix_protocol_message import TagValueMessage
from streams.readers.instruments import Instruments
from streams.readers.tables.clock import Clock

# Logs put other marks in place of the SOH between fields.
_START = re.compile(rb"(?<!\d)8=FIXT?\.\d\.\d(\x01|\||\^A|;|\^|<SOH>|\\x01|\\u0001|\\001|\xe2\x90\x81)")
_SOH = b"\x01"
_TRAILER = re.compile(rb"\x0110=(\d{3})(?!\d)")


def recognises(feed: Feed) -> bool:
    head = feed.text.head
    return not head.lstrip().startswith(b"{") and _START.search(head) is not None


def read(feed: Feed) -> Iterator[Batch]:
    feed.format = "FIX messages"
    instruments, clock = Instruments(feed), Clock(feed, None, stated_zone="UTC")
    undone = undone_in(body for part in _messages(feed, counted=False) for _, body in part)
    executions, market_data = Executions(undone), MarketData()
    readers = {"8": executions.events, "W": market_data.snapshot, "X": market_data.increment}
    if undone:
        feed.warn("undone", f"{len(undone):,} fills are busted or corrected; any that it has are left out")
    checks, used = None, False
    for part in _messages(feed, counted=True):
        if part:
            checks = checks or _checks(feed, [body for _, body in part[:50]])
        events: list[dict[str, Any]] = []
        lines: list[int] = []
        rejects: list[Rejected] = []
        executions.begin_batch()
        for line, body in part:
            try:
                _check(body, *checks or (False, False))
                message = TagValueMessage(feed.text.decode(body), instruments, clock)
                reader = readers.get(message.text(35))
                own = reader(message) if reader else []
            except UnusableInput:
                raise
            except ValueError as error:
                rejects.append(
                    rejected(f"{feed.name}:{line}", "malformed", str(error), body.replace(_SOH, b"|"))
                )
                continue
            used = used or reader is not None
            events += own
            lines += [line] * len(own)
        batch = batch_of(events, feed.name, lines)
        batch.rejects += rejects
        yield batch
    if not used:
        feed.warn("empty", "it has no execution reports (35=8) or market data (35=W, 35=X) that can be read")


def _messages(feed: Feed, *, counted: bool) -> Iterator[list[tuple[int, bytes]]]:
    """Each message with its line and with SOH between its fields. A capture may have no line ends at all."""
    line, rest = 1, b""
    for block in chain(feed.text.pieces(counted=counted), [b""]):
        data = rest + block
        starts = list(_START.finditer(data))
        # The last message may go on in the next block.
        end = len(data) if not block else starts[-1].start() if starts else max(len(data) - 20, 0)
        if len(data) - end > limits.MESSAGE_BYTES + len(block):
            raise feed.refusal(
                f"the message on line {line} has not ended after {limits.MESSAGE_BYTES:,} bytes"
            )
        part, done = [], 0
        for start, following in pairwise([*starts, None]):
            if start and start.start() < end:
                line += data.count(b"\n", done, start.start())
                done = start.start()
                body = data[done : following.start() if following else end].replace(start[1], _SOH)
                trailer = _TRAILER.search(body)
                part.append((line, body[: trailer.end()] if trailer else body.partition(b"\n")[0].rstrip()))
        line += data.count(b"\n", done, end)
        rest = data[end:]
        yield part


def _sum_is_right(body: bytes) -> bool:
    trailer = _TRAILER.search(body)
    return trailer is not None and sum(body[: trailer.start() + 1]) % 256 == int(trailer[1])


def _checks(feed: Feed, first: list[bytes]) -> tuple[bool, bool]:
    """Whether this log's messages have checksums, and right ones. A log that was edited does not."""
    present = sum(_TRAILER.search(body) is not None for body in first) >= len(first) / 2
    right = sum(map(_sum_is_right, first)) >= len(first) / 2
    if not right:
        feed.warn("checksums", "most checksums are missing or wrong, as in an edited log, so none is checked")
    return present, right


def _check(body: bytes, has_trailer: bool, has_right_sum: bool) -> None:
    if has_trailer and not _TRAILER.search(body):
        raise ValueError("the message is cut short: it has no checksum (10)")
    if has_right_sum and not _sum_is_right(body):
        raise ValueError("the checksum (10) is wrong")

"""Turns outside data into validated records, or into rejections that give the place and the reason."""

import json
import re
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache
from itertools import repeat
from typing import Annotated, Any

import msgspec
import numpy as np
from pydantic import Field, TypeAdapter, ValidationError

from schemas import limits
from schemas.errors import explain
from schemas.events import AnyEvent
from schemas.outputs import Cause, Notice, Rejected, rejected
from schemas.records import ClientOrder, Position, Published, Record
from schemas.times import parse_time
from streams.engine.block import Block
from streams.readers.timestamps import parse_times

# Decoded this much at a time, events stay in the processor's cache on their way through the engine.
CACHED_BYTES = 2**17

_decoder: msgspec.json.Decoder[Record] = msgspec.json.Decoder(Record)
_NAMES_A_WINDOW = frozenset({Published, Position, ClientOrder})
_STRING_OR_BRACKET = re.compile(rb'"(?:[^"\\]|\\.)*+"?|[\[\]{}]', re.DOTALL)


@dataclass
class Batch:
    """Records from one source, in the order read. `lines[i]` is where `events[i]` stood."""

    source: str
    events: list[Record] = field(default_factory=list)
    lines: Sequence[int] = ()
    rejects: list[Rejected] = field(default_factory=list)
    notices: list[Notice] = field(default_factory=list)
    # The same events, if every line held one and the decoder has looked through them.
    block: Block | None = None


class Refusal(ValueError):
    def __init__(self, cause: Cause, reason: str) -> None:
        super().__init__(reason)
        self.cause: Cause = cause


@cache
def contract() -> TypeAdapter[AnyEvent]:
    return TypeAdapter(Annotated[AnyEvent, Field(discriminator="type")])


def decode_event(line: bytes) -> Record:
    """One JSON object, or a `Refusal`."""
    if len(line) > limits.LINE_BYTES:
        raise Refusal("limit", f"the line is longer than {limits.LINE_BYTES:,} bytes")
    if _too_deep(line):
        raise Refusal("limit", f"the JSON is nested more than {limits.NESTING} deep")
    try:
        line.decode()
    except UnicodeDecodeError as error:
        raise Refusal("malformed", f"not UTF-8: byte {error.start + 1} is invalid") from None
    try:
        return _with_integer_times(_decoder.decode(line))
    except ValueError as error:
        raise _diagnose(line, error) from None


def decode_clean(data: bytes) -> Block | None:
    """All lines in one pass, or None if any needs a closer look: bad, blank, long or nested."""
    lines = _flat_lines(data)
    if not lines:
        return None
    try:
        if not data.isascii():
            data.decode()
        block = Block.of(_decoder.decode_lines(data))
        if len(block.events) != lines:
            return None
        _make_times_integers(block)
    except ValueError:
        return None
    return block


def _flat_lines(data: bytes) -> int:
    """The number of lines if each is short and starts an object with nothing nested in it, else 0."""
    if b"[" in data or not data.startswith(b"{"):
        return 0
    if len(data) > limits.LINE_BYTES:
        stride = limits.LINE_BYTES // 2
        if any(data.find(b"\n", at, at + stride) < 0 for at in range(0, len(data) - stride, stride)):
            return 0
    codes = np.frombuffer(data, np.uint8)
    breaks = codes[:-1] == ord("\n")
    lines = 1 + int(np.count_nonzero(breaks))
    # In place, since each further array pushes events out of the cache.
    breaks ^= codes[1:] == ord("{")
    return 0 if np.count_nonzero(breaks) else lines


def _make_times_integers(block: Block) -> None:
    events: list[Any] = block.events
    if _NAMES_A_WINDOW.isdisjoint(block.kinds):
        times = [event.time for event in events]
        # Text mixed with integers can be neither joined nor sorted.
        with suppress(TypeError):
            if type(times[0]) is str:
                times = parse_times(times)
                # A loop that runs in C.
                deque(map(setattr, events, repeat("time"), times), maxlen=0)
            block.known_sorted = sorted(times) == times
            return
    for event in events:
        _with_integer_times(event)


def decode_lines(data: bytes, source: str, first_line: int = 1) -> Batch:
    """JSON Lines. A bad line costs only itself."""
    if block := decode_clean(data):
        return Batch(source, block.events, range(first_line, first_line + len(block.events)), block=block)
    batch = Batch(source)
    lines = []
    for number, line in enumerate(data.split(b"\n"), first_line):
        if not line.strip():
            continue
        try:
            batch.events.append(decode_event(line))
            lines.append(number)
        except Refusal as refusal:
            batch.rejects.append(rejected(f"{source}:{number}", refusal.cause, str(refusal), line))
    batch.lines = lines
    return batch


def decode_rows(
    rows: Sequence[Mapping[str, Any]],
    source: str,
    lines: Sequence[int],
    raw: Callable[[int], str] | None = None,
) -> Batch:
    """Events that a reader built as dictionaries. `raw(i)` gives the text that row `i` came from."""
    try:
        events = [_with_integer_times(event) for event in msgspec.convert(rows, list[Record])]
        return Batch(source, events, lines)
    except ValueError:
        pass
    batch = Batch(source)
    kept = []
    for index, (row, number) in enumerate(zip(rows, lines, strict=True)):
        try:
            batch.events.append(_with_integer_times(msgspec.convert(row, Record)))
            kept.append(number)
        except ValueError as error:
            text = json.dumps(row, default=str)
            refusal = _diagnose(text.encode(), error)
            batch.rejects.append(
                rejected(f"{source}:{number}", refusal.cause, str(refusal), raw(index) if raw else text)
            )
    batch.lines = kept
    return batch


def _with_integer_times(event: Any) -> Record:
    if type(event.time) is str:
        event.time = parse_time(event.time)
    if type(event) in _NAMES_A_WINDOW and type(event.window) is str:
        event.window = parse_time(event.window)
    record: Record = event
    return record


def _too_deep(line: bytes) -> bool:
    if line.count(b"{") + line.count(b"[") <= limits.NESTING:
        return False
    depth = 0
    for token in _STRING_OR_BRACKET.findall(line):
        depth += (token in (b"{", b"[")) - (token in (b"}", b"]"))
        if depth > limits.NESTING:
            return True
    return False


def _diagnose(line: bytes, error: ValueError) -> Refusal:
    """The contract's own account of what is wrong, which is clearer than the fast decoder's."""
    try:
        contract().validate_json(line)
    except ValidationError as invalid:
        problem = invalid.errors()[0]
        if problem["type"] == "json_invalid":
            return Refusal("malformed", problem["msg"])
        if problem["type"] == "union_tag_not_found":
            return Refusal("invalid", "type: Field required")
        if problem["type"] == "union_tag_invalid":
            return Refusal("invalid", f"type: {problem['ctx']['tag'][:40]!r} is not an event type")
        return Refusal("invalid", explain(invalid, skip=1))
    return Refusal("malformed", str(error))

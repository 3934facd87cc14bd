"""A block as a journal keeps it: each column in as few bytes as its range needs, and read back exactly.

Sending a byte to Kafka costs a worker more than any of this, and Arrow takes three times as many.
It is part of the checkpoint's format.
"""

from typing import Annotated, Any

import msgspec
import numpy as np

from detectors.core.block import Block
from detectors.core.columns import Coded, Column, Ints
from detectors.core.statistics import Floats
from streams.readers.arrow_events import decode_columns
from streams.readers.validation import columns_to_write

# Most prices and sizes have few decimals, and most times are whole microseconds.
_SCALES, _SAMPLED, _MICROSECOND = (1, 10**2, 10**4, 10**6, 10**8), 50, 1_000


class _Integers(msgspec.Struct, array_like=True):
    """Each is `least` and the sum of its planes, which hold one, two or four of its bytes, lowest first."""

    least: Annotated[int, msgspec.Meta(ge=-(2**63), le=2**63 - 1)]
    planes: list[bytes]


class _Column(msgspec.Struct, array_like=True):
    """Codes of `values`; or numbers times `scale`, with `absent` for NaN; or with neither, their own bits."""

    integers: _Integers
    values: list[Any] | None = None
    scale: int = 0
    absent: int | None = None


class _Packed(msgspec.Struct, array_like=True):
    count: Annotated[int, msgspec.Meta(ge=1, le=10**8)]
    # Each time is the one before and so many units.
    first: int
    unit: int
    steps: _Integers
    columns: dict[str, _Column]


def pack_block(block: Block) -> bytes:
    """Takes one that is not empty."""
    steps = np.diff(block.time, prepend=block.first)
    whole = steps // _MICROSECOND
    unit, steps = (_MICROSECOND, whole) if np.array_equal(whole * _MICROSECOND, steps) else (1, steps)
    columns = {
        name: _Column(_integers(own.codes), own.values) if isinstance(own, Coded) else _numbers(own)
        for name, own in columns_to_write(block).items()
    }
    return msgspec.msgpack.encode(_Packed(len(block), block.first, unit, _integers(steps), columns))


def unpack_block(piece: bytes) -> Block:
    """Raises `ValueError` if it is damaged."""
    packed = msgspec.msgpack.decode(piece, type=_Packed)
    fields = {name: _unpacked(own, packed.count) for name, own in packed.columns.items()}
    fields["time"] = packed.first + _widened(packed.steps, packed.count).cumsum() * packed.unit
    return decode_columns(fields, packed.count).whole()


def _integers(values: Ints) -> _Integers:
    least, planes, shift = int(values.min()), [], 0
    rest, bits = values - least if least else values, (int(values.max()) - least).bit_length()
    while shift < bits:
        width = 1 if bits - shift <= 8 else 2 if bits - shift <= 24 else 4
        planes.append((rest >> shift if shift else rest).astype(f"<u{width}").tobytes())
        shift += 8 * width
    return _Integers(least, planes)


def _widened(integers: _Integers, count: int) -> Ints:
    values, shift = np.full(count, integers.least), 0
    for plane in integers.planes:
        if (width := len(plane) / count) not in (1, 2, 4):
            raise ValueError("a column is not as long as the others")
        values += np.frombuffer(plane, f"<u{width:.0f}").astype(np.int64) << shift
        shift += 8 * int(width)
    return values


def _numbers(column: Floats) -> _Column:
    missing = np.isnan(column)
    present = column[~missing] if missing.any() else column
    for scale in _SCALES:
        if _scaled(present[:_SAMPLED], scale) is not None and (whole := _scaled(present, scale)) is not None:
            if present is column:
                return _Column(_integers(whole), scale=scale)
            absent = int(whole.max()) + 1 if len(whole) else 0
            filled = np.full(len(column), absent)
            filled[~missing] = whole
            return _Column(_integers(filled), scale=scale, absent=absent)
    halves = np.ascontiguousarray(column, "<f8").view("<u4")
    return _Column(_Integers(0, [halves[::2].tobytes(), halves[1::2].tobytes()]))


def _scaled(numbers: Floats, scale: int) -> Ints | None:
    # What overflows here is not exact either.
    with np.errstate(invalid="ignore"):
        whole = (np.rint(numbers * scale) if scale > 1 else numbers).astype(np.int64)
    return whole if np.array_equal(whole / scale, numbers) else None


def _unpacked(column: _Column, count: int) -> Column:
    integers = _widened(column.integers, count)
    if column.values is not None:
        if not 0 <= integers.min() <= integers.max() < len(column.values):
            raise ValueError("a code has no value")
        return Coded(integers, column.values)
    if not column.scale:
        return integers.view(np.float64)
    numbers = integers / column.scale
    return numbers if column.absent is None else np.where(integers == column.absent, np.nan, numbers)

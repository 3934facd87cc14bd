"""Typed cells as text, for the fields that are read from text, and for rejections."""

import json
from datetime import timedelta
from typing import Any

import pyarrow as pa


def spell(value: Any) -> str:
    if type(value) is str:
        return value
    if value is None:
        return ""
    if isinstance(value, dict):
        return json.dumps(value, default=str)
    if isinstance(value, timedelta):
        return str(value).rpartition(", ")[2] if value.days == 0 else f"{value.days} days"
    return str(value).removesuffix(".0")


def _in_full(text: str) -> str:
    """A long code that was held as a float must read as it does in other files."""
    number = float(text)
    return str(int(number)) if number.is_integer() and abs(number) <= 2**53 else text


def spelled(column: pa.Array) -> list[str]:
    kind = column.type
    values: list[Any]
    if pa.types.is_map(kind):
        values = [pairs and dict(pairs) for pairs in column.to_pylist()]
    elif pa.types.is_struct(kind):
        values = [
            own and {name: value for name, value in own.items() if value is not None}
            for own in column.to_pylist()
        ]
    elif pa.types.is_nested(kind) or "binary" in str(kind):
        values = [
            own.decode(errors="replace") if isinstance(own, bytes) else None for own in column.to_pylist()
        ]
    else:
        # Arrow's own spelling keeps nanoseconds and offsets, and the short form of a 32-bit float.
        values = column.cast(pa.string()).to_pylist()
        if kind == pa.float64():
            values = [_in_full(own) if own and "e+" in own else own for own in values]
        if not column.null_count:
            return values
    return list(map(spell, values))

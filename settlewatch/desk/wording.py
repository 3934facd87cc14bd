"""How names, times and numbers are put in front of a reader."""

import json
import math
from typing import Any

from detectors.registry import catalogue
from schemas.times import to_datetime


def detector_title(name: str) -> str:
    return catalogue()[name].title if name in catalogue() else name


def day(instant: int) -> str:
    moment = to_datetime(instant)
    return f"{moment.day} {moment:%b %Y}"


def clock(instant: int) -> str:
    return f"{to_datetime(instant):%H:%M:%S}".removesuffix(":00")


def moment(instant: int) -> str:
    return f"{day(instant)}, {clock(instant)} UTC"


def span(start: int, end: int) -> str:
    until = clock(end) if day(start) == day(end) else f"{day(end)}, {clock(end)}"
    return f"{day(start)}, {clock(start)} to {until} UTC"


def words(name: str) -> str:
    spaced = name.replace("_", " ")
    return spaced[:1].upper() + spaced[1:]


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def number(value: Any, digits: int = 4) -> str:
    """Keeps a number that was already rounded, and gives any other that many significant digits."""
    if value is None:
        return "–"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, str):
        return value
    if isinstance(value, int):
        return f"{value:,}"
    if not isinstance(value, float):
        return json.dumps(value, ensure_ascii=False)
    if value == 0 or not 1e-6 <= abs(value) < 1e15:
        return f"{value + 0:.2g}"
    whole = math.floor(math.log10(abs(value))) + 1
    decimals = max(0, 7 - whole) if float(f"{value:.7g}") == value else max(0, digits - whole)
    text = f"{value:,.{decimals}f}"
    return text.rstrip("0").rstrip(".") if decimals else text


def price(value: float | None) -> str:
    return number(value, 6)


def effect(value: float) -> str:
    return ("+" if value > 0 else "") + number(float(f"{value:.3g}"))


def flattened(statistics: dict[str, Any], prefix: str = "") -> list[tuple[str, str]]:
    """Nested statistics as rows of a table."""
    rows = []
    for name, value in statistics.items():
        if isinstance(value, dict):
            rows += flattened(value, f"{prefix}{name}.")
        elif isinstance(value, list):
            rows.append((prefix + name, "; ".join(map(price, value)) or "–"))
        else:
            rows.append((prefix + name, price(value)))
    return rows

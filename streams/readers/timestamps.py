"""Parses many RFC 3339 times at once. Neighbours mostly differ only in the digits of the time of day."""

from functools import lru_cache

import numpy as np

from schemas.times import DAY, HOUR, LATEST, MINUTE, SECOND, parse_time

_FEW = 32
_FRACTION = 20
# By place in the text: the highest digit, and the nanoseconds that 1 stands for.
_CLOCK = {
    11: (2, 10 * HOUR),
    12: (9, HOUR),
    14: (5, 10 * MINUTE),
    15: (9, MINUTE),
    17: (5, 10 * SECOND),
    18: (9, SECOND),
}


def parse_times(texts: list[str]) -> list[int]:
    """The same as `parse_time` on each."""
    if len(texts) < _FEW:
        return list(map(parse_time, texts))
    if texts[0] == texts[-1] and texts.count(texts[0]) == len(texts):
        return [parse_time(texts[0])] * len(texts)
    if times := _of_one_day(texts):
        return times
    lengths = set(map(len, texts))
    if len(lengths) == 1:
        half = len(texts) // 2
        return parse_times(texts[:half]) + parse_times(texts[half:])
    parsed = {
        length: iter(parse_times([text for text in texts if len(text) == length])) for length in lengths
    }
    return [next(parsed[len(text)]) for text in texts]


def _of_one_day(texts: list[str]) -> list[int] | None:
    """None unless all have the first one's date, offset and layout."""
    first, count = texts[0], len(texts)
    # A time holds no comma, so commas that all fall in their places prove the lengths equal.
    joined = (",".join(texts) + ",").encode()
    if len(joined) != (len(first) + 1) * count:
        return None
    zone = len(first) - (1 if first.endswith(("Z", "z")) else 6)
    start, zeros, highest, worth = _layout(first[:11], zone, first[zone:])
    digits = np.frombuffer(joined, np.uint8) - np.frombuffer(zeros * count, np.uint8)
    if np.count_nonzero(digits > np.frombuffer(highest * count, np.uint8)):
        return None
    # A day's nanoseconds are exact as floats, which multiply much faster than integers.
    since = digits.reshape(count, -1) @ worth
    if since.max() >= DAY or start + DAY > LATEST:
        return None
    times: list[int] = (since.astype(np.int64) + start).tolist()
    return times


@lru_cache(maxsize=64)
def _layout(day: str, zone: int, offset: str) -> tuple[int, bytes, bytes, np.ndarray]:
    """That day's midnight as an instant and as text, and each place's highest digit and worth."""
    midnight = day + f"00:00:00.{'0' * 18}"[: zone - 11] + offset
    if len(midnight) != zone + len(offset):
        raise ValueError("a time is not RFC 3339")
    places = _CLOCK | {
        place: (9, SECOND // 10 ** (place - _FRACTION + 1)) for place in range(_FRACTION, zone)
    }
    highest, worth = zip(*(places.get(place, (0, 0)) for place in range(len(midnight) + 1)), strict=True)
    return parse_time(midnight), f"{midnight},".encode(), bytes(highest), np.array(worth, float)

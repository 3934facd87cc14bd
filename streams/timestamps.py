"""Parses many RFC 3339 times at once. Neighbours mostly share their second, which is parsed only once."""

import numpy as np

from schemas.times import LATEST, parse_time

_FEW = 64
_FRACTION = 20


def parse_times(texts: list[str]) -> list[int]:
    """The same as `parse_time` on each."""
    if len(texts) < _FEW:
        return [parse_time(text) for text in texts]
    if texts[0] == texts[-1] and texts.count(texts[0]) == len(texts):
        return [parse_time(texts[0])] * len(texts)
    joined = "".join(texts).encode("ascii")
    lengths = np.fromiter(map(len, texts), np.int64, len(texts))
    codes = np.frombuffer(joined, np.uint8)
    if lengths.min() == lengths.max():
        return list(_same_length(codes.reshape(len(texts), -1), texts, np.arange(len(texts))).tolist())
    times = np.empty(len(texts), np.int64)
    starts = np.cumsum(lengths) - lengths
    for length in np.unique(lengths):
        rows = np.flatnonzero(lengths == length)
        times[rows] = _same_length(codes[starts[rows, None] + np.arange(length)], texts, rows)
    return list(times.tolist())


def _same_length(codes: np.ndarray, texts: list[str], rows: np.ndarray) -> np.ndarray:
    first = texts[rows[0]]
    parse_time(first)
    zone = len(first) - (1 if first[-1] in "Zz" else 6)
    digits = codes[:, _FRACTION:zone] - np.uint8(ord("0"))
    if (digits > 9).any() or (codes[:, [_FRACTION - 1, zone]] != codes[0, [_FRACTION - 1, zone]]).any():
        return np.array([parse_time(texts[row]) for row in rows], np.int64)
    fractions = digits[:, :9] @ 10 ** np.arange(8, 8 - min(digits.shape[1], 9), -1)
    rest = codes.copy()
    rest[:, _FRACTION:zone] = 0
    seconds = rest.view(f"S{len(first)}").ravel()
    changes = np.flatnonzero(np.concatenate(([True], seconds[1:] != seconds[:-1])))
    whole = (
        np.array([parse_time(texts[row]) for row in rows[changes].tolist()], np.int64) - fractions[changes]
    )
    times: np.ndarray = np.repeat(whole, np.diff(changes, append=len(rows))) + fractions
    if times.max() > LATEST:
        raise ValueError("a time is outside the years 1980 to 2199")
    return times

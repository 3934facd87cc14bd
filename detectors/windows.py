"""A benchmark's scheduled window."""

from typing import Literal

import msgspec

from schemas.outputs import stable_id


class Window(msgspec.Struct, frozen=True):
    """`start` is the scheduled start, and identifies the window. An episode is an all-day detector's."""

    start: int
    end: int
    cycle: Literal["monthly", "weekly", "daily", "episode"]


def seed(benchmark: str, market: str, window: Window) -> int:
    """A random seed that is the same whenever this window is judged."""
    return int(stable_id(benchmark, market, window.start)[:15], 16)

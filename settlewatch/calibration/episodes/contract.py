"""What a planted episode is."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

from detectors.core.windows import Window
from schemas.records import Record, changed

PLANTER = "PLANTED"

E = TypeVar("E", bound=Record)


@dataclass(frozen=True, kw_only=True)
class PlantedEpisode:
    name: str
    # The kinds of benchmark that it suits.
    kinds: tuple[str, ...]
    unit: str
    sizes: tuple[float, ...]
    # From the events around a window and a size to new events, in any order. Events that come back
    # unchanged mean that the history has nothing to plant this in.
    plant: Callable[[list[Record], Window, float], list[Record]]
    # Planted in the live index at any time of day, and not in a scheduled window.
    all_day: bool = False


def repriced(event: E, factor: float) -> E:
    prices = {name: getattr(event, name, None) for name in ("bid", "ask", "price")}
    return changed(event, **{name: price * factor for name, price in prices.items() if price})

"""What a scenario is."""

from collections.abc import Callable
from dataclasses import dataclass

from schemas.records import Record


@dataclass(frozen=True, kw_only=True)
class Scenario:
    """A simulated episode that needs no configuration, and what must come of it for any seed."""

    name: str
    story: str
    abusive: bool
    # Those that must fire. An innocent scenario lists the footprints that it leaves at `low`.
    detectors: tuple[str, ...] = ()
    # Exactly the names that `high` alerts carry.
    participants: tuple[str, ...] = ()
    # For an innocent scenario: the detectors whose abusive pattern it resembles.
    twin_of: tuple[str, ...] = ()
    # From a seed to events, in any order. A heartbeat after the last verdict ends each market.
    events: Callable[[int], list[Record]]

"""What a scenario is."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from schemas.records import Record

# From a seed to events, in any order. A heartbeat after the last verdict ends each market. Users read its
# docstring in `simulate --list`.
Story = Callable[[int], list[Record]]


@dataclass(frozen=True, kw_only=True)
class Scenario:
    """A simulated episode that needs no configuration, and what must come of it for any seed."""

    name: str
    abusive: bool
    # Those that must fire. An innocent scenario lists the footprints that it leaves at `low`.
    detectors: tuple[str, ...] = ()
    # Exactly the names that `high` alerts carry.
    participants: tuple[str, ...] = ()
    # With no known stake there is no `high`. Exactly the names that `medium` alerts then carry.
    without_motive: tuple[str, ...] = ()
    # For an innocent scenario: the detectors whose abusive pattern it resembles.
    twin_of: tuple[str, ...] = ()
    events: Story

    @property
    def story(self) -> str:
        return " ".join((self.events.__doc__ or "").split())


def abusive(
    name: str, events: Story, *detectors: str, naming: Sequence[str] = (), without_motive: Sequence[str] = ()
) -> Scenario:
    names = {"participants": (*naming,), "without_motive": (*without_motive,)}
    return Scenario(name=name, abusive=True, detectors=detectors, events=events, **names)


def innocent(name: str, events: Story, *twin_of: str, leaves: Sequence[str] = ()) -> Scenario:
    return Scenario(name=name, abusive=False, detectors=(*leaves,), twin_of=twin_of, events=events)

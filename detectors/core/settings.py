"""The settings that every benchmark has."""

from typing import Any

from schemas.fields import MarketName, Name, Settings

# Family, then detector, then parameter: `[detectors.fix.price_impact]`.
DetectorSettings = dict[str, dict[str, dict[str, Any]]]

# These say on which days there is a window, or what it is compared with. History holds whatever they are.
_CALENDAR_KEYS = frozenset({"calendar", "closed", "closed_on", "open_on", "moved_settlements", "related"})


def without_calendar(definition: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in definition.items() if key not in _CALENDAR_KEYS}


class BenchmarkSettings(Settings):
    """A `[[benchmark]]` table. A family narrows `kind` to its own name, and adds its own keys."""

    kind: str
    name: Name
    market: MarketName
    enabled: bool = True
    detectors: DetectorSettings = {}

    def related_market(self) -> str | None:
        """The market whose `related_price` events its monitor takes, if any."""
        return None

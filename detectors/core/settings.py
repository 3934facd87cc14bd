"""The settings that every benchmark has."""

from typing import Any

from schemas.fields import MarketName, Name, Settings

# Family, then detector, then parameter: `[detectors.fix.price_impact]`.
DetectorSettings = dict[str, dict[str, dict[str, Any]]]


class BenchmarkSettings(Settings):
    """A `[[benchmark]]` table. A family narrows `kind` to its own name, and adds its own keys."""

    kind: str
    name: Name
    market: MarketName
    enabled: bool = True
    detectors: DetectorSettings = {}

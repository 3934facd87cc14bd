"""What every benchmark's settings have."""

from typing import Any

from schemas.fields import Market, Name, Settings

# Family, then detector, then parameter: `[detectors.fix.price_impact]`.
DetectorSettings = dict[str, dict[str, dict[str, Any]]]


class BenchmarkSettings(Settings):
    name: Name
    market: Market
    enabled: bool = True
    detectors: DetectorSettings = {}

"""How to read files that do not say everything about themselves: the `[read]` table."""

from schemas.fields import Market, Settings, ZoneName


class ReadSettings(Settings):
    market: Market | None = None
    timezone: ZoneName | None = None

"""Settings of the compliance desk: the `[desk]` table."""

from schemas.fields import Settings


class DeskSettings(Settings):
    pass

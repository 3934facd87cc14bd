"""One file being read: its bytes, the user's settings, and what had to be assumed."""

from functools import cached_property

from schemas.errors import UnusableInput
from schemas.outputs import Notice
from schemas.reading import ReadSettings
from streams.readers.sources import Source
from streams.readers.text import Text

BATCH_ROWS = 10_000


class NoEvents(UnusableInput):
    """A file of a known format that holds nothing for the monitors."""


class Feed:
    def __init__(self, source: Source, settings: ReadSettings) -> None:
        self.source = source
        self.settings = settings
        self.name = source.name
        # Set by the reader: the format's name, and the zone taken for times that give none.
        self.format = "unknown"
        self.zone: str | None = None
        self._said: set[str] = set()
        self._notices: list[Notice] = []

    @cached_property
    def text(self) -> Text:
        return Text(self.source, self.settings.encoding, self.warn)

    def assume(self, message: str) -> None:
        """Something taken to be true of every file of this kind, so said once in a run."""
        self._notice(message, message)

    def warn(self, kind: str, message: str) -> None:
        """Something about this file in particular, said once for each kind."""
        self._notice(f"{kind} {self.name}", f"{self.name}: {message}")

    def refusal(self, cause: str) -> UnusableInput:
        return UnusableInput(f"{self.name}: {cause}")

    def no_events(self, cause: str) -> NoEvents:
        return NoEvents(f"{self.name}: {cause}")

    def take_notices(self) -> list[Notice]:
        notices, self._notices = self._notices, []
        return notices

    def _notice(self, key: str, message: str) -> None:
        if key not in self._said:
            self._said.add(key)
            self._notices.append(Notice(key, message))

"""Lets each notice be shown once, in bounded memory."""

from schemas.outputs import Notice

_REMEMBERED = 10_000


class SeenNotices:
    def __init__(self) -> None:
        self._keys: set[str] = set()

    def is_new(self, notice: Notice) -> bool:
        """True the first time that it is asked about a notice."""
        if notice.key in self._keys:
            return False
        if len(self._keys) >= _REMEMBERED:
            self._keys.clear()
        self._keys.add(notice.key)
        return True

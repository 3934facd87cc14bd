"""Counts events, from the first, until all have come or a few seconds have passed."""

import os
import sys
import time

BROKER, TOPIC, _EVENTS = sys.argv[1:]
_SECONDS = 6


class Tally:
    def __init__(self) -> None:
        self._began = 0.0
        self._count = self._at_start = 0
        self._wanted = int(_EVENTS)

    def add(self, events: int) -> None:
        self._count += events
        now = time.perf_counter()
        if not self._began:
            self._began, self._at_start = now, self._count
        elif self._count >= self._wanted or now - self._began > _SECONDS:
            print((self._count - self._at_start) / (now - self._began), flush=True)
            # An orderly stop is not part of the measurement, and takes these frameworks a while.
            os._exit(0)

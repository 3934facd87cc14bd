"""Python's garbage collector, set for a stream of short-lived objects."""

import gc


def tune_collector() -> None:
    # Events hold no cycles, and by default every 700 new objects start a collection.
    gc.freeze()
    gc.set_threshold(100_000, 20, 20)

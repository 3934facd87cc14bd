"""Sets a process's memory management for a stream of short-lived objects."""

import atexit
import gc


def tune_memory() -> None:
    # Events hold no cycles, and by default every 700 new objects start a collection.
    gc.set_threshold(100_000, 20, 20)
    # A last collection, over every module loaded, would add a fifth of a second to each command.
    atexit.register(gc.freeze)
    # Once glibc has seen a buffer this large freed, it keeps smaller ones for reuse. Otherwise it gives
    # each block of input back to the system, and every page of the next one faults.
    bytes(16 * 2**20)

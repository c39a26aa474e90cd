"""Python's garbage collector, in a process that is ours. A user's own program keeps its settings."""

import atexit
import gc
from functools import cache

# Allocations between young collections, and collections between those of each older generation.
# Python's own 700, 10 and 10 make it walk the libraries' millions of lasting objects again and again.
_THRESHOLDS = (50_000, 20, 20)


@cache
def collect_seldom() -> None:
    """Collect less often, and not at the exit, when the system takes the memory back anyway."""
    gc.set_threshold(*_THRESHOLDS)
    atexit.register(gc.freeze)

"""Sampling at a steady pace."""

import threading
import time
from collections.abc import Iterator

_LONGEST_SLEEP = 0.1  # seconds until a request to stop is noticed


class Interrupted(Exception):
    """The run was asked to stop."""


def now() -> float:
    """In seconds. On Windows, `time.monotonic` moves only every 16 ms."""
    return time.perf_counter()


def ticks(interval: float, stop: threading.Event | None = None) -> Iterator[float]:
    """Yield the seconds since the start: at once, and then at each multiple of `interval`.

    A multiple that has passed while the caller was busy is skipped.
    """
    start = due = now()
    while True:
        if stop is not None and stop.is_set():
            raise Interrupted
        if (early := due - now()) > 0:
            time.sleep(min(early, _LONGEST_SLEEP))
            continue
        yield now() - start
        due += interval * ((now() - due) // interval + 1)

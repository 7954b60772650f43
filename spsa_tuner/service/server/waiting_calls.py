"""The calls that wait: for a pair to come free, or for a study's progress to change."""

import threading
import time
from collections import deque
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from typing import Protocol

from spsa_tuner.errors import UnavailableError
from spsa_tuner.study.status import Progress
from spsa_tuner.tuner.local import LocalBackend

MAX_WAITING_CALLS = 3_000  # each holds a thread
_CALLER_CHECK_SECONDS = 10.0  # how long a sleeping call may outlive its caller
_WATCH_SECONDS = 0.25  # the least time between two messages to a watcher


class Caller(Protocol):
    """Whoever makes a call. gRPC's context of a call has these methods."""

    def peer(self) -> str:
        """Its address, for the log."""

    def is_active(self) -> bool:
        """Whether it still waits for the reply."""


class WaitingCalls:
    """Calls that wait for the same thing form a queue, and only its first looks at the study.

    The others sleep, so a thousand idle workers cost a study no more than one does.
    """

    def __init__(self) -> None:
        self._slots = threading.Semaphore(MAX_WAITING_CALLS)
        self._queues: dict[Hashable, deque[threading.Event]] = {}
        self._lock = threading.Lock()
        self._is_stopping = False

    @contextmanager
    def admit(self, caller: Caller) -> Iterator[Callable[[], bool]]:
        """Count a call toward the limit. This gives a test of whether it should go on waiting."""
        if not self._slots.acquire(blocking=False):
            raise UnavailableError(f"waiting calls: the limit of {MAX_WAITING_CALLS:,} is reached")
        try:
            yield lambda: not self._is_stopping and caller.is_active()
        finally:
            self._slots.release()

    @contextmanager
    def turn(
        self, awaited: Hashable, seconds: float, wanted: Callable[[], bool]
    ) -> Iterator[float]:
        """Sleep until this call is first in its queue, and give what is then left of `seconds`.

        That is 0 if the turn did not come, or the call is no longer `wanted`.
        """
        deadline, is_first = time.monotonic() + seconds, threading.Event()
        with self._lock:
            queue = self._queues.setdefault(awaited, deque())
            queue.append(is_first)
            queue[0].set()
        try:
            while wanted() and (left := deadline - time.monotonic()) > 0:
                if is_first.wait(min(left, _CALLER_CHECK_SECONDS)):
                    break
            yield max(deadline - time.monotonic(), 0.0) if wanted() else 0.0
        finally:
            with self._lock:
                queue.remove(is_first)
                if queue:
                    queue[0].set()
                else:
                    del self._queues[awaited]

    def watch(self, study: LocalBackend, wanted: Callable[[], bool]) -> Iterator[Progress]:
        """The progress now and after changes. Those who watch one study share a queue too."""
        yield (last := study.progress())
        while wanted():
            time.sleep(_WATCH_SECONDS)
            if (now := study.progress()) == last:
                # The turn has a limit, for a watcher behind one who has already seen the change.
                with self.turn(study, _CALLER_CHECK_SECONDS, wanted) as left:
                    changes = (each for each in study.watch(wanted) if each != last)
                    now = next(changes, last) if left else last
            if now != last:
                yield (last := now)

    def stop(self) -> None:
        """End every wait. The first of each queue notices, and wakes the next as it leaves."""
        self._is_stopping = True

    def refuse_if_stopping(self) -> None:
        if self._is_stopping:
            raise UnavailableError("the server is stopping")

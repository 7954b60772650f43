"""Group commit: callers that arrive while one is being served are served together."""

import threading
from collections import deque
from collections.abc import Callable, Sequence
from typing import Generic, TypeVar

In = TypeVar("In")
Out = TypeVar("Out")


class Batcher(Generic[In, Out]):
    """Whoever holds `lock` runs everything that is queued, in one call of `run`.

    `run` returns a result or an exception for each item. If it raises, every caller gets that.
    """

    def __init__(self, run: Callable[[list[In]], Sequence[Out | Exception]]) -> None:
        self.lock = threading.RLock()
        self._run = run
        self._queue: deque[tuple[In, list[Out | BaseException]]] = deque()

    def submit(self, item: In) -> Out:
        outcome: list[Out | BaseException] = []
        self._queue.append((item, outcome))
        try:
            with self.lock:
                if not outcome:
                    self._serve()
        except BaseException as interrupt:  # Ctrl-C while it waited: a later batch must not run it
            outcome.append(interrupt)
            raise
        if isinstance(outcome[0], BaseException):
            raise outcome[0]
        return outcome[0]

    def _serve(self) -> None:
        queued = [self._queue.popleft() for _ in range(len(self._queue))]
        batch = [(item, outcome) for item, outcome in queued if not outcome]
        results: Sequence[Out | BaseException]
        try:
            results = self._run([item for item, _ in batch])
        except BaseException as error:
            results = [error] * len(batch)
        for (_, outcome), result in zip(batch, results, strict=True):
            outcome.append(result)

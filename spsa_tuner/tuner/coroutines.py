"""Asking from asyncio. A call that may block on a disk, a server or a fit runs in a thread."""

import asyncio
from collections.abc import AsyncIterator, Callable
from typing import TypeVar

from spsa_tuner.tuner.worker import Worker

T = TypeVar("T")
_FIRST_PAUSE, _LONGEST_PAUSE = 0.005, 1.0  # seconds between asks that find nothing


async def until_finished(worker: Worker, ask: Callable[[int], list[T]]) -> AsyncIterator[T]:
    """It waits on the event loop, since waiting threads would use up those that tells need.

    It never takes its own points for a reason to give up: another task may yet tell them.
    """
    pause = _FIRST_PAUSE
    while True:
        found = await _uncancelled(worker, lambda: ask(1) or worker.look(lambda: ask(1), None))
        if found is None:
            return
        if found:
            pause = _FIRST_PAUSE
            yield found[0]
        else:
            await asyncio.sleep(pause)
            pause = min(2 * pause, _LONGEST_PAUSE)


async def _uncancelled(worker: Worker, call: Callable[[], list[T] | None]) -> list[T] | None:
    """A thread cannot be stopped, so what it takes for a cancelled task goes to the next ask."""

    def put_back(done: asyncio.Future[list[T] | None]) -> None:
        if not done.cancelled() and not done.exception():
            worker.put_back(done.result() or [])

    asking = asyncio.get_running_loop().run_in_executor(None, call)
    try:
        return await asyncio.shield(asking)
    except asyncio.CancelledError:
        asking.add_done_callback(put_back)
        raise


async def to_the_end(call: Callable[[], T]) -> T:
    """Run the call in a thread, even if its task is cancelled while it waits for one."""
    return await asyncio.shield(asyncio.get_running_loop().run_in_executor(None, call))

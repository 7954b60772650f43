"""The whole loop, for a plain function or a coroutine function."""

from __future__ import annotations

import inspect
import os
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from typing import Any, Unpack

import numpy as np

from spsa_tuner import checks
from spsa_tuner.errors import TunerError
from spsa_tuner.runner.function import Function, read_returned, result_of
from spsa_tuner.runner.loop import Loop, checked_max_time, resume_after_failures
from spsa_tuner.study.pairs import Point
from spsa_tuner.study.settings import Keywords
from spsa_tuner.tuner.tuner import Tuner


def minimize(
    f: Callable[..., Any],
    x0: Any,
    *,
    workers: int | None = None,
    executor: Executor | None = None,
    callback: Callable[[Tuner], object] | None = None,
    progress: bool = False,
    max_time: float | None = None,
    storage: str | os.PathLike[str] | None = None,
    name: str | None = None,
    **keywords: Unpack[Keywords],
) -> Tuner:
    """Tune f until the budget is spent, and return the `Tuner`: its `x` is the answer.

        best = minimize(plant, [2.0, 0.1], bounds=[(0, 20), (0, 1)], budget=400)
        print(best.x, best.status())

    It takes `Tuner`'s keywords. If `budget` is left out it is 1,000, or 20 for each parameter if
    that is more; `budget=None` runs until the callback, `max_time` or a `target` stops it.

    Args:
        f: Takes an array, and a keyword `seed` if it names one. Returns the loss; or with
            measured constraints `(loss, {name: value})`; or a dict with the key "loss" and any of
            "measured", "stderr" and "metrics", as in `Tuner.tell_one`. To return `Failed`, NaN or
            infinity fails that point, and the other point of its pair is kept. So does an
            exception in a worker; without workers it is raised.
        workers: How many measurements run at once, each in a process unless `executor` is given.
            Outside Linux, `f` must then be defined at the top level of a module, and a script must
            call `minimize` under `if __name__ == "__main__":`.
        executor: Any `concurrent.futures` executor. `workers` defaults to its size, where it
            shows one, and else to the number of processors.
        callback: Called with the tuner after each pair; returning True stops the run.
        progress: Show a progress bar on standard error.
        max_time: Seconds after which no further pair is begun. The study can go on later.

    Raises:
        InputError: An argument, or what `f` returned, is refused; the message names it.
        TunerError: The study stopped because its measurements kept failing; the message says how.
    """
    function, max_time = Function(f), checked_max_time(max_time)
    if workers is not None:
        workers = checks.whole_number("workers", workers, 1)
    elif executor is not None:
        workers = getattr(executor, "_max_workers", None) or os.cpu_count()
    with ExitStack() as stack:
        if executor is None and workers not in (None, 1):
            from spsa_tuner.runner.process_pool import ProcessPool

            executor = ProcessPool(function)
            stack.callback(executor.shutdown, wait=False)

        def submit(point: Point) -> Future[Any]:
            if executor is None:
                return function.call_here(point)
            return executor.submit(function, point.x, point.seed)

        opt = _open_study(x0, storage, name, keywords)
        loop = Loop(opt, submit, read=result_of, workers=workers or 1, max_time=max_time)
        stack.callback(_abandon, loop)
        show, points = stack.enter_context(_progress_bar(opt, progress)), opt.settings.method.points
        for count, _ in enumerate(loop.steps(), 1):
            show()
            if callback and count % points == 0 and _says_stop(callback(opt)):
                return opt
    return _unless_failed(opt)


async def aminimize(
    f: Callable[..., Any],
    x0: Any,
    *,
    workers: int | None = None,
    callback: Callable[[Tuner], object] | None = None,
    progress: bool = False,
    max_time: float | None = None,
    storage: str | os.PathLike[str] | None = None,
    name: str | None = None,
    **keywords: Unpack[Keywords],
) -> Tuner:
    """As `minimize`, for a coroutine function. The tuner's own work never blocks the event loop.

        best = await aminimize(step_test, [2.0, 0.1], bounds=[(0, 20), (0, 1)], budget=60)

    `workers` is the number of calls of `f` that run at once, as tasks. `callback` may be a
    coroutine function too. When the run is cancelled, so are those calls; it waits until they have
    cleaned up, and hands their points back to the study.
    """
    import asyncio

    function, max_time = Function(f), checked_max_time(max_time)
    workers = 1 if workers is None else checks.whole_number("workers", workers, 1)
    events = asyncio.get_running_loop()
    calls: set[asyncio.Task[Any] | None] = set()

    async def measure(point: Point) -> Any:
        if loop.stop.is_set():
            raise asyncio.CancelledError
        calls.add(call := asyncio.current_task())
        try:
            return await _awaited(function(point.x, point.seed))
        finally:
            calls.discard(call)

    # One thread does the tuner's work in order, so a cancelled step has ended before the hand-back.
    with ExitStack() as stack:
        thread = ThreadPoolExecutor(1)
        stack.callback(thread.shutdown, wait=False)
        opt = await events.run_in_executor(thread, _open_study, x0, storage, name, keywords)
        loop = Loop(
            opt,
            lambda point: asyncio.run_coroutine_threadsafe(measure(point), events),
            read=result_of if workers > 1 else lambda call: read_returned(call.result()),
            workers=workers,
            max_time=max_time,
        )
        show, points = stack.enter_context(_progress_bar(opt, progress)), opt.settings.method.points
        steps, count = loop.steps(), 0
        try:
            while await events.run_in_executor(thread, next, steps, None):
                count += 1
                await events.run_in_executor(thread, show)
                if callback and count % points == 0 and _says_stop(await _awaited(callback(opt))):
                    return opt
        finally:
            loop.stop.set()
            if unfinished := [call for call in calls if call and call.cancel()]:
                await asyncio.wait(unfinished)
            await events.run_in_executor(thread, loop.hand_back)
        return await events.run_in_executor(thread, _unless_failed, opt)


def default_budget(x0: Any) -> int:
    size = len(x0) if isinstance(x0, Mapping) else checks.numbers("x0", x0).size
    return max(1000, 20 * size)


def _open_study(
    x0: Any, storage: str | os.PathLike[str] | None, name: str | None, keywords: Keywords
) -> Tuner:
    if "budget" not in keywords:
        keywords["budget"] = default_budget(x0)
    opt = Tuner(x0, storage=storage, name=name, **keywords)
    resume_after_failures(opt)
    return opt


def _abandon(loop: Loop) -> None:
    for call in loop.running:
        call.cancel()
    loop.hand_back()


def _says_stop(answer: object) -> bool:
    return answer is True or answer is np.True_


def _unless_failed(opt: Tuner) -> Tuner:
    if (end := opt.progress()).state == "failed":
        raise TunerError(end.stop_reason)
    return opt


async def _awaited(value: Any) -> Any:
    return await value if inspect.isawaitable(value) else value


@contextmanager
def _progress_bar(opt: Tuner, wanted: bool) -> Iterator[Callable[[], object]]:
    if not wanted:
        yield lambda: None
        return
    from tqdm.auto import tqdm

    now = opt.progress()
    with tqdm(desc=opt.name, initial=now.measurements, total=now.budget, unit=" points") as bar:
        yield lambda: bar.update(opt.measurements - bar.n)

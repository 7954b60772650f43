"""Worker processes that can crash one at a time."""

import multiprocessing
import os
import pickle
import threading
from collections.abc import Callable
from concurrent.futures import Executor, Future, ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from typing import Any

import numpy as np

from spsa_tuner.errors import InputError
from spsa_tuner.system import processes

_function: Callable[..., Any]


class ProcessPool(Executor):
    """Runs one function, each call in a process that is idle or new.

    One death breaks a whole ProcessPoolExecutor and every task in it, so each process here is an
    executor of its own. On Linux they are forked, so the function may be a lambda or a closure.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function
        self._context = multiprocessing.get_context(processes.START_METHOD)
        if processes.START_METHOD != "fork":
            _check_that_it_travels(function)
        self._latest: dict[ProcessPoolExecutor, Future[Any]] = {}

    def submit(self, fn: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        assert fn is self._function and not kwargs
        for process in [process for process, task in self._latest.items() if task.done()]:
            try:
                return self._run(process, args)
            except BrokenProcessPool:
                del self._latest[process]
                process.shutdown()
        return self._run(ProcessPoolExecutor(1, self._context, _start, (fn,)), args)

    def _run(self, process: ProcessPoolExecutor, args: tuple[Any, ...]) -> Future[Any]:
        self._latest[process] = process.submit(_call, *args)
        return self._latest[process]

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        for process, task in self._latest.items():
            process.shutdown(wait or task.done(), cancel_futures=cancel_futures)


def _check_that_it_travels(function: Callable[..., Any]) -> None:
    """A spawned process imports the function by its name."""
    try:
        pickle.dumps(function)
    except (pickle.PicklingError, AttributeError, TypeError) as error:
        raise InputError(
            f"f cannot be sent to a worker process ({error}); define it at the top level of a "
            "module, or pass executor=ThreadPoolExecutor()"
        ) from None


def _start(function: Callable[..., Any]) -> None:
    global _function
    _function = function
    np.random.seed()  # forked workers would otherwise all draw the same noise
    threading.Thread(target=_end_with_parent, daemon=True).start()


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


def _call(*args: Any) -> Any:
    return _function(*args)

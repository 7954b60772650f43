"""Calling a user's function at a study's points, here or on an executor.

Each generator yields once for every point that it tells or fails.
"""

from __future__ import annotations

import inspect
import os
from collections.abc import Callable, Generator, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from spsa_tuner import checks
from spsa_tuner.arrays import Vector
from spsa_tuner.limits import MAX_MEASURED_VALUE
from spsa_tuner.study.pairs import Point
from spsa_tuner.tuner.tuner import Tuner

if TYPE_CHECKING:
    from concurrent.futures import Executor, Future


class Measure:
    """The user's function as one of (x, seed), in a form that can be sent to another process."""

    def __init__(self, f: Callable[..., Any]) -> None:
        self.f = f
        try:
            self.takes_seed = "seed" in inspect.signature(f).parameters
        except (TypeError, ValueError):  # some compiled functions have no signature
            self.takes_seed = False

    def __call__(self, x: Vector, seed: int) -> Any:
        return self.f(x, seed=seed) if self.takes_seed else self.f(x)


def _report(opt: Tuner, point: Point, result: Any) -> None:
    """NaN is what the system did at that point; a result of the wrong kind is the script's bug."""
    y, measured = result, None
    if isinstance(result, tuple) and len(result) == 2 and isinstance(result[1], Mapping):
        y, measured = result
    told = [y, *(measured or {}).values()]
    if all((np.abs(checks.numbers("result of f", v)) <= MAX_MEASURED_VALUE).all() for v in told):
        opt.tell_one(y, point=point, measured=measured)
    else:
        opt.fail(point, f"f returned {result}")


def measure_here(opt: Tuner, measure: Measure) -> Generator[None]:
    for point in opt.points():
        _report(opt, point, measure(point.x, point.seed))
        yield


def measure_in_parallel(
    opt: Tuner, measure: Measure, workers: int | None, executor: Executor | None
) -> Generator[None]:
    """Keep `workers` points out at all times. Points, not pairs, so that no worker idles."""
    from concurrent.futures import FIRST_COMPLETED, wait

    from spsa_tuner.runner.process_pool import ProcessPool

    workers = workers or getattr(executor, "_max_workers", None) or os.cpu_count() or 1
    pool = executor or ProcessPool(measure)
    running: dict[Future[Any], Point] = {}
    try:
        while True:
            free = opt._worker.ask_points(workers - len(running))
            if not free and not running:  # finished, paused, or other processes hold the rest
                if (point := next(opt.points(), None)) is None:
                    return
                free = [point]
            running |= {pool.submit(measure, point.x, point.seed): point for point in free}
            finished, _ = wait(running, return_when=FIRST_COMPLETED)
            for future in sorted(finished, key=lambda future: running[future].id):
                point = running.pop(future)
                if future.cancelled():
                    opt.fail(point, "its task was cancelled")
                elif (error := future.exception()) is not None:
                    opt.fail(point, f"{type(error).__name__}: {error}")
                else:
                    _report(opt, point, future.result())
                yield
    finally:
        for future in running:
            future.cancel()
        if executor is None:
            pool.shutdown(wait=False)

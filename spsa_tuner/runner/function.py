"""Calling a user's function at a point, and reading what it returns."""

import inspect
from collections.abc import Callable, Mapping
from concurrent.futures import Future
from typing import Any

import numpy as np

from spsa_tuner import checks
from spsa_tuner.arrays import Vector
from spsa_tuner.errors import InputError
from spsa_tuner.limits import MAX_MEASURED_VALUE
from spsa_tuner.runner.evaluator import Result
from spsa_tuner.study.answers import Failed
from spsa_tuner.study.pairs import Point

_KEYS = ("loss", "measured", "stderr", "metrics")


class Function:
    """The user's function as one of (x, seed), in a form that can be sent to another process."""

    def __init__(self, f: Callable[..., Any]) -> None:
        if not callable(f):
            raise checks.refusal("f", "a function", f)
        self.f = f
        try:
            self.takes_seed = "seed" in inspect.signature(f).parameters
        except (TypeError, ValueError):  # some compiled functions have no signature
            self.takes_seed = False

    def __call__(self, x: Vector, seed: int) -> Any:
        return self.f(x, seed=seed) if self.takes_seed else self.f(x)

    def call_here(self, point: Point) -> Future[Any]:
        """Call it on this thread, so that its exceptions reach the caller."""
        future: Future[Any] = Future()
        future.set_result(self(point.x, point.seed))
        return future


def result_of(call: Future[Any]) -> Result | Failed:
    """In a worker, an exception fails its point."""
    if call.cancelled():
        return Failed("its task was cancelled")
    if (error := call.exception()) is not None:
        return Failed(f"{type(error).__name__}: {error}")
    return read_returned(call.result())


def read_returned(returned: Any) -> Result | Failed:
    """NaN is what the system did at that point; a result of the wrong kind is the script's bug."""
    if isinstance(returned, Mapping):
        checks.known("key in the result of f", returned, _KEYS)
        if "loss" not in returned:
            raise InputError('result of f: a dict needs the key "loss"')
        result = Result(*map(returned.get, _KEYS))  # type: ignore[arg-type]
    elif isinstance(returned, tuple) and len(returned) == 2 and isinstance(returned[1], Mapping):
        result = Result(*returned)
    else:
        result = Result(returned)
    if isinstance(result.y, Failed):
        return result.y
    if inspect.iscoroutine(result.y):
        result.y.close()
        raise InputError("f is a coroutine function; tune it with `await aminimize(f, x0)`")
    levels = result.measured.values() if isinstance(result.measured, Mapping) else ()
    if not all(map(_is_finite, [result.y, *levels])):
        return Failed(f"f returned {returned}")
    if result.stderr is not None and not _is_finite(result.stderr):  # as that of a single sample
        return result._replace(stderr=None)
    return result


def _is_finite(value: Any) -> bool:
    if isinstance(value, float):
        return abs(value) <= MAX_MEASURED_VALUE
    return bool((np.abs(checks.numbers("result of f", value)) <= MAX_MEASURED_VALUE).all())

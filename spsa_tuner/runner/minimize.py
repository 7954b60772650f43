"""The whole loop, for a plain function."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator, Mapping
from contextlib import closing, contextmanager
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np

from spsa_tuner import checks
from spsa_tuner.errors import TunerError
from spsa_tuner.runner.evaluation import Measure, measure_here, measure_in_parallel
from spsa_tuner.study.settings import Keywords
from spsa_tuner.tuner.tuner import Tuner

if TYPE_CHECKING:
    from concurrent.futures import Executor


def minimize(
    f: Callable[..., Any],
    x0: Any,
    *,
    workers: int | None = None,
    executor: Executor | None = None,
    callback: Callable[[Tuner], object] | None = None,
    progress: bool = False,
    storage: str | os.PathLike[str] | None = None,
    name: str | None = None,
    **keywords: Unpack[Keywords],
) -> Tuner:
    """Tune f until the budget is spent, and return the `Tuner`: its `x` is the answer.

        best = minimize(plant, [2.0, 0.1], bounds=[(0, 20), (0, 1)], budget=400)
        print(best.x, best.status())

    It takes `Tuner`'s keywords. If `budget` is left out it is 1,000, or 20 for each parameter if
    that is more; `budget=None` runs until the callback stops it.

    Args:
        f: Takes an array, and a keyword `seed` if it names one. Returns the loss, or with
            measured constraints (loss, {name: value}). NaN or infinity fails its pair. So does
            an exception in a worker; without workers it is raised.
        workers: How many measurements run at once, each in a process unless `executor` is given.
        executor: Any `concurrent.futures` executor. `workers` defaults to its size, where it
            shows one, and else to the number of processors.
        callback: Called with the tuner after each pair; returning True stops the run.
        progress: Show a progress bar on standard error.

    Raises:
        TunerError: The study stopped because its pairs kept failing; the message says how.
    """
    if not callable(f):
        raise checks.refusal("f", "a function", f)
    if workers is not None:
        workers = checks.whole_number("workers", workers, 1)
    if "budget" not in keywords:
        keywords["budget"] = default_budget(x0)
    opt = Tuner(x0, storage=storage, name=name, **keywords)
    if opt._backend.progress().state == "failed":
        opt.resume()  # to run the script again is to say that the cause is mended
    if executor is None and workers in (None, 1):
        results = measure_here(opt, Measure(f))
    else:
        results = measure_in_parallel(opt, Measure(f), workers, executor)
    with closing(results), _progress_bar(opt, progress) as show:
        for count, _ in enumerate(results, 1):
            show()
            if callback and count % opt._settings.method.points == 0:
                answer = callback(opt)
                if answer is True or answer is np.True_:
                    return opt
    if (end := opt._backend.progress()).state == "failed":
        raise TunerError(end.stop_reason)
    return opt


def default_budget(x0: Any) -> int:
    size = len(x0) if isinstance(x0, Mapping) else checks.numbers("x0", x0).size
    return max(1000, 20 * size)


@contextmanager
def _progress_bar(opt: Tuner, wanted: bool) -> Iterator[Callable[[], object]]:
    if not wanted:
        yield lambda: None
        return
    from tqdm.auto import tqdm

    now = opt._backend.progress()
    with tqdm(desc=opt.name, initial=now.measurements, total=now.budget, unit=" points") as bar:
        yield lambda: bar.update(opt.measurements - bar.n)

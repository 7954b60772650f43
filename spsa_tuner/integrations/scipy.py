"""A custom method for `scipy.optimize.minimize`."""

from __future__ import annotations

import inspect
import warnings
from collections import deque
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from spsa_tuner import checks
from spsa_tuner.arrays import Vector
from spsa_tuner.errors import InputError
from spsa_tuner.extras import needs_extra
from spsa_tuner.runner.function import Function, result_of
from spsa_tuner.runner.loop import Loop
from spsa_tuner.runner.minimize import default_budget
from spsa_tuner.study.settings import Keywords, read_settings
from spsa_tuner.tuner.tuner import Tuner

if TYPE_CHECKING:
    from scipy.optimize import OptimizeResult

_TUNER_OPTIONS = {*Keywords.__annotations__, "storage", "name"} - {"budget", "crn"}
_SPENT, _FAILED, _STOPPED = 0, 2, 99  # SciPy's own methods use 99 for a callback too


def scipy_method(
    fun: Callable[..., Any],
    x0: Any,
    args: tuple[Any, ...] = (),
    *,
    bounds: Any = None,
    constraints: Any = (),
    callback: Callable[..., object] | None = None,
    maxfev: int | None = None,
    maxiter: int | None = None,
    disp: bool = False,
    **options: Any,
) -> OptimizeResult:
    """Tune under `scipy.optimize.minimize` (extra: scipy).

        result = scipy.optimize.minimize(f, x0, method=scipy_method, options={"maxfev": 400})

    Args:
        constraints: Linear ones, and whatever else `Tuner` takes.
        callback: Called after each pair, as `callback(xk)` or `callback(intermediate_result)`.
            It may raise StopIteration.
        maxfev: The most calls of `fun`, with the last one, which measures the answer.
        maxiter: The most pairs.
        disp: Print the status at the end.
        options: `Tuner`'s keywords, such as `seed`, `scale`, `method` and `storage`. Any other,
            such as `tol` or `jac`, is ignored with a warning.

    Returns:
        `x`, `fun` (one fresh measurement at x), `nfev`, `nit`, `success`, `status`, `message`,
        and the `tuner`. To spend the whole budget is success.
    """
    with needs_extra("scipy", "scipy_method"):
        from scipy.optimize import OptimizeResult, OptimizeWarning

    ignored = [
        key for key, value in options.items() if key not in _TUNER_OPTIONS and value is not None
    ]
    if ignored:
        message = f"scipy_method ignores {', '.join(ignored)}; it runs until maxfev or maxiter"
        warnings.warn(message, OptimizeWarning, stacklevel=3)
    if isinstance(bounds, list | tuple) and len(bounds) == 1:
        bounds = bounds[0]  # SciPy's methods apply a single (low, high) to all
    per_pair = read_settings(x0, {"method": options.get("method")}).method.points
    budget = _budget(x0, maxfev, maxiter, per_pair)
    keywords = {key: value for key, value in options.items() if key in _TUNER_OPTIONS}
    opt = Tuner(x0, bounds=bounds, constraints=_projectable(constraints), budget=budget, **keywords)
    latest: deque[Any] = deque(maxlen=per_pair)
    notify, calls = _adapt(callback), 0

    def measure(x: Vector) -> Any:
        nonlocal calls
        calls += 1
        latest.append(fun(x, *args))
        return latest[-1]

    def result(**more: Any) -> OptimizeResult:
        return OptimizeResult(x=opt.x, nfev=calls, nit=opt.measurements // per_pair, **more)

    status, message, told = _SPENT, "maxfev or maxiter is reached", opt.measurements
    if opt._backend.progress().state == "failed":
        opt.resume()  # as in `minimize`
    for _ in Loop(opt, Function(measure).call_here, read=result_of).steps():
        if notify and opt.measurements > told and not opt.waiting():
            try:
                notify(result(fun=float(np.mean(latest))))
            except StopIteration:
                status, message = _STOPPED, "`callback` raised `StopIteration`."
                break
        told = opt.measurements
        if calls == budget and not opt.done:  # the study does not count calls that failed
            break
    if (end := opt._backend.progress()).done and end.measurements + per_pair <= budget:
        status, message = _FAILED, str(end.stop_reason)
    value = checks.numbers("result of fun", measure(opt.x)).item()
    if status == _SPENT and not np.isfinite(value):
        status, message = _FAILED, f"fun returned {value} at the answer"
    if disp:
        print(opt.status())
    return result(fun=value, success=status == _SPENT, status=status, message=message, tuner=opt)


def _budget(x0: Any, maxfev: int | None, maxiter: int | None, per_pair: int) -> int:
    limits = []
    if maxfev is not None:
        limits.append(checks.whole_number("maxfev", maxfev, 3) - 1)
    if maxiter is not None:
        limits.append(per_pair * checks.whole_number("maxiter", maxiter, 1))
    return min(limits, default=default_budget(x0))


def _projectable(constraints: Any) -> Any:
    for each in constraints if isinstance(constraints, list | tuple) else [constraints]:
        if hasattr(each, "fun") or (isinstance(each, Mapping) and "fun" in each):
            raise InputError(
                "constraints: a dict or a NonlinearConstraint is not supported, since every point "
                "must be feasible; give a LinearConstraint(A, lb, ub), a Ball, a Simplex, or a "
                "function that projects a point onto the feasible set"
            )
    return constraints


def _adapt(callback: Callable[..., object] | None) -> Callable[[OptimizeResult], object] | None:
    """SciPy hands a custom method the bare callback, so the choice of signature falls to us."""
    if callback is None:
        return None
    try:
        names = set(inspect.signature(callback).parameters)
    except ValueError:  # some compiled functions have no signature
        names = set()
    if names == {"intermediate_result"}:
        return lambda result: callback(intermediate_result=result)
    return lambda result: callback(result.x)

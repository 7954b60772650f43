"""A custom method for `scipy.optimize.minimize`."""

from __future__ import annotations

import inspect
import math
import warnings
from collections import deque
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from spsa_tuner import checks
from spsa_tuner.arrays import Vector
from spsa_tuner.errors import InputError
from spsa_tuner.extras import needs_extra
from spsa_tuner.methods.parts.descent import DIVERGED
from spsa_tuner.runner.function import Function, read_returned, result_of
from spsa_tuner.runner.loop import Loop
from spsa_tuner.runner.minimize import default_budget
from spsa_tuner.space.changes import nearest_feasible
from spsa_tuner.space.constraints import read_constraints
from spsa_tuner.space.parameters import read_bounds, read_parameters
from spsa_tuner.study.answers import Failed
from spsa_tuner.study.settings import Keywords, read_settings
from spsa_tuner.tuner.tuner import Tuner

if TYPE_CHECKING:
    from scipy.optimize import OptimizeResult

_TUNER_OPTIONS = {*Keywords.__annotations__, "storage", "name"} - {"budget", "crn"}
_SUCCESS, _FAILED, _STOPPED = 0, 2, 99  # SciPy's own methods use 99 for a callback too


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
        x0: A start outside the bounds or the constraints moves to the nearest point within them.
        constraints: Linear ones, and whatever else `Tuner` takes.
        callback: Called after each pair, as `callback(xk)` or `callback(intermediate_result)`.
            It may raise StopIteration.
        maxfev: The most calls of `fun`, with the last one, which measures the answer.
        maxiter: The most pairs.
        disp: Print the status at the end.
        options: `Tuner`'s keywords, such as `seed`, `scale`, `target`, `tolerance` and `storage`.
            Any other, such as `tol` or `jac`, is ignored with a warning.

    Returns:
        `x`, `fun` (one fresh measurement at x), `nfev`, `nit`, `success`, `status`, `message`,
        and the `tuner`. To spend the budget, or to reach the target or tolerance, is success.

    Raises:
        InputError: An argument is refused, before any call of `fun`. It is a ValueError.
    """
    with needs_extra("scipy", "scipy_method"):
        from scipy.optimize import OptimizeResult, OptimizeWarning

        from spsa_tuner.integrations.scipy_result import StoredResult

    if ignored := [k for k, v in options.items() if k not in _TUNER_OPTIONS and v is not None]:
        advice = "it stops by the options maxfev, maxiter, target and tolerance"
        warnings.warn(f"scipy_method ignores {', '.join(ignored)}; {advice}", OptimizeWarning, 3)
    if isinstance(bounds, list | tuple) and len(bounds) == 1:
        bounds = bounds[0]  # SciPy's methods apply a single (low, high) to all
    per_pair = read_settings(x0, {"method": options.get("method")}).method.points
    budget = _budget(x0, maxfev, maxiter, per_pair)
    keywords = {key: value for key, value in options.items() if key in _TUNER_OPTIONS}
    # SciPy's methods take any start, and `basinhopping` relies on that.
    parameters = read_parameters(_clipped(x0, bounds), bounds)
    if (parameters.lower == parameters.upper).all() and not constraints:
        x, message = parameters.start, "the bounds fix every variable"
        known = {"nfev": 1, "nit": 0, "success": True, "status": _SUCCESS, "message": message}
        return OptimizeResult(x=x, fun=_loss(fun(x.copy(), *args)), **known)
    start = nearest_feasible(parameters, read_constraints(_projectable(constraints)))
    opt = Tuner(start, bounds=bounds, constraints=constraints, budget=budget, **keywords)
    latest: deque[Any] = deque(maxlen=per_pair)
    notify, calls = _adapt(callback), 0

    def measure(x: Vector) -> Any:
        nonlocal calls
        calls += 1
        latest.append(fun(x, *args))
        return latest[-1]

    def result(**more: Any) -> OptimizeResult:
        return OptimizeResult(x=opt.x, nfev=calls, nit=opt.measurements // per_pair, **more)

    status, message = _SUCCESS, "maxfev or maxiter is reached"
    if opt.progress().state == "failed":
        opt.resume()  # as in `minimize`
    for _ in Loop(opt, Function(measure).call_here, read=result_of).steps():
        if notify and not opt.waiting():
            try:
                notify(result(fun=sum(map(_loss, latest)) / len(latest)))
            except StopIteration:
                status, message = _STOPPED, "`callback` raised `StopIteration`."
                break
        if calls == budget and not opt.done:  # the study does not count calls that failed
            break
    end = opt.progress()
    if end.state == "failed" or end.stop_reason == DIVERGED:
        status, message = _FAILED, str(end.stop_reason)
    elif end.done and status == _SUCCESS and end.measurements + per_pair <= budget:
        message = str(end.stop_reason)  # the target or the tolerance
    value = _loss(measure(opt.x))
    if status == _SUCCESS and not math.isfinite(value):
        status, message = _FAILED, f"fun returned {latest[-1]} at the answer"
    if disp:
        print(opt.status())
    final = result(fun=value, success=status == _SUCCESS, status=status, message=message, tuner=opt)
    return final if options.get("storage") is None else StoredResult(final)


def _clipped(x0: Any, bounds: Any) -> Vector:
    start = np.atleast_1d(checks.numbers("x0", x0))
    return start if bounds is None else start.clip(*read_bounds(bounds, len(start)))


def _loss(returned: Any) -> float:
    """The loss in what `fun` returned, which may hold more, or be `Failed`."""
    if isinstance(returned, float):
        return float(returned)  # infinity is a usual penalty in SciPy, so it is not made NaN
    result = read_returned(returned)
    return math.nan if isinstance(result, Failed) else checks.number("result of fun", result.y)


def _budget(x0: Any, maxfev: int | None, maxiter: int | None, per_pair: int) -> int:
    limits = []
    if maxfev not in (None, math.inf):
        limits.append(checks.whole_number("maxfev", maxfev, 3) - 1)
    if maxiter not in (None, math.inf):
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

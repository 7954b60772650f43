import pickle
import sys

import numpy as np
import pytest
from scipy.optimize import (
    Bounds,
    LinearConstraint,
    NonlinearConstraint,
    OptimizeResult,
    OptimizeWarning,
    basinhopping,
    minimize,
)

from spsa_tuner import InputError, MeasuredConstraint, TunerError, scipy_method

DEFAULT = {"maxfev": 41, "method": None}  # where the method is not the point, "spsa" costs less


class Bowl:
    """Remembers where it was called."""

    def __init__(self):
        self.points = []

    def __call__(self, x, least=1.0):
        self.points.append(x.copy())
        return np.sum((x - least) ** 2)


def tune(f, x0=(0.0, 0.0), options=None, **more):
    options = {"maxfev": 301, "seed": 1, "method": "spsa"} | (options or {})
    return minimize(f, x0, method=scipy_method, options=options, **more)


def test_it_finds_the_least_and_reports_as_scipy_does():
    f = Bowl()
    result = tune(f, args=(0.7,), options=DEFAULT)
    assert isinstance(result, OptimizeResult)
    assert result.x == pytest.approx([0.7, 0.7], abs=0.02)
    assert (result.success, result.status, result.nit) == (True, 0, 20)
    assert result.nfev == len(f.points) == 41
    assert result.fun == f(result.x, 0.7)
    assert result.tuner.measurements == 40


@pytest.mark.parametrize(
    ("options", "calls"),
    [
        ({"maxfev": 3}, 3),
        ({"maxfev": 20}, 19),
        ({"maxiter": 4, "maxfev": np.inf}, 9),
        ({"maxfev": None}, 1001),
    ],
)
def test_the_limits_count_every_call(options, calls):
    f = Bowl()
    assert tune(f, options=options).nfev == len(f.points) == calls


@pytest.mark.parametrize("bounds", [[(0, 0.5), (None, 0.5)], [(0, 0.5)], Bounds(0, 0.5)], ids=str)
def test_no_call_crosses_a_bound(bounds):
    f = Bowl()
    assert tune(f, bounds=bounds, options=DEFAULT).x == pytest.approx([0.5, 0.5], abs=0.02)
    assert np.max(f.points) <= 0.5


@pytest.mark.parametrize("lower", [-np.inf, 0.5])
def test_no_call_crosses_a_linear_constraint(lower):
    f = Bowl()
    result = tune(f, [0.5, 0.0], constraints=LinearConstraint([[1, 1]], lower, 0.5))
    assert result.x == pytest.approx([0.25, 0.25], abs=0.05)
    sums = np.sum(f.points, axis=1)
    assert lower - 1e-9 <= sums.min() and sums.max() <= 0.5 + 1e-9


@pytest.mark.parametrize(
    ("limits", "nearest"),
    [
        ({"bounds": [(0, 2), (None, 3)]}, [2, -1]),
        ({"bounds": Bounds(0, 2)}, [2, 0]),
        ({"constraints": LinearConstraint([1, 1], 1, 1), "bounds": [(-9, 9)]}, [3.5, -2.5]),
        ({"constraints": LinearConstraint([1, 1], ub=1), "bounds": [(0, 2)]}, [1, 0]),
    ],
)
def test_a_start_that_is_not_feasible_moves_to_the_nearest_point_that_is(limits, nearest):
    x0 = np.array([5.0, -1.0])
    result = tune(Bowl(), x0, options={"maxiter": 1}, **limits)
    assert result.tuner.status().start == pytest.approx(nearest, abs=1e-6)
    assert list(x0) == [5, -1]


def test_with_every_variable_fixed_it_returns_that_point():
    result = tune(Bowl(), bounds=[(3, 3), (1, 1)])
    assert (list(result.x), result.fun, result.success) == ([3, 1], 4, True)


@pytest.mark.parametrize("stored", [False, True])
def test_the_result_can_be_pickled_with_its_tuner(tmp_path, stored):
    options = {"maxfev": 21, "storage": tmp_path / "runs.db" if stored else None}
    result = tune(Bowl(), options=options)
    copy = pickle.loads(pickle.dumps(result))
    assert type(copy) is OptimizeResult and copy.fun == result.fun
    assert copy.tuner.history() == result.tuner.history()


def test_to_reach_the_target_early_is_success():
    result = tune(Bowl(), bounds=[(-2, 2)], options={"method": None, "target": 0.5})
    assert result.success and "target" in result.message
    assert result.fun <= 0.5 and result.nfev < 100


def test_fun_may_return_measured_constraints_too():
    results = []
    result = tune(
        lambda x: (Bowl()(x), {"size": x[0]}),
        options={"maxiter": 3},
        constraints=MeasuredConstraint("size", upper=5),
        callback=lambda intermediate_result: results.append(intermediate_result.fun),
    )
    assert result.fun == Bowl()(result.x)
    assert results[-1] == pytest.approx(np.mean([row.y for row in result.tuner.history(4)]))


@pytest.mark.parametrize(
    "constraint", [{"type": "ineq", "fun": np.sum}, [NonlinearConstraint(np.sum, 0, 1)]]
)
def test_a_constraint_that_cannot_be_kept_is_refused_before_any_call(constraint):
    f = Bowl()
    with pytest.raises(InputError, match="give a LinearConstraint"):
        tune(f, constraints=constraint)
    assert not f.points


def test_both_forms_of_callback_hear_of_each_pair():
    points, results = [], []
    tune(Bowl(), options={"maxiter": 5}, callback=points.append)
    end = tune(
        Bowl(),
        options={"maxiter": 5},
        callback=lambda intermediate_result: results.append(intermediate_result),
    )
    assert [result.nit for result in results] == [1, 2, 3, 4, 5]
    assert np.array_equal(points, [result.x for result in results])
    assert np.array_equal(points[-1], end.x)


def test_a_callback_can_stop_it():
    def stop(intermediate_result):
        if intermediate_result.nit == 3:
            raise StopIteration

    result = tune(Bowl(), callback=stop)
    assert (result.success, result.status, result.nfev) == (False, 99, 7)


def test_calls_that_fail_count_toward_maxfev():
    f = Bowl()
    result = tune(lambda x: f(x) * (1 if len(f.points) % 5 else np.nan), options={"maxfev": 41})
    assert result.nfev == len(f.points) == 41


@pytest.mark.parametrize(("maxfev", "why"), [(9, "inf at the answer"), (99, "in a row failed")])
def test_a_function_that_always_fails_is_no_success(maxfev, why):
    result = tune(lambda x: np.inf, options={"maxfev": maxfev})
    assert (result.success, result.status, result.fun) == (False, 2, np.inf)
    assert why in result.message


def test_what_it_ignores_is_named():
    with pytest.warns(OptimizeWarning, match="ignores jac, max_fev, tol"):
        tune(Bowl(), options={"maxiter": 1, "max_fev": 5}, tol=1e-3, jac=lambda x: x)


def test_with_storage_a_run_that_crashed_resumes(tmp_path):
    f, stored = Bowl(), {"storage": tmp_path / "runs.db", "maxfev": 41}
    with pytest.raises(ZeroDivisionError):
        tune(lambda x: f(x) if len(f.points) < 20 else 1 / 0, options=stored)
    resumed = tune(Bowl(), options=stored)
    assert resumed.nfev == 21
    assert np.array_equal(resumed.x, tune(Bowl(), options={"maxfev": 41}).x)


def test_it_serves_as_the_local_method_of_a_global_search():
    local = {"method": scipy_method, "options": {"maxfev": 101, "seed": 1, "method": "spsa"}}
    local["bounds"] = [(0.9, 1.2)]  # most hops land outside
    assert basinhopping(Bowl(), [1.2], niter=3, minimizer_kwargs=local, seed=1).fun < 0.001


def test_without_scipy_it_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "scipy.optimize", None)
    with pytest.raises(TunerError, match=r'pip install ".\[scipy\]"'):
        scipy_method(Bowl(), [0.0])

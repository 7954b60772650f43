"""Each method against its formula, and each estimator against the exact value on a quadratic."""

import numpy as np
import pytest

from spsa_tuner import (
    SPSA,
    Bernoulli,
    Fishtest,
    InputError,
    Parameter,
    SegmentedUniform,
    Tuner,
    UShaped,
)
from spsa_tuner.draw import Draw
from tests.losses import tuned

H = np.array([[4.0, 1.0, 0.0], [1.0, 3.0, -1.0], [0.0, -1.0, 2.0]])
X0 = np.array([1.0, -1.0, 0.5])
STILL = {"a": 1e-9, "c": 0.1, "A": 0, "alpha": 0, "gamma": 0}  # θ stays where it is


def quadratic(x):
    return x @ H @ x / 2


def run(method, budget, x0=X0, **keywords):
    opt = Tuner(x0, method=method, budget=budget, seed=0, **keywords)
    measure = H.dot if method["kind"] == "2sg" else quadratic
    for point in opt.points():
        opt.tell_one(measure(point.x))
    return opt


def test_spsa_is_its_formula_with_gains_for_each_parameter():
    a, c = np.array([0.02, 0.05, 0.01]), np.array([0.1, 0.2, 0.3])
    opt, theta = Tuner(X0, method=SPSA(a=a, c=c, A=5, alpha=0.6, gamma=0.1)), X0
    for k in range(5):
        x_plus, x_minus = opt.ask()
        c_k, delta = c / (k + 1) ** 0.1, np.sign(x_plus - x_minus)
        assert [x_plus, x_minus] == pytest.approx(
            np.array([theta + c_k * delta, theta - c_k * delta])
        )
        opt.tell(y_plus := quadratic(x_plus), y_minus := quadratic(x_minus))
        theta = theta - a / (k + 6) ** 0.6 * (y_plus - y_minus) / (2 * c_k * delta)
        assert opt.x == pytest.approx(theta, rel=1e-12)


@pytest.mark.parametrize(
    ("settings", "measurements"),
    [
        *(({"kind": kind}, 2) for kind in ("spsa", "rdsa", "sfsa")),
        *(({"kind": "spsa", "perturbation": p}, 2) for p in ("segmented-uniform", "u-shaped")),
        ({"kind": "one-measurement"}, 1),
        ({"kind": "harp"}, 4),
    ],
    ids=str,
)
def test_the_mean_gradient_estimate_is_the_gradient(settings, measurements):
    opt = run(STILL | settings, 3000 * measurements)
    assert (X0 - opt.x) / (3000 * 1e-9) == pytest.approx(H @ X0, abs=0.3)


def test_finite_differences_are_exact():
    assert (X0 - run(STILL | {"kind": "fdsa", "a": 1.0}, 6).x) == pytest.approx(H @ X0)


@pytest.mark.parametrize(
    ("kind", "feedback", "error"),
    [("2spsa", False, 0.5), ("2spsa", True, 0.01), ("2sg", False, 0.2), ("2sg", True, 0.01)],
)
def test_the_hessian_estimate_is_the_hessian(kind, feedback, error):
    opt = run(STILL | {"kind": kind, "hessian_feedback": feedback}, 4000)
    assert opt.status().hessian == pytest.approx(H, abs=error)


def test_harps_hessian_estimate_is_the_hessian():
    opt = run(STILL | {"kind": "harp", "w": 1, "W": 10}, 6000)
    assert opt.status().hessian == pytest.approx(H, abs=0.6)


def test_second_order_methods_state_their_limit():
    with pytest.raises(InputError, match="501 is above the limit of 500"):
        Tuner(np.zeros(501), method="2spsa")


@pytest.mark.parametrize(
    "kind", ["spsa", "rdsa", "sfsa", "fdsa", "one-measurement", "2spsa", "2sg", "harp"]
)
def test_gains_that_are_left_out_work(kind):
    assert quadratic(run({"kind": kind}, 1500).x) < 0.02 * quadratic(X0)


@pytest.mark.parametrize(
    ("perturbation", "inverse"),
    [
        (Bernoulli(), 1),
        (SegmentedUniform(low=0.5), 1 / (0.5 * 1.4271)),
        (UShaped(tau=1), 25 / 21),
        (UShaped(tau=3), 81 / 77),
    ],
    ids=str,
)
def test_the_moments_of_a_perturbation(perturbation, inverse):
    delta = perturbation.sample(Draw(0, 0), 400_000)
    moments = [np.mean(delta**power) for power in (1, 2, -2)]
    assert moments == pytest.approx([0, 1, inverse], abs=0.01)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"c": 0}, "c of SPSA"),
        ({"a": -1}, "a of SPSA"),
        ({"alpah": 1}, 'did you mean "alpha"'),
        ({"perturbation": "normal"}, "rdsa.*sfsa"),
    ],
)
def test_bad_settings_are_refused_by_name(settings, message):
    with pytest.raises(InputError, match=message):
        SPSA(**settings)


def test_xues_bernoulli_case():
    def loss(x):
        return (x[0] - 2) ** 4 + (x[0] - 2 * x[1]) ** 2

    method = SPSA(a=0.02343, c=0.1, A=50)
    ends = [tuned(loss, [0, 3], 0.1, budget=1000, method=method, seed=s).x for s in range(100)]
    errors = np.sum((np.array(ends) - [2, 1]) ** 2, axis=1)
    assert errors.mean() == pytest.approx(0.0498, abs=3 * errors.std() / 10)
    assert errors.std() / 10 < 0.006


def test_fishtest_follows_its_schedule_and_a_late_result_keeps_its_gains():
    c_end, r_end, last = np.array([10, 4.0]), 0.002, 1000
    x0 = {"a": Parameter(100, 0, 200), "b": Parameter(50, 0, 100)}
    opt, theta = Tuner(x0, method=Fishtest(c_end=c_end, r_end=r_end), budget=2 * last), [100, 50]
    late = opt.ask()
    for k, wins in ((1, 2), (2, -1), (1, 3)):
        pair = late if wins == 3 else opt.ask()
        c_k = c_end * last**0.101 / k**0.101
        r_k = r_end * c_end**2 * (100 + last) ** 0.602 / (100 + k) ** 0.602 / c_k**2
        assert np.abs(pair.x_plus - pair.x_minus) == pytest.approx(2 * c_k)
        opt.tell_difference(wins, pair=pair)
        theta = theta + r_k * c_k * wins * np.sign(pair.x_plus - pair.x_minus)
        assert opt.x == pytest.approx(theta)


@pytest.mark.parametrize("more", [{}, {"smoothing": 0.1}])
def test_a_run_that_diverges_stops_and_says_so(more):
    opt = tuned(lambda x: np.tanh(x[0]), [0.0], budget=100, method=SPSA(a=1e200, c=1, **more))
    assert "diverged" in opt.status().stop_reason
    assert np.isfinite(opt.x).all()

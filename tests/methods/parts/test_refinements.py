import numpy as np
import pytest

from spsa_tuner import SPSA, MeasuredConstraint, Tuner
from tests.losses import tuned


def centres(slopes, **settings):
    """In one dimension a linear loss gives its slope exactly."""
    opt, path = Tuner([0.0], method=SPSA(a=1, c=1, alpha=0, gamma=0, **settings)), []
    for slope in slopes:
        x_plus, x_minus = opt.ask()
        opt.tell(slope * x_plus, slope * x_minus)
        path.append(opt.x[0])
    return path


@pytest.mark.parametrize(
    ("settings", "path"),
    [
        ({}, [-1, -4, -6, -12]),
        ({"average_gradients": 2}, [0, -2, -2, -6]),
        ({"smoothing": 0.5}, [-1, -3, -5, -9]),
        ({"average_from": 1}, [-1, -4, -5, -22 / 3]),
        ({"cut_step": 2.5}, [-1, -3.5, -5.5, -8]),
        ({"block_step": 2.5}, [-1, -1, -3, -3]),
    ],
    ids=str,
)
def test_each_refinement_worked_by_hand(settings, path):
    assert centres([1, 3, 2, 6], **settings) == pytest.approx(path)


def test_blocking_by_loss_measures_the_step_and_refuses_a_rise():
    assert centres([1, 1, 1, -1], block_loss=0.5) == [0, -1, -1, -1]


def test_injected_noise_escapes_a_local_minimum():
    def wells(x):
        return (x[0] ** 2 - 1) ** 2 + 0.5 * x[0]

    def ends(**noise):
        method = SPSA(a=0.1, c=0.1, A=10, cut_step=1, **noise)
        return [tuned(wells, [1], budget=600, method=method, seed=s).x[0] for s in range(12)]

    assert min(ends()) > 0
    assert np.mean(np.array(ends(b=2)) < 0) > 0.5


def test_constant_gains_track_a_drifting_optimum():
    def lag(**gains):
        clock = iter(np.linspace(0, 10, 2000))
        method = SPSA(a=0.2, c=0.5, A=0, **gains)
        return 10 - tuned(lambda x: (x[0] - next(clock)) ** 2, [0], budget=2000, method=method).x[0]

    assert abs(lag(alpha=0, gamma=0)) < 0.05 < 1 < lag()


@pytest.mark.parametrize(("method", "budget"), [("auto", 120), ("spsa", 2000)])
@pytest.mark.parametrize(("limit", "optimum"), [(1, 0.5), (9, 2)])
def test_a_measured_constraint_is_met_and_costs_nothing_when_slack(method, budget, limit, optimum):
    constraint, rng = MeasuredConstraint("sum", upper=limit), np.random.default_rng(0)
    opt = Tuner(
        [0, 0], bounds=(-4, 4), constraints=constraint, budget=budget, method=method, seed=0
    )
    for point in opt.points():
        loss, total = np.array([np.sum((point.x - 2) ** 2), point.x.sum()]) + rng.normal(0, 0.05, 2)
        opt.tell_one(loss, measured={"sum": total})
    assert opt.x == pytest.approx(optimum, abs=0.1)
    assert opt.status().measured["sum"] == pytest.approx(2 * optimum, abs=0.2)

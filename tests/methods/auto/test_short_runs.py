"""Tens of measurements, on losses that are no friendly bowls."""

import numpy as np
import pytest

from spsa_tuner import Parameter, Simplex, Tuner
from tests.methods.auto.runs import BEST, START, run, valley


def test_thirty_measurements_leave_a_hundredth():
    assert valley(run(valley, 30).x) < 0.01


def test_the_first_pair_measures_the_start_and_a_point_near_it():
    start, upper = np.array([0.3, 0.02, 0.3]), np.array([5, 1, 10])
    for seed in range(10):
        near, same = Tuner(start, bounds=[(0, end) for end in upper], seed=seed).ask()
        assert same.tolist() == start.tolist()
        assert np.abs(near - start).max() > 0 and (near < 3 * start).all()


@pytest.mark.parametrize(
    "dressed",
    [
        lambda y: 1e9 * y,
        lambda y: 1e-9 * y,
        lambda y: 1e6 + y,
        lambda y: 10 * 1e5**y,
        lambda y: 1e4 if y > 1.2 else y,
    ],
    ids=["large", "small", "offset", "from 10 to 1e6", "penalty"],
)
def test_the_scale_of_the_loss_does_not_matter(dressed):
    assert valley(run(lambda x: dressed(valley(x)), 40, noise=0).x) < 0.01


def test_a_narrow_basin_around_the_start():
    def basin(x):
        return min(1.0, float(np.sum((x - [4.1, -1.9]) ** 2)) / 0.09)

    assert basin(run(basin, 40, x0=[4.0, -2.0], noise=0.01, bounds=(-10, 10)).x) < 0.02


@pytest.mark.parametrize(("budget", "seed"), [(70, 0), (70, 2), (100, 1)])
def test_a_start_on_a_plateau(budget, seed):
    assert valley(run(lambda x: min(valley(x), 0.3), budget, seed=seed).x) < 0.05


def test_generous_bounds_without_a_log_scale():
    def loss(x):
        return np.log(x[0] / 2) ** 2 + (x[1] - 1) ** 2

    opt = run(loss, 160, x0=[10.0, 0.0], noise=0.1, bounds=[(6e-6, 1.6e5), (-5, 5)])
    assert loss(opt.x) < 0.05


def test_few_of_many_parameters_matter():
    def loss(x):
        return float(np.log1p(np.sum((x[[1, 7, 15]] - [2, -1, 1.5]) ** 2)))

    opt = run(loss, 70, x0=np.zeros(20), noise=0.01)
    assert loss(opt.x) < 0.02
    assert opt.status().importance[[1, 7, 15]].sum() > 0.8


def test_switches_and_an_uneven_list_among_reals():
    x0 = {f"switch{i}": Parameter(0, 0, 1, integer=True) for i in range(3)}
    x0 |= {"valve": Parameter(2.2, values=[1, 2.2, 4.7, 10]), "flow": Parameter(5, 0, 10)}

    def loss(x):
        return float(np.abs(x[:3] - [1, 0, 1]).sum() + np.sum((x[3:] - [4.7, 8]) ** 2) / 4)

    assert run(loss, 50, x0=x0).x == pytest.approx([1, 0, 1, 4.7, 8], abs=0.2)


def test_a_mixture_that_starts_from_a_good_recipe():
    best, start = np.array([0.6, 0.3, 0.1, 0, 0, 0]), np.array([0.5, 0.3, 0.2, 0, 0, 0])

    def loss(x):
        return float(np.sum((x - best) ** 2))

    opt = run(loss, 40, x0=start, noise=0.001, bounds=None, constraints=Simplex())
    assert loss(opt.x) < 0.2 * loss(start)


def wells(x):
    return float(
        1 - 0.6 * np.exp(-np.sum((x + 2.5) ** 2) / 3) - np.exp(-np.sum((x - 2.4) ** 2) / 3)
    )


def test_it_looks_further_once_a_basin_is_exhausted():
    assert run(wells, 120, x0=[-2.0, -1.5]).x == pytest.approx(2.4, abs=0.1)


@pytest.mark.parametrize(
    "sign", [{"max_step": 2}, {"fails": lambda x: x[1] > -1.2}], ids=["limit", "failure"]
)
def test_but_not_on_a_system_that_is_delicate(sign):
    opt = run(wells, 100, x0=[-2.0, -1.5], **sign)
    assert opt.x == pytest.approx(-2.5, abs=0.2)
    assert max(row.x.min() for row in opt.history()) < 1


def test_on_a_rugged_loss_the_answer_is_as_good_as_any_point_measured():
    def rugged(x):
        return float(np.sum(np.sin(37 * x) ** 2 + np.sin(91 * x + 1) ** 2) + 0.01 * x @ x)

    opt = run(rugged, 160, x0=[1.0, -2.0])
    assert rugged(opt.x) < min(row.y for row in opt.history()) + 0.02


def test_pairs_in_flight_repeat_no_point():
    opt, out, seen = Tuner(START, bounds=(-5, 5), budget=120, seed=1), [], set()
    while not opt.done:
        out += opt.ask_many(12 - len(out))
        pair = out.pop(len(seen) % len(out))
        opt.tell(*map(valley, pair), pair=pair)
        seen |= {tuple(x) for x in pair}
    assert len(seen) == 120
    assert opt.x == pytest.approx(BEST, abs=0.1)

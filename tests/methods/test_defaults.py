"""What goes wrong with other tuners, held for the two methods that most people run."""

import numpy as np
import pytest

from spsa_tuner import SPSA, InputError, Parameter, Tuner
from tests.losses import answer, bowl, finish, tuned

pytestmark = pytest.mark.parametrize("method", ["auto", "spsa"])


@pytest.mark.parametrize(("factor", "shift"), [(1, 0), (1e9, 0), (1e-9, 0), (1, 1e6)])
def test_the_units_of_the_loss_do_not_matter(method, factor, shift):
    def loss(x):
        return factor * 1000 * (x[0] - 1) ** 2 + shift

    assert tuned(loss, [0], factor, budget=300, method=method).x == pytest.approx(1, abs=0.01)


def test_an_optimum_beyond_a_bound_is_that_bound(method):
    opt = tuned(lambda x: (x[0] - 5) ** 2, [0.5], bounds=(0, 1), budget=60, method=method)
    assert opt.x == [1]
    assert all(0 <= row.x[0] <= 1 for row in opt.history())
    assert "upper bound" in opt.status().warnings[0]


def test_a_start_in_a_corner_and_a_fixed_parameter(method):
    bounds = [(0, 1), (0, 1), (3, 3)]
    opt = tuned(bowl, [0, 1, 3], 0.01, bounds=bounds, budget=300, method=method)
    assert opt.x == pytest.approx([0.5, 0.5, 3], abs=0.05)
    assert {row.x[2] for row in opt.history()} == {3}


def test_a_constant_loss(method):
    opt = tuned(lambda x: 7.0, [1, 2], budget=400, method=method)
    assert opt.x == pytest.approx([1, 2])
    assert "no signal" in opt.status().warnings[0]


@pytest.mark.parametrize("at", [360, 399])
def test_one_late_outlier(method, at):
    calls = iter(range(400))
    opt = tuned(
        lambda x: 1e6 if next(calls) == at else 1 + bowl(x), [2, 2], 0.01, budget=400, method=method
    )
    assert opt.x == pytest.approx(0.5, abs=0.03)


def test_a_larger_budget_goes_on_without_a_jump(method):
    opt = tuned(bowl, [2, 2], 0.01, budget=200, method=method)
    x, before = opt.x, opt.status().perturbation
    opt.extend(2000)
    for _ in range(3):
        answer(opt, opt.ask())
    assert opt.x == pytest.approx(x, abs=0.02)
    assert opt.status().perturbation == pytest.approx(before, rel=0.4)


def test_a_seed_repeats_a_run_and_leaves_the_global_generator_alone(method):
    state = np.random.get_state()[1].copy()
    first, second = (finish(Tuner(np.zeros(9), budget=40, seed=3, method=method)) for _ in "12")
    assert first.history() == second.history()
    rows = first.history()
    assert len({tuple(np.sign(a.x - b.x)) for a, b in zip(rows[::2], rows[1::2], strict=True)}) > 15
    assert (np.random.get_state()[1] == state).all()


def test_tuners_from_one_settings_object_share_nothing(method):
    settings = SPSA() if method == "spsa" else {"kind": method}
    first, second = (finish(Tuner([2.0], budget=60, seed=1, method=settings)) for _ in "12")
    assert first.history() == second.history()


def test_the_sides_of_an_integer_differ_however_small_c_is(method):
    x0 = {"n": Parameter(9, 0, 10, integer=True, scale=0.01)}
    opt = tuned(lambda x: (x[0] - 3) ** 2, x0, budget=400, method=method)
    rows = opt.history()
    assert all(a.x != b.x for a, b in zip(rows[::2], rows[1::2], strict=True))
    assert opt.values == {"n": 3}


@pytest.mark.parametrize("seed", range(3))
def test_sixty_four_pairs_in_flight(method, seed):
    def loss(x):
        return np.arange(1, 9) @ (x - 1) ** 2

    opt = tuned(loss, np.full(8, 4), 0.1, in_flight=64, budget=3000, method=method, seed=seed)
    assert loss(opt.x) < 0.1 * loss(np.full(8, 4))


def test_move_limits(method):
    opt = Tuner([3.0, -2.0], max_distance=0.2, max_step=0.05, budget=1200, seed=0, method=method)
    while not opt.done:
        centre, pair = opt.status().centre, opt.ask()
        assert np.abs(np.array([*pair]) - centre).max() <= 0.2 + 1e-12
        answer(opt, pair)
        assert np.abs([opt.status().centre - centre, opt.x - centre]).max() <= 0.05 + 1e-12
    assert opt.x == pytest.approx(0.5, abs=0.05)


def test_a_misspelt_setting_is_refused_with_the_nearest(method):
    with pytest.raises(InputError, match='"knid"; did you mean "kind"'):
        Tuner([0], method={"kind": method, "knid": 1})

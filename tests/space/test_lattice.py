"""Whole numbers and grids under linear constraints."""

import itertools

import numpy as np
import pytest

from spsa_tuner import SPSA, InputError, LinearConstraint, Parameter, Simplex, Tuner
from spsa_tuner.space.parameters import read_parameters
from spsa_tuner.space.space import Space
from tests.space.walks import EVERY_METHOD, assert_keeps_move_limits, walk


def counts(*starts, upper=10):
    return {f"n{i}": Parameter(start, 0, upper, integer=True) for i, start in enumerate(starts)}


SUM_TO_10 = LinearConstraint([1, 1, 1, 1], 10, 10)


@pytest.mark.parametrize("method", [*EVERY_METHOD, SPSA(block_loss=9, average_from=3)], ids=str)
def test_every_point_keeps_the_grid_the_rows_and_the_move_limits(method):
    x0 = counts(3, 3, 2) | {"level": Parameter(1, 0, 5), "valve": Parameter(0.5, step=0.1)}
    rows = LinearConstraint([[1, 1, 1, 0, 0], [0, 1, 0, 1, 2]], [8, None], [8, 5.2])
    distance, step = [2, 2, 2, 1, 0.3], [1, 1, 1, 0.5, 0.2]
    limits = {"max_distance": distance, "max_step": step}
    seen = walk(x0, method, [7, 1, 0, 4, 2], constraints=rows, **limits)
    for a, b, c, level, valve in seen.everything:
        assert a + b + c == 8 and all(n in range(11) for n in (a, b, c))
        assert b + level + 2 * valve <= 5.2 + 1e-12 and valve == round(valve, 1) and level >= 0
    assert_keeps_move_limits(seen, distance, step)


def test_the_default_method_shares_out_ten_items():
    seen = walk(counts(3, 3, 2, 2), "auto", [7, 1, 0, 2], 30, constraints=SUM_TO_10)
    assert seen.recommendations[-1].tolist() == [7, 1, 0, 2]


@pytest.mark.parametrize(
    ("x0", "constraint", "best"),
    [
        (counts(3, 3, 2, 2), SUM_TO_10, [7, 1, 0, 2]),
        (counts(0, 0, 0), LinearConstraint([2, 3, 5], upper=20), [4, 4, 0]),
        (counts(1, 1, 0, 0, 0, upper=1), LinearConstraint([1] * 5, 2, 2), [0, 0, 1, 0, 1]),
        (counts(10, 0, 10, upper=30), LinearConstraint([7, 11, 13], 200, 200), [18, 2, 4]),
        (dict.fromkeys("abcd", Parameter(0.25, step=0.05)), Simplex(), [0.15, 0.55, 0.3, 0]),
    ],
    ids=["sum", "budget", "two of five", "coarse", "mixture"],
)
def test_spsa_finds_the_best_point_with_sides_that_differ(x0, constraint, best):
    seen = walk(x0, "spsa", best, 160, constraints=constraint)
    assert (seen.points[::2] != seen.points[1::2]).any(axis=1).all()
    assert seen.recommendations[-1].tolist() == best


@pytest.mark.parametrize("seed", range(25))
def test_a_snapped_point_is_about_as_near_as_the_nearest_of_all(seed):
    rng = np.random.default_rng(seed)
    A, start = rng.integers(-4, 6, (2, 5)), rng.integers(1, 5, 5)
    levels, grid = A @ start, np.array(list(itertools.product(range(6), repeat=5)))
    feasible = grid[(grid @ A[0] == levels[0]) & (grid @ A[1] <= levels[1] + 2)]
    rows = LinearConstraint(A, [levels[0], None], [levels[0], levels[1] + 2])
    space = Space(read_parameters(counts(*start, upper=5)), [rows])
    for aim in rng.uniform(0, 5, (4, 5)):
        theta = space.project(aim)
        snapped = space.snap(theta)
        assert snapped.tolist() in feasible.tolist()
        nearest = np.linalg.norm(feasible - theta, axis=1).min()
        assert np.linalg.norm(snapped - theta) <= nearest + 3
        assert np.array_equal(space.snap(snapped), snapped)


def test_a_switch_that_is_off_holds_its_flow_at_zero():
    x0 = {"on": Parameter(1, 0, 1, integer=True), "flow": Parameter(1, 0, 5)}
    space = Space(read_parameters(x0), [LinearConstraint([-5, 1], upper=0)])
    assert space.snap(np.array([0.1, 0.2])).tolist() == [0, 0]
    assert space.snap(np.array([0.9, 4.2])).tolist() == [1, 4.2]


def test_decimal_steps_may_lie_on_a_face_as_they_do_on_paper():
    x0 = dict.fromkeys("ab", Parameter(0, 0, 1, step=0.1))
    space = Space(read_parameters(x0), [LinearConstraint([1, 1], upper=0.3)])
    assert space.snap(np.array([0.11, 0.18])).tolist() == [0.1, 0.2]


def test_a_parameter_that_cannot_move_does_not_hold_the_others():
    others = dict.fromkeys("abcd", Parameter(0, integer=True))
    x0 = {"fine": Parameter(0, 0, 0.5, step=0.05)} | others  # the others mend whole numbers only
    x_plus, x_minus = Tuner(
        x0, constraints=LinearConstraint([1, 1, 3, 1, 1], 0, 0), method="spsa"
    ).ask()
    assert x_plus[0] == x_minus[0] == 0 and (x_plus != x_minus).any()


def test_a_thousand_counts_keep_their_sum():
    total = LinearConstraint(np.ones(1000), 5000, 5000)
    seen = walk(counts(*[5] * 1000), "spsa", np.zeros(1000), 4, constraints=total)
    assert set(seen.everything.sum(axis=1)) == {5000}


@pytest.mark.parametrize(
    ("x0", "row", "keywords", "message"),
    [
        (counts(1, 1), ([2, 2], 5, 5), {}, "no point on the grid .* is 4, and must be 5"),
        (counts(1, 1), ([1, 1], 5, 5), {}, "start is not feasible"),
        (counts(1, 1), ([11, 13], 24, 24), {}, 'constraints: "n0", "n1" cannot move'),
        (counts(3, 2), ([2, 3], 12, 12), {"max_distance": 2}, 'max_distance: "n0", "n1" cannot'),
        (counts(3, 2), ([1, 1], 5, 5), {"max_step": 0.5}, 'max_step: "n0", "n1" cannot move'),
        ({"n": Parameter(2, integer=True, log=True)}, ([1], 0, 5), {}, '"n", which is on a log'),
    ],
)
def test_an_impossible_combination_is_refused_by_name(x0, row, keywords, message):
    with pytest.raises(InputError, match=message):
        Tuner(x0, constraints=LinearConstraint(*row), **keywords)

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import LinearConstraint as SciPyConstraint
from scipy.optimize import minimize

from spsa_tuner import Ball, InputError, LinearConstraint, Parameter, Simplex, Tuner
from spsa_tuner.draw import Draw
from spsa_tuner.space.parameters import read_parameters
from spsa_tuner.space.space import Space
from tests.losses import tuned

START = np.full(4, 0.25)


def shapes(rng):
    """Constraints that hold the start, each with what is 0 or more inside it."""
    A = rng.normal(size=(3, 4))
    most = A @ START + [0.1, 0.5, 0.0]

    def total(x):
        return np.array([x.sum() - 1, 1 - x.sum()])

    return {
        "rows": ([LinearConstraint(A, upper=most)], lambda x: most - A @ x),
        "one row": ([LinearConstraint(A[0], upper=most[0])], lambda x: most[:1] - A[:1] @ x),
        "equality": ([LinearConstraint(np.ones(4), 1, 1)], total),
        "simplex": ([Simplex()], lambda x: np.append(x, total(x))),
        "ball": ([Ball(0, 0.8)], lambda x: np.array([0.64 - x @ x])),
        "ball and rows": (
            [Ball(0, 0.8), LinearConstraint(A, upper=most)],
            lambda x: np.append(most - A @ x, 0.64 - x @ x),
        ),
    }


SHAPES = list(shapes(np.random.default_rng(0)))


@pytest.mark.filterwarnings("ignore:Values in x were outside bounds")  # SLSQP's, in older SciPy
@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("seed", range(5))
def test_a_projection_agrees_with_an_independent_solver(shape, seed):
    rng = np.random.default_rng(seed)
    constraints, slack = shapes(rng)[shape]
    root, theta = rng.normal(size=(4, 4)), rng.normal(size=4)
    metric = root @ root.T + np.eye(4) if seed % 2 else rng.uniform(1, 5, 4)
    matrix = metric if seed % 2 else np.diag(metric)
    rival = minimize(
        lambda x: (x - theta) @ matrix @ (x - theta),
        START,
        method="SLSQP",
        bounds=[(-0.3, 0.6)] * 4,
        constraints={"type": "ineq", "fun": lambda x: slack(x) + 1e-10},
        tol=1e-13,
    )
    space = Space(read_parameters(START, (-0.3, 0.6)), constraints)
    assert space.project(theta, metric) == pytest.approx(rival.x, abs=1e-5)


@pytest.mark.parametrize(
    ("method", "shape"),
    [
        *(("spsa", shape) for shape in SHAPES),
        ("auto", "rows"),
        ("auto", "simplex"),
        ("auto", "ball"),
    ],
)
def test_every_point_is_feasible_and_the_optimum_on_a_face_is_reached(shape, method):
    constraints, slack = shapes(np.random.default_rng(1))[shape]
    aim = np.array([1.5, -1.0, 0.4, 0.9])
    keywords = {"bounds": (-0.3, 0.6), "constraints": constraints, "method": method}
    budget = 50 if method == "auto" else 600
    opt = tuned(lambda x: np.sum((x - aim) ** 2), START, 0.01, budget=budget, **keywords)
    points = np.array([opt.x, *(row.x for row in opt.history())])
    assert points.min() >= -0.3 and points.max() <= 0.6
    assert min(slack(x).min() for x in points) >= -1e-12
    best = Space(read_parameters(START, (-0.3, 0.6)), constraints).project(aim, np.ones(4))
    assert opt.x == pytest.approx(best, abs=0.05 if method == "auto" else 0.15)


@st.composite
def parameters(draw):
    integer, log = draw(st.booleans()), draw(st.booleans())
    numbers = st.integers(1, 10**6) if integer else st.floats(1e-6, 1e9)
    lower, start, upper = sorted(
        draw(numbers) * (1 if log else draw(st.sampled_from([1, -1]))) for _ in "123"
    )
    return Parameter(start, lower, upper, draw(st.none() | st.floats(1e-9, 1e12)), integer, log)


@pytest.mark.parametrize("method", ["auto", "spsa", "sfsa", "fdsa", "2spsa", "harp"])
@settings(max_examples=15)
@given(
    given=st.lists(parameters(), max_size=3),
    losses=st.lists(st.floats(-1e100, 1e100), min_size=1, max_size=9),
)
def test_no_results_drive_a_point_out_of_its_bounds(given, method, losses):
    given = [*given, Parameter(0.0, 0, 1)]
    opt = Tuner(
        {f"p{i}": each for i, each in enumerate(given)},
        method=method,
        budget=10 if method == "auto" else 30,
        seed=0,
    )
    for point in opt.points():
        opt.tell_one(losses[point.id % len(losses)])
        for each, *values in zip(given, point.x, opt.x, strict=True):
            assert all(each.lower <= value <= each.upper for value in values)
            assert not each.integer or all(value.is_integer() for value in values)


def test_many_parameters_are_placed_as_few_are():
    rng, count = np.random.default_rng(0), 3000
    bounds = np.column_stack([np.zeros(count), rng.uniform(0.1, 2, count)])
    centre, offset = rng.uniform(*bounds.T), rng.normal(scale=0.1, size=count)
    whole, *parts = (
        Space(read_parameters(centre[i], bounds[i])).probe(centre[i], offset[i], Draw(0, 0))
        for i in (slice(None), *np.split(np.arange(count), 3))
    )
    assert np.array_equal(whole, np.hstack(parts))
    assert whole[0] - whole[1] == pytest.approx(np.clip(2 * offset, -bounds[:, 1], bounds[:, 1]))


@pytest.mark.parametrize("bounds", [(0, None), [(0, None)] * 2, (0, np.inf)])
def test_a_side_may_be_left_open(bounds):
    status = Tuner([1, 2], bounds=bounds).status()
    assert (status.lower.tolist(), status.upper.tolist()) == ([0, 0], [np.inf, np.inf])


def test_the_start_comes_back_from_a_log_scale_to_the_last_bit():
    assert Tuner({"r": Parameter(12000, log=True)}, method="spsa").x[0] == 12000


def test_scipys_constraint_is_accepted():
    constraint = SciPyConstraint([[1, 1]], -np.inf, 1)
    opt = tuned(lambda x: np.sum((x - 2) ** 2), [0, 0], constraints=constraint, budget=40)
    assert opt.x == pytest.approx(0.5, abs=0.01)


@pytest.mark.parametrize(
    ("x0", "keywords", "message"),
    [
        ([0, 0, 0], {"bounds": [(0, 1)] * 2}, "got 2 .* for 3 parameters"),
        ({"kp": Parameter(9, 0, 1)}, {}, 'start of "kp": 9 lies outside'),
        ({"kp": Parameter(3, 5, 2)}, {}, r'bounds of "kp": lower \(5\) is above upper \(2\)'),
        ([1e200], {}, 'start of "x0": 1e.200 is beyond the limit'),
        ([0, 0], {"constraints": LinearConstraint([1, 1], lower=1)}, "start is not feasible"),
        ([0, 0], {"constraints": LinearConstraint([1, 1], 3), "bounds": (0, 1)}, "no point meets"),
        ([2, 0], {"constraints": Ball(0, 1)}, "start is not feasible"),
        ([2, 0], {"constraints": lambda x: x.clip(0, 1)}, "the projection moves it"),
        ([0, 0], {"constraints": [Ball(0, 1), Ball(0, 2)]}, "at most one Ball"),
        ({"n": Parameter(1, integer=True), "r": 0}, {"constraints": Ball(0, 2)}, '"n".*integer'),
    ],
)
def test_what_cannot_be_honoured_is_refused_at_creation(x0, keywords, message):
    with pytest.raises(InputError, match=message):
        Tuner(x0, **keywords)

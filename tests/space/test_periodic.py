import numpy as np
import pytest

from spsa_tuner import SPSA, InputError, LinearConstraint, Parameter, Tuner
from tests.space.walks import EVERY_METHOD, walk

PHASE = Parameter(170, lower=-180, upper=180, periodic=True)


def around(difference, period=360):
    return np.abs((difference + period / 2) % period - period / 2)


def off_by(x):
    """Least at −150, which is 40 from the start through the ends, and 320 the other way."""
    return 100 * (1 - np.cos(np.radians(x[0] + 150)))


@pytest.mark.parametrize("method", EVERY_METHOD)
def test_points_stay_within_the_ends_and_move_limits_count_around_the_circle(method):
    seen = walk({"phase": PHASE}, method, off_by, max_distance=15, max_step=5)
    assert np.abs(seen.everything).max() <= 180
    assert around(seen.points - seen.centres[:-1]).max() <= 15 + 1e-9
    assert around(np.diff(seen.centres, axis=0)).max() <= 5 + 1e-9


@pytest.mark.parametrize(("method", "budget"), [("auto", 24), ("spsa", 200)])
def test_the_search_passes_through_the_ends(method, budget):
    seen = walk({"phase": PHASE}, method, off_by, budget)
    assert seen.recommendations[-1] == pytest.approx([-150], abs=2)


def test_on_a_grid_the_lower_end_stands_for_both():
    hour = Parameter(22, 0, 24, step=0.5, periodic=True)
    seen = walk({"hour": hour}, "spsa", lambda x: around(x[0] - 1.5, 24) ** 2, 100)
    assert set(seen.everything.flat) <= {k / 2 for k in range(48)}
    assert seen.recommendations[-1] == [1.5]


def test_the_sides_of_a_wide_pair_do_not_meet_behind_the_circle():
    x_plus, x_minus = Tuner({"phase": PHASE}, method=SPSA(c=180)).ask()
    assert around(x_plus - x_minus) == pytest.approx(180)


@pytest.mark.parametrize(
    ("fields", "constraints", "message"),
    [
        ({"lower": 0}, None, "needs both ends"),
        ({"lower": 1, "upper": 9, "log": True}, None, "log scale"),
        ({"values": [1, 2, 3]}, None, "no list of values"),
        ({"lower": 1, "upper": 9, "step": 3}, None, "both must be allowed values"),
        ({"lower": 0.5, "upper": 9, "integer": True}, None, "both must be allowed values"),
        ({"lower": 0, "upper": 9}, LinearConstraint([1], upper=5), "which is periodic"),
    ],
)
def test_what_cannot_be_honoured_is_refused_by_name(fields, constraints, message):
    with pytest.raises(InputError, match=f'"phase".*{message}'):
        Tuner({"phase": Parameter(1, periodic=True, **fields)}, constraints=constraints)

import numpy as np
import pytest

from spsa_tuner import Ball, InputError, LinearConstraint, Parameter, Simplex
from spsa_tuner.space.changes import apply_changes, read_changes
from spsa_tuner.space.constraints import read_constraints
from spsa_tuner.space.parameters import read_parameters
from spsa_tuner.space.space import Space

GAINS = {"kp": Parameter(2, 0, 10, max_step=1), "ki": Parameter(1, 0, 5)}


def changed(changes, x0=GAINS, constraints=None):
    return apply_changes(read_parameters(x0), read_constraints(constraints), changes)


@pytest.mark.parametrize(
    ("old", "change", "new"),
    [
        (Parameter(2, 0, 10, 3), {"upper": 40}, Parameter(2, 0, 40, 3)),
        (Parameter(2, 0, 10, 3), {"upper": None, "scale": None}, Parameter(2, 0)),
        (Parameter(2, 0, 10, 3), Parameter(4, upper=5), Parameter(4, upper=5)),
        (Parameter(2, 0, 10), {"lower": 7, "upper": 7}, Parameter(7, 7, 7)),
        (Parameter(2, 2, 2), {"upper": 9}, Parameter(2, 2, 9)),
        (Parameter(2, integer=True), {"lower": 3.5}, Parameter(4, 3.5, integer=True)),
        (Parameter(2, 0, step=0.5), {"lower": 0.2}, Parameter(2.2, 0.2, step=0.5)),
        (Parameter(2, values=[1, 2]), {"values": [3, 9]}, Parameter(3, 3, 9, values=(3, 9))),
        (
            Parameter(-90, -180, 180, periodic=True),
            {"lower": 0, "upper": 360},
            Parameter(270, 0, 360, periodic=True),
        ),
    ],
)
def test_a_change_keeps_the_other_fields_and_moves_the_start_only_if_it_must(old, change, new):
    parameters, _ = changed(read_changes({"x": change}), {"x": old, "other": 1.0})
    assert (parameters.row(0), parameters.row(1)) == (new, Parameter(1.0))


def test_a_new_parameter_is_left_free_by_the_old_constraints():
    rules = [LinearConstraint([1, 1], upper=4), Ball(0, 3)]
    parameters, constraints = changed({"kd": Parameter(7, 0, 9)}, constraints=rules)
    assert parameters.names == ("kp", "ki", "kd")
    assert constraints == (LinearConstraint([1, 1, 0], upper=4), Ball([0, 0, 7], 3))


def test_a_start_that_is_no_longer_feasible_moves_to_the_nearest_point_that_is():
    x0 = {name: Parameter(n, 0, 10, integer=True) for name, n in zip("abc", (6, 2, 2), strict=True)}
    parameters, constraints = changed({"a": {"upper": 2}}, x0, Simplex(10))
    assert parameters.start.tolist() == [2, 4, 4]
    space = Space(parameters, constraints)
    assert space.violation(np.array([6.0, 2, 2])) == '"a" is 6, outside its bounds (0, 2)'
    assert space.violation(np.array([1.0, 2, 2])) == "the Simplex's sum is 5, and must be 10"
    assert space.enter(np.array([4.0, 6, 0])).tolist() == [2, 7, 1]


@pytest.mark.parametrize(
    ("changes", "constraints", "message"),
    [
        ({"kpp": {"upper": 4}}, None, 'unknown parameter "kpp"; did you mean "kp"'),
        ({"kp": {"uper": 4}}, None, 'did you mean "upper"'),
        ({"kp": 4}, None, 'change of "kp": expected a Parameter'),
        ({}, None, "changes: expected a mapping"),
        ({"kp": {"lower": 11}}, None, r'bounds of "kp": lower \(11\) is above upper \(10\)'),
        ({"kp": {"lower": np.nan}}, None, 'bounds of "kp": expected numbers'),
        ({"kp": {"lower": 5}}, LinearConstraint([1, 1], upper=4), "no point meets them all"),
        ({"kd": Parameter(1)}, Simplex(3), 'start of "kd": .* must start at 0'),
        ({"kd": Parameter(1)}, lambda x: x, '"kd" cannot be added'),
    ],
)
def test_a_change_that_cannot_be_made_is_refused_by_name(changes, constraints, message):
    with pytest.raises(InputError, match=message):
        changed(changes, constraints=constraints)

"""What comes with labels is matched by them, never by its position."""

import pandas as pd
import pytest

from spsa_tuner import Ball, InputError, LinearConstraint, Tuner

START = {"current": 1.0, "speed": 2.0}
ENDS = {"speed": (0, 100), "current": (0, 3)}


@pytest.mark.parametrize("x0", [START, pd.Series(START)], ids=type)
@pytest.mark.parametrize("bounds", [ENDS, pd.Series(ENDS), pd.DataFrame(ENDS).T], ids=type)
def test_bounds_and_limits_go_to_their_own_parameter(x0, bounds):
    opt = Tuner(x0, bounds=bounds, max_distance=pd.Series({"speed": 10, "current": 0.01}))
    assert opt.settings.parameters.upper.tolist() == [3, 100]
    assert opt.settings.parameters.max_distance.tolist() == [0.01, 10]


def test_row_numbers_and_one_labelled_pair_of_bounds_go_by_position():
    opt = Tuner(START, bounds=pd.Series({"low": 0, "high": 9}), scale=pd.Series([0.1, 5]))
    assert opt.settings.parameters.upper.tolist() == [9, 9]
    assert opt.settings.parameters.scale.tolist() == [0.1, 5]


def test_constraints_go_by_their_labels():
    rows = LinearConstraint(pd.DataFrame({"speed": [0], "current": [1]}), upper=3)
    ball = Ball(pd.Series({"speed": 2, "current": 1}), radius=9)
    opt = Tuner(START, constraints=[rows, ball])
    assert opt.settings.constraints == (LinearConstraint([1, 0], upper=3), Ball([1, 2], 9))


@pytest.mark.parametrize(
    ("labels", "cause"),
    [(["Speed", "current"], '"Speed" is not a parameter'), (["current"], '"speed" is missing')],
)
def test_other_labels_are_refused(labels, cause):
    with pytest.raises(InputError, match=f"scale: .* {cause}"):
        Tuner(START, scale=pd.Series(1.0, labels))

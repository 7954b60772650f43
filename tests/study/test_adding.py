"""What reaches the method of added rows, guesses and a prior."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_equal

from spsa_tuner import Failed, InputError, LinearConstraint, MeasuredConstraint, Parameter, Tuner

X0 = {"gain": Parameter(2, 0.1, 20, log=True), "held": Parameter(1, 1, 1), "bias": 0.0}


def test_added_rows_arrive_in_working_coordinates_unless_they_have_no_place_there(recording):
    opt = Tuner(X0, method="recorder", maximize=True)
    rows = [
        {"gain": 100, "bias": 3, "y": 5, "stderr": 0.5},
        {"gain": 0, "bias": 3, "y": 6},
        {"gain": 1, "held": 2, "bias": 3, "y": 7},
        {"gain": 1, "held": 1, "bias": 4, "failure": "tripped"},
    ]
    assert opt.add_many(rows) == len(opt.history()) == 4
    ((_, added),) = recording.calls
    assert_allclose(added.points, [[math.log(100), 3], [0, 4]])
    assert_equal(added[1:3], ([-5, math.nan], [0.5, math.nan]))
    assert_equal((added.failed, added.pairs), ([0, 1], [-1, -1]))
    assert any("added measurements cannot be used" in each for each in opt.status().warnings)


def test_equal_rows_are_replicates_within_a_table_and_a_rerun_across_tables(recording):
    opt, row = Tuner([0.0], method="recorder"), {"x0": 1.0, "y": 2.0}
    assert opt.add_many([row, row]) == 2
    assert opt.add_many([row]) == 0
    assert opt.add_many([row, {"x0": -0.0, "y": 2}, row, row]) == 2
    assert opt.add_many([{"x0": 0.0, "y": 2, "a note": 7}]) == 0


def test_a_guess_is_handed_out_to_the_last_bit_and_in_order(recording):
    opt = Tuner(X0, method="recorder")
    held = opt.ask()
    guesses = [[g, 1.0, 0.1] for g in np.linspace(0.3, 19, 20).tolist()]
    for guess in guesses:
        opt.enqueue(guess)
    opt.release()
    assert opt.status().guesses == 20
    assert opt.ask().id == held.id
    assert [pair.x_plus.tolist() for pair in opt.ask_many(20)] == guesses
    assert opt.status().guesses == 0


@pytest.mark.parametrize(
    ("guess", "message"),
    [
        ([11, 0], '"a"'),
        ([2.5, 0], '"a"'),
        ([9, 0.5], "row 0"),
        ([2, 3], 'max_distance of "b"'),
        ({"a": 2}, '"b"'),
        ({"a": 2, "b": 0, "c": 1}, 'unknown parameter "c"'),
        ([2, math.nan], "finite"),
        ([2], "1 values for 2 parameters"),
    ],
)
def test_a_guess_that_may_not_be_measured_is_refused(recording, guess, message):
    x0 = {"a": Parameter(1, 0, 10, integer=True), "b": Parameter(0, max_distance=1)}
    opt = Tuner(x0, method="recorder", constraints=LinearConstraint([1, 0], upper=8))
    with pytest.raises(InputError, match=message):
        opt.enqueue(guess)
    assert opt.status().guesses == 0


def test_a_guess_keeps_max_distance_when_the_centre_has_moved_since(recording):
    opt = Tuner({"a": Parameter(0, -9, 9, max_distance=2)}, method="recorder")
    opt.enqueue([-2])
    opt.change({"a": {"max_distance": 0.5}})
    assert opt.ask().x_plus.tolist() == [-0.5]


def test_a_prior_is_matched_by_name_and_given_again_after_an_edit(recording, tmp_path):
    earlier = Tuner({"extra": 7.0, "bias": 1.0}, method="spsa")
    first, second, third = earlier.ask_many(3)
    earlier.tell(1, Failed(), pair=first, metrics={"heat": (50, None)})
    earlier.tell_difference(3, pair=second)
    earlier.fail(third)
    earlier.add([0, 0], 99)
    earlier.discard(6, "mistyped")
    earlier.save(tmp_path / "earlier")
    limit = MeasuredConstraint("heat", upper=60)
    opt = Tuner(X0, method="recorder", prior=tmp_path / "earlier", constraints=limit)
    ((call, prior),) = recording.calls
    biases = [x[1] for pair in (first, second, third) for x in pair]
    assert call == "guide"
    assert_allclose(prior.points, [[math.log(2), bias] for bias in biases])
    nan = math.nan
    assert_equal(prior.values, [1, *[nan] * 5])
    assert_equal(prior.measured, {"heat": [50, *[nan] * 5]})
    assert_equal(prior.differences, [nan, nan, 3, -3, nan, nan])
    assert_equal(prior.failed, [0, 1, 0, 0, 0.5, 0.5])
    assert opt.history() == []

    opt.copy().change({"new": Parameter(4, 0, 9)})
    assert [call[0] for call in recording.calls] == ["guide", "guide", "relearn"]
    assert_equal(recording.calls[1][1].points, np.column_stack([prior.points, [4] * 6]))


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"x0": {"other": 1.0}}, "shares no parameter"),
        ({"maximize": True}, "maximize is False there"),
        ({"prior": Tuner([1.0], method="spsa")}, "no loss to learn from"),
        ({"prior": [1, 2]}, "a tuner, or the path"),
        ({"method": "spsa"}, 'prior: method "spsa" cannot use'),
    ],
)
def test_a_prior_that_cannot_guide_is_refused(recording, keywords, message):
    earlier = Tuner([1.0], method="spsa")
    earlier.add([2.0], 3.0)
    with pytest.raises(InputError, match=message):
        Tuner(**{"x0": [1.0], "method": "recorder", "prior": earlier} | keywords)

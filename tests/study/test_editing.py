"""What a method learns anew after a row is mended or the settings are changed."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_equal

from spsa_tuner import ConflictError, Failed, InputError, Parameter, Tuner
from spsa_tuner.methods import METHODS
from spsa_tuner.study import relearning
from tests.contract.test_every_method import X0, ask, settings, tell


def relearnt(recording):
    return next(call[1:] for call in reversed(recording.calls) if call[0] == "relearn")


@pytest.fixture
def opt(recording):
    opt = Tuner({"a": Parameter(5, 0, 10), "b": Parameter(1, 0, 2)}, method="recorder", budget=20)
    opt.tell(1, 2, pair=opt.ask())
    opt.tell(3, 4, pair=opt.ask())
    return opt


def test_the_method_learns_the_mended_history(opt, recording):
    opt.extend(40)
    opt.correct(1, 20)
    opt.discard(2, "the valve stuck")
    history, _, _ = relearnt(recording)
    assert_equal((history.values, history.pairs), ([1, 20, 4], [0, 0, 1]))
    assert_equal(history.points, [opt.history()[i].x for i in (0, 1, 3)])
    assert recording.calls[-1] == ("extend", 40)


def test_a_second_correction_keeps_the_first_value_and_a_discard_is_final(opt):
    opt.correct(0, 10)
    opt.correct(0, 11)
    opt.discard(0, "unsure after all")
    opt.correct(0, 11)  # as a script that is run again would
    with pytest.raises(ConflictError, match="was discarded"):
        opt.correct(0, 12)
    row, partner = opt.history(0, 2)
    assert (row.y, row.original_y, row.discarded) == (11, 1, "unsure after all")
    assert (partner.corrected, partner.discarded, opt.status().edits) == (False, None, 3)


def test_a_difference_is_mended_and_struck_out_in_both_of_its_rows(opt, recording):
    opt.tell_difference(7, pair=opt.ask())
    opt.correct(5, 0.7)
    assert_equal(relearnt(recording)[0].differences[4:], [0.7, -0.7])
    opt.discard(4, "a forfeit")
    rows = [(row.difference, row.original_y, row.discarded) for row in opt.history(4)]
    assert rows == [(0.7, 7, "a forfeit")] * 2


def test_a_half_told_pair_is_learnt_once_and_as_it_was_mended(opt, recording):
    for point in opt.ask_points(4)[::2]:
        opt.tell_one(100, point=point)
    opt.correct(4, 1.0)
    opt.discard(5, "mistyped")
    opt.correct(0, 9)
    history, _, waiting = relearnt(recording)
    assert (len(history.values), len(waiting)) == (4, 2)
    opt.tell_one(5, point=5)
    opt.tell_one(6, point=7)
    (_, _, result), (_, _, outcome) = recording.calls[-2:]
    assert_equal((result.values, outcome.values, outcome.failed), ((1, 5), [math.nan, 6], [0, 0]))


def test_the_latest_rows_are_learnt_again_and_all_that_were_added(opt, recording, monkeypatch):
    monkeypatch.setattr(relearning, "MAX_RELEARNT_ROWS", 4)
    opt.add([1, 1], 50)
    opt.tell(5, 6, pair=opt.ask())
    opt.add_many({"a": i, "b": 1, "y": 60 + i} for i in range(5))
    opt.correct(4, 51)
    assert_equal(relearnt(recording)[0].values, [3, 4, 51, 5, 6, 60, 61, 62, 63, 64])


def test_a_new_parameter_had_its_start_all_along(opt, recording):
    out = opt.ask()
    opt.change({"c": Parameter(3, 1, 9, log=True)})
    history, centre, (probe,) = relearnt(recording)
    assert_allclose([*history.points[:, 2], centre[2], *probe.points[:, 2]], math.log(3))
    assert opt.tell(5, 6, pair=out) == "counted"
    assert recording.calls[-1][1] is probe
    assert [row.x[2] for row in opt.history()] == [3] * 6
    assert opt.history()[4].change == 'new parameter "c", 3 until now'


def test_rows_at_other_values_of_a_fixed_parameter_return_when_it_is_freed(opt, recording):
    opt.add([2, 0.5], 9)
    out = opt.ask()
    opt.change({"b": {"lower": 0.5, "upper": 0.5}})
    history, centre, waiting = relearnt(recording)
    assert_equal((history.points, history.values, centre, waiting), ([[2]], [9], [5], []))
    assert opt.tell(5, 6, pair=out) == "counted"
    assert recording.calls[-1][0] == "relearn"
    assert opt.ask().x_plus[1] == 0.5
    opt.change({"b": {"lower": 0, "upper": 2}})
    history, centre, _ = relearnt(recording)
    assert_equal((history.values, centre), ([1, 2, 3, 4, 9, 5, 6], [5, 0.5]))
    assert opt.status().start.tolist() == [5, 1]


def test_a_pair_that_new_bounds_rule_out_can_be_told_but_is_not_handed_out_again(opt):
    told, abandoned = opt.ask_many(2)
    opt.enqueue([1, 1])
    opt.change({"a": {"lower": 8}})
    opt.release()
    assert opt.tell(5, 6, pair=told) == "counted"
    assert min(x[0] for x in opt.ask()) >= 8
    last, status = opt.history()[-1], opt.status()
    assert (last.pair, last.failure[:9], status.failed) == (abandoned.id, "withdrawn", 0)
    assert any("guess was dropped" in warning for warning in status.warnings)
    with pytest.raises(InputError, match="measures the start"):
        opt.confirm(2)


def test_a_confirmation_run_follows_its_mended_rows():
    opt = Tuner([1.0], method="spsa", budget=2)
    for run in ([50, 60], [1, 200, 3]):
        opt.confirm(len(run))
        for gain in run:
            opt.tell(0, gain, pair=opt.ask())
    opt.correct(7, 2)
    opt.correct(1, 0)  # of the earlier run
    assert opt.status().confirmation.improvement == 2
    opt.discard(4, "the rig was cold")
    pair = opt.ask()
    opt.tell(0, 7, pair=pair)
    found = opt.status().confirmation
    assert (pair.confirming, found.pairs, found.planned, found.improvement) == (True, 3, 3, 4)


def test_a_change_cuts_a_confirmation_run_short(opt):
    opt.confirm(10)
    told, failed = opt.ask_many(2)
    opt.change({"c": Parameter(0)})
    opt.tell(1, 2, pair=told)
    opt.tell(Failed(), 2, pair=failed)
    assert (opt.status().confirmation.planned, opt.ask().confirming) == (1, False)


@pytest.mark.parametrize("kind", sorted(METHODS.keys() - {"auto"}))
def test_a_classical_method_keeps_its_state_within_new_bounds(kind):
    given = settings(kind)
    opt = Tuner(X0, **given)
    for _ in range(8):
        tell(opt, kind, ask(opt, kind))
    out, before = ask(opt, kind), opt.status()
    opt.change({"b": {"upper": 900}})
    after = opt.status()
    assert (after.gains, after.iterations) == (before.gains, before.iterations)
    assert_equal((after.x, after.perturbation), (before.x, before.perturbation))

    opt.change({"b": {"lower": 20, "upper": 30, "max_distance": 2, "max_step": 1}})
    tell(opt, kind, out)
    opt, first = opt.copy(), opt.status().rows
    while asked := ask(opt, kind):
        tell(opt, kind, asked)
    b = np.array([opt.x[1], *(row.x[1] for row in opt.history(first))])
    assert opt.done and 20 <= b.min() <= b.max() <= 30


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"d": Parameter(0)}, 'not this: new parameter "d"'),
        ({"a": {"scale": 2}}, 'not this: scale of "a"'),
        ({"a": {"lower": 1}}, 'not this: fixing or freeing "a"'),
        ({"a": {"start": 0.5}}, "enqueue it"),
        ({"a": {"upper": -1}}, "is above upper"),
        ({"aa": {"upper": 3}}, 'did you mean "a"'),
    ],
)
def test_a_change_that_cannot_be_followed_is_refused(changes, message):
    opt = Tuner(X0, method="spsa")
    before = opt.status()
    with pytest.raises(InputError, match=message):
        opt.change(changes)
    assert opt.status() == before

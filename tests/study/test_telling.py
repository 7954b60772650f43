"""What reaches the method when a pair is told, in whole or in part."""

import math

import pytest
from numpy.testing import assert_equal

from spsa_tuner import ConflictError, Failed, MeasuredConstraint, Tuner

NAN = math.nan


def told_then_failed(opt):
    plus, minus = opt.ask_one(), opt.ask_one()
    opt.tell_one(4, point=minus)
    opt.fail(plus.pair, "crashed")


def failed_then_told(opt):
    plus, minus = opt.ask_one(), opt.ask_one()
    opt.tell_one(Failed(), point=minus)
    opt.tell_one(4, point=plus)


@pytest.mark.parametrize(
    ("events", "values", "failed", "measurements"),
    [
        (lambda opt: opt.tell(Failed(), 4, pair=opt.ask()), [NAN, -4], [1, 0], 1),
        (lambda opt: opt.tell(Failed(), Failed(), pair=opt.ask()), [NAN, NAN], [1, 1], 0),
        (lambda opt: opt.fail(opt.ask()), [NAN, NAN], [0.5, 0.5], 0),
        (lambda opt: opt.fail(opt.ask_points(2)[1]), [NAN, NAN], [0, 1], 0),
        (told_then_failed, [NAN, -4], [1, 0], 1),
        (failed_then_told, [-4, NAN], [0, 1], 1),
    ],
)
def test_a_failure_reaches_the_method_with_the_side_that_did_not_fail(
    recording, events, values, failed, measurements
):
    opt = Tuner([1.0], method="recorder", maximize=True)
    events(opt)
    ((call, probe, outcome),) = recording.calls
    assert call == "learn_failure"
    assert_equal((outcome.points, outcome.values, outcome.failed), (probe.points, values, failed))
    assert (opt.measurements, opt.status().failed, opt.status().waiting) == (measurements, 1, 0)

    opt.add([0.0], 1.0)
    opt.discard(2, "so that the method learns the history again")
    history = recording.calls[-1][1]
    known = [(v, f) for v, f in zip(values, failed, strict=True) if f or not math.isnan(v)]
    by_blame = sorted(zip(history.values, history.failed, strict=True), key=lambda row: row[1])
    assert_equal(by_blame, sorted(known, key=lambda row: row[1]))


def test_a_standard_error_may_be_told_for_one_side_only(recording):
    opt = Tuner([1.0], method="recorder")
    opt.tell(1, 2, pair=opt.ask(), stderr=(None, 0.5))
    opt.tell(1, 2, pair=opt.ask())
    assert_equal([result.stderr for _, _, result in recording.calls], [(NAN, 0.5), None])


def test_what_a_failed_side_measured_before_it_failed_is_passed_on(recording):
    opt = Tuner([1.0], method="recorder", constraints=MeasuredConstraint("heat", upper=90))
    opt.tell(Failed("too hot"), 2, pair=opt.ask(), measured={"heat": (120, 80)})
    opt.tell(Failed("no reading"), 2, pair=opt.ask(), measured={"heat": (NAN, 70)})
    assert_equal([call[2].measured["heat"] for call in recording.calls], [[120, 80], [NAN, 70]])


def test_only_pairs_without_any_result_stop_a_study():
    opt = Tuner([1.0], method="spsa", budget=30)
    for pair in opt.pairs():
        opt.tell(Failed("tripped"), 1.0, pair=pair)
    assert (opt.status().state, opt.measurements, opt.status().failed) == ("finished", 29, 29)
    opt.extend(100)
    for point in opt.points():
        opt.tell_one(Failed("no licence"), point=point)
    assert "20 pairs in a row failed (the last: no licence)" in opt.status().stop_reason


def test_a_confirmation_run_whose_start_always_fails_comes_to_an_end():
    opt = Tuner([1.0], method="spsa", budget=2)
    opt.confirm(2)
    for pair in opt.pairs():
        opt.tell(1.0, Failed("the start trips"), pair=pair)
    assert (opt.status().state, opt.status().confirmation.pairs) == ("failed", 0)


def test_a_result_and_a_failure_of_one_point_contradict_each_other():
    opt = Tuner([1.0], method="spsa")
    pair = opt.ask()
    opt.tell(Failed("tripped"), 2, pair=pair)
    assert opt.tell(Failed("in other words"), 2, pair=pair) == "repeated"
    with pytest.raises(ConflictError, match="has failed"):
        opt.tell_one(1, point=2 * pair.id)
    with pytest.raises(ConflictError, match=r"already told \(2.0,\), so Failed"):
        opt.tell(Failed(), Failed(), pair=pair)

"""Added rows, guesses, corrections, changes, priors and goals, wherever the study lives."""

import math

import numpy as np
import pytest

from spsa_tuner import (
    ConflictError,
    Failed,
    InputError,
    MeasuredConstraint,
    NotFoundError,
    Parameter,
    Tuner,
)
from tests.losses import answer, bowl, finish

X0 = {"kp": Parameter(2, 0, 4), "ki": Parameter(1, 0, 2)}
TRIALS = [{"kp": kp, "ki": ki, "y": bowl([kp, ki])} for kp in (0, 1, 2, 5) for ki in (0, 1, 2)]


def script(opt, step=lambda opt: opt):
    """All that a user can do to a study, in a form that can be run twice."""

    def tune(until):
        while opt.measurements < until:
            answer(opt, opt.ask())

    opt.add_many(TRIALS)
    opt.add([4, 2], Failed("tripped"))
    opt.enqueue({"ki": 0.4, "kp": 0.6})
    opt = step(opt)
    tune(4)
    opt.correct(0, 0.55)
    opt.discard(14, "a bad reading")
    opt = step(opt)
    opt.change({"kp": {"upper": 3}, "kd": Parameter(0.25, 0, 1)})
    opt.extend(8)
    opt = step(opt)
    opt.extend(10)
    tune(10)
    return opt


def test_an_eventful_run_is_the_same_everywhere_and_after_restarts(location):
    there = script(location.create(X0, budget=6, seed=1), location.restart)
    here = script(Tuner(X0, budget=6, seed=1))
    assert (there.history(), there.status()) == (here.history(), here.status())
    assert there.predict({"kp": 1, "ki": 1, "kd": 0.5}) == here.predict([1, 1, 0.5])

    rows, status = there.history(), there.status()
    assert [row.added for row in rows] == [True] * 13 + [False] * 10
    assert (rows[0].pair, rows[0].y, rows[0].original_y, rows[0].corrected) == (None, 0.55, 0.5, 1)
    assert (rows[12].failure, rows[14].discarded) == ("tripped", "a bad reading")
    assert rows[13].x.tolist() == [0.6, 0.4, 0.25]
    described = 'upper of "kp": 4 → 3; new parameter "kd", 0.25 until now'
    assert {row.position: row.change for row in rows if row.change} == {17: described}
    assert [(each.position, each.description) for each in status.changes] == [(17, described)]
    assert (status.measurements, status.added, status.upper.tolist()) == (10, 13, [3, 2, 1])
    assert list(there.values) == ["kp", "ki", "kd"]


def test_the_same_script_again_changes_nothing(durable):
    first = script(durable.create(X0, budget=6))
    before = first.history(), first.status()
    again = script(durable.create(X0, first.name, budget=6))
    assert (again.history(), again.status()) == before

    edited = X0 | {"kp": Parameter(2, 0, 3), "kd": Parameter(0.25, 0, 1)}
    assert durable.create(edited, first.name, budget=10).status() == before[1]
    with pytest.raises(ConflictError, match="other settings"):
        durable.create(X0 | {"kp": Parameter(2, 0, 9)}, first.name, budget=6)
    with pytest.raises(ConflictError, match="can only grow"):
        durable.create(X0, first.name, budget=7)


def test_the_same_call_twice_on_one_tuner_is_meant_twice(location):
    opt = location.create([1.0])
    assert [opt.add([2], 3), opt.add([2], 3), opt.enqueue([2]), opt.enqueue([2])] == [True] * 4
    opt = location.restart(opt)
    assert [opt.add([2], 3) for _ in range(3)] == [False, False, True]
    assert (opt.enqueue([2]), opt.status().guesses, opt.status().added) == (False, 2, 3)


def test_another_handle_follows_a_change_and_can_tell_its_pair(durable):
    one = durable.create(X0)
    worker, reader, viewer = (durable.studies.open(one.name) for _ in range(3))
    out = worker.ask()
    one.change({"kd": Parameter(0, 0, 1), "kp": {"lower": 3}})
    assert answer(worker, out) == "counted"
    assert worker.ask().values_plus.keys() == reader.values.keys() == {"kp", "ki", "kd"}
    assert viewer.history().names == ("kp", "ki", "kd")
    assert one.history()[0].x.tolist() == [*out.x_plus, 0]
    assert one.x[0] >= 3


def test_refused_edits_name_the_cause_and_change_nothing(location):
    opt = location.create(X0, constraints=MeasuredConstraint("load", upper=1))
    opt.fail(opt.ask())
    before, good = opt.status(), {"kp": 1, "ki": 1, "y": 1}
    for call, message in [
        (lambda: opt.add_many([good, {"kp": 1, "y": 2}]), 'row 1, "ki": a value .* is required'),
        (lambda: opt.add_many([good | {"discarded": "x"}, {"y": 2}]), 'row 1, "kp"'),
        (lambda: opt.add({"kp": 1}, 2), '^"ki": a value'),
        (lambda: opt.add([1, 1], math.nan), "y: expected a finite number.*Failed"),
        (lambda: opt.add([1, 1], 1, measured={"laod": 1}), 'did you mean "load"'),
        (lambda: opt.enqueue([9, 1]), '"kp"'),
        (lambda: opt.correct(0, 1), "row 0 holds a failure"),
        (lambda: opt.discard(-1, "the last"), "position: expected a whole number"),
        (lambda: opt.change({"kp": {"lower": 9}}), r"lower \(9\) is above upper \(4\)"),
        (lambda: opt.predict([1, 1, 1]), "3 values for 2 parameters"),
    ]:
        with pytest.raises(InputError, match=message):
            call()
    with pytest.raises(NotFoundError, match="no row 2; they run from 0 to 1"):
        opt.correct(2, 1)
    assert opt.status() == before


def test_a_classical_method_records_or_refuses_and_says_so(location):
    opt, plain = (each(X0, method="spsa", seed=1, budget=8) for each in (location.create, Tuner))
    opt.add_many(TRIALS)
    answer(opt, opt.ask())
    opt.correct(12, 99)
    for refused in (lambda: opt.enqueue([1, 1]), opt.predict):
        with pytest.raises(InputError, match='method "spsa" cannot use'):
            refused()
    status = finish(location.restart(opt)).status()
    assert (status.x.tolist(), status.expected) == (finish(plain).x.tolist(), None)
    assert sum('Method "spsa" cannot' in warning for warning in status.warnings) == 2


def test_a_prior_and_a_target_are_stored_with_the_study(location):
    earlier = Tuner(dict(reversed(X0.items())), method="spsa")
    earlier.add_many(TRIALS)
    keywords = {"prior": earlier, "target": 0.3, "budget": 80, "seed": 1}
    opt = location.create(X0, **keywords)
    answer(opt, opt.ask())
    opt, here = location.restart(opt), Tuner(X0, **keywords)
    answer(here, here.ask())
    for each in (opt, here):
        each.correct(0, each.history()[0].y + 0.001)
    status = finish(opt).status()
    assert status == finish(here).status()
    assert "target of 0.3 is reached" in status.stop_reason
    assert status.measurements < 80 and bowl(status.x) <= 0.3
    assert status.expected == opt.predict() != status.expected_start
    opt.resume()
    assert not opt.done


def test_many_added_rows_are_read_in_pages_and_can_be_mended(location):
    opt = location.create([0.0], method="spsa")
    opt.add_many({"x0": x, "y": x} for x in np.arange(2500.0))
    opt.correct(2000, -1)
    assert [row.y for row in location.restart(opt).history(0, None, 1000)] == [0, 1000, -1]

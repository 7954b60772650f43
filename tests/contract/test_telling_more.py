"""Failed sides, standard errors and metrics, wherever the study lives."""

import math

import pytest

from spsa_tuner import ConflictError, Failed, InputError, MeasuredConstraint, Tuner
from tests.losses import bowl

LOAD = MeasuredConstraint("load", upper=5)


def test_a_failed_side_costs_no_budget_and_its_partner_is_kept(location):
    opt = location.create([1.0], method="spsa", budget=4, constraints=LOAD)
    pair = opt.ask()
    told = {"pair": pair.id, "measured": {"load": (math.nan, 3)}}
    assert opt.tell(Failed(OSError("tripped")), 2, **told) == "counted"
    opt = location.restart(opt)
    assert opt.tell(Failed("tripped"), 2, **told) == "repeated"
    rows = [(row.side, row.y, row.failure, row.measured) for row in opt.history()]
    assert rows == [("plus", None, "tripped", {}), ("minus", 2, None, {"load": 3})]
    assert opt.progress()[2:] == (1, 4, 0, 1)


def test_a_failed_point_leaves_the_other_side_to_be_measured(location):
    opt = location.create([1.0], method="spsa", constraints=LOAD)
    opt.tell_one(Failed("x" * 5000), point=opt.ask_one())
    opt = location.restart(opt)
    assert opt.ask_one().id == 1
    opt.tell_one(2, measured={"load": 1}, stderr=0.5, metrics={"energy": 7})
    failed, told = opt.history()
    assert (len(failed.failure), told.stderr, told.metrics) == (4000, 0.5, {"energy": 7})


def test_standard_errors_and_metrics_are_kept_by_side(location):
    opt = location.create([1.0], method="spsa")
    first, second, third = opt.ask_many(3)
    more = {"stderr": (0.1, 0), "metrics": {"energy": (5, 6)}}
    opt.tell(1, 2, pair=first, **more)
    opt.tell_many([(second, 3, 4, None, (None, 0.2), {"time": (8, None)})])
    opt.tell_difference(1, pair=third, metrics={"games": (2, 2)})
    opt = location.restart(opt)
    assert opt.tell(1, 2, pair=first.id, **more) == "repeated"
    with pytest.raises(ConflictError, match="energy"):
        opt.tell(1, 2, pair=first.id)
    rows, status = opt.history(), opt.status()
    assert [row.stderr for row in rows] == [0.1, 0, None, 0.2, None, None]
    assert [row.metrics for row in rows[:4]] == [{"energy": 5}, {"energy": 6}, {"time": 8}, {}]
    assert status.metrics == ("energy", "time", "games")
    assert any('"spsa" cannot use stderr' in warning for warning in status.warnings)


def test_what_is_refused_of_one_side_keeps_the_other_out_too(location):
    opt = location.create([1.0], method="spsa", constraints=LOAD)
    opt.ask()
    before, load = opt.status(), {"measured": {"load": (1, 1)}}
    for sides, keywords, message in [
        ((math.nan, 1), load, r'y_plus: .* got nan; .* tell Failed\("why"\)'),
        ((Failed(), math.inf), load, "y_minus: .* got inf; .* Failed"),
        ((Failed(), 1), {}, '"load" is constrained'),
        ((Failed(), 1), {"measured": {"load": (1, math.nan)}}, '"load": expected a finite'),
        ((1, 1), load | {"stderr": (1, -1)}, "stderr_minus: expected a number that is 0 or more"),
        ((1, 1), load | {"stderr": 0.5}, r"stderr: expected \(plus, minus\)"),
        ((1, 1), load | {"metrics": {"e": (1, "2")}}, '"e": expected one number'),
        ((1, 1), load | {"metrics": {"\x1b": (1, 2)}}, "metrics: expected printable text"),
        ((1, 1), load | {"metrics": {f"m{i}": (1, 2) for i in range(201)}}, "limit of 200"),
    ]:
        with pytest.raises(InputError, match=message):
            opt.tell(*sides, **keywords)
    assert opt.status() == before


def test_a_run_with_failed_sides_is_the_same_everywhere_and_after_restarts(location):
    def run(opt, restart):
        for turn in range(6):
            pair = opt.ask()
            plus, minus = (Failed("tripped") if x[0] > 1.05 else bowl(x) for x in pair)
            opt.tell(plus, minus, stderr=(0.01, 0.02))
            opt = restart(opt) if turn % 2 else opt
        return opt

    keywords = {"bounds": (-2, 2), "budget": 40, "seed": 2}
    there = run(location.create([1.0, 1.0], **keywords), location.restart)
    here = run(Tuner([1.0, 1.0], **keywords), lambda opt: opt)
    assert (there.history(), there.status()) == (here.history(), here.status())
    assert here.status().failed > 0


def test_a_note_of_why_a_study_was_left_lasts_until_it_goes_on(location):
    opt = location.create([1.0], method="spsa")
    opt.note_stop("the hour is up")
    opt = location.restart(opt)
    assert opt.progress()[:2] == ("running", "the hour is up")
    opt.ask()
    assert opt.progress().stop_reason is None

"""Failures, runs that blow up, and measured constraints."""

import numpy as np
import pytest

from spsa_tuner import MeasuredConstraint, Tuner
from tests.methods.auto.runs import START, run, valley


def failures(opt):
    return [row.x for row in opt.history() if row.failure]


def test_it_stays_away_from_where_runs_fail_although_the_loss_falls_that_way():
    opt = run(valley, 50, fails=lambda x: x[0] < 0.5)
    assert 0.5 < opt.x[0] < 1
    assert len(failures(opt)) <= 12


def test_a_pair_that_fails_as_a_whole_teaches_the_same():
    opt = Tuner(START, bounds=(-5, 5), budget=40, seed=0)
    for pair in opt.pairs():
        if min(x[0] for x in pair) < 0.5:
            opt.fail(pair, "tripped")
        else:
            opt.tell(*map(valley, pair))
    assert 0.5 < opt.x[0] < 1.2


def test_it_finds_its_way_out_of_a_start_that_fails():
    assert valley(run(valley, 50, fails=lambda x: x[0] > 2.2).x) < 0.02


def test_nodes_that_die_at_random_poison_no_region():
    rng = np.random.default_rng(0)
    opt = run(valley, 60, fails=lambda x: rng.random() < 0.2)
    assert len(failures(opt)) >= 8
    assert valley(opt.x) < 0.01


def test_runs_that_blow_up_at_random_are_passed_over_with_a_warning():
    rng = np.random.default_rng(0)
    opt = run(lambda x: 1e6 * rng.uniform(1, 2) if rng.random() < 0.2 else valley(x), 160)
    assert valley(opt.x) < 0.005
    assert "outliers" in " ".join(opt.status().warnings)


def test_failures_that_begin_late_bring_the_search_back():
    opt = Tuner(START, bounds=(-5, 5), seed=0)
    run(valley, 120, opt=opt)
    run(valley, 40, fails=lambda x: abs(x[0] + 0.5) > 0.3, opt=opt)
    assert 4 <= len(failures(opt)) <= 10  # of the refinement's wide pairs, most would fail
    assert valley(opt.x) < 0.005


@pytest.mark.parametrize(
    ("limit", "limited"),
    [
        (MeasuredConstraint("level", upper=10), lambda x: 10 * np.exp(1 - x[0])),
        (MeasuredConstraint("level", lower=0), lambda x: x[0] - 1),
        (MeasuredConstraint("level", 1, 4), lambda x: x[0]),
    ],
    ids=["upper", "lower", "both"],
)
def test_the_answer_keeps_a_limit_and_the_way_there_passes_it_by_little(limit, limited):
    opt = run(valley, 40, limited=limited, constraints=limit)
    assert 0.98 < opt.x[0] < 1.15
    assert min(row.x[0] for row in opt.history()) > 0
    assert opt.status().measured["level"] == pytest.approx(limited(opt.x), abs=0.1)


def test_it_walks_back_from_a_start_that_breaks_the_limit():
    limit = MeasuredConstraint("level", lower=1.5)
    opt = run(valley, 40, limited=lambda x: x[1], constraints=limit)
    assert 1.48 < opt.x[1] < 1.7


def test_a_limit_that_cannot_be_kept_is_warned_of():
    limit = MeasuredConstraint("level", upper=-1)
    opt = run(valley, 20, limited=lambda x: x[0] ** 2, constraints=limit)
    assert "above its limit" in " ".join(opt.status().warnings)


@pytest.mark.parametrize("seed", range(3))
def test_a_failing_start_is_left_even_if_each_failure_gives_up_its_pair(seed):
    opt = Tuner(START, bounds=(-5, 5), budget=30, seed=seed)
    for point in opt.points():
        if np.linalg.norm(point.x - START) < 1.6:
            opt.fail(point, "tripped")
        else:
            opt.tell_one(valley(point.x))
    assert valley(opt.x) < 0.05


def test_a_limit_that_was_broken_is_not_taken_for_an_outlier():
    opt = Tuner([1.0], bounds=(0, 10), constraints=MeasuredConstraint("level", upper=10), seed=0)
    opt.add_many([{"x0": x, "y": -x, "level": 0} for x in np.linspace(0.5, 3, 12)])
    opt.add([3.3], -3.3, measured={"level": 35})
    assert opt.predict([3.3]).measured["level"] > 5  # a smooth model rounds the jump off
    assert opt.x[0] < 3.25

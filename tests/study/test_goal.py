"""Stopping at a target or within a tolerance, given what a model claims."""

import numpy as np
import pytest

from spsa_tuner import InputError, MeasuredConstraint, Tuner
from spsa_tuner.methods.method import Estimate
from spsa_tuner.study.goal import sure_margin

HEAT = MeasuredConstraint("heat", upper=90)


def run(**keywords):
    opt = Tuner([1.0], method="recorder", budget=60, constraints=HEAT, **keywords)
    return go_on(opt)


def go_on(opt):
    for pair in opt.pairs():
        opt.tell(1, 1, pair=pair, measured={"heat": (80, 80)})
    return opt


@pytest.mark.parametrize(
    ("value", "stderr", "heat", "stops"),
    [
        (1.0, 0.01, (80, 1), True),
        (1.0, 0.3, (80, 1), False),
        (1.0, 0.01, (89.5, 1), False),
        (np.nan, np.nan, (80, 1), False),
    ],
)
def test_a_target_must_be_surely_met_within_the_limits(recording, value, stderr, heat, stops):
    recording.model = Estimate(value, stderr, {"heat": heat})
    status = run(target=1.5).status()
    assert ("target of 1.5" in status.stop_reason, status.measurements < 60) == (stops, stops)


def test_a_target_of_a_study_that_maximises_lies_above(recording):
    recording.model = Estimate(-2.0, 0.01, {"heat": (80, 1)})
    assert run(target=1.5, maximize=True).measurements < 60
    assert run(target=2.5, maximize=True).measurements == 60


@pytest.mark.parametrize("go", [Tuner.resume, lambda opt: opt.extend(62)])
def test_a_study_that_stopped_within_its_tolerance_can_go_on(recording, go):
    recording.model, recording.gain = Estimate(1.0, 1.0, {"heat": (80, 1)}), 0.005
    assert run(tolerance=0.001).measurements == 60
    opt = run(tolerance=0.01)
    assert "tolerance of 0.01" in opt.status().stop_reason
    go(opt)
    assert "budget" in go_on(opt).status().stop_reason


def test_ending_a_pause_does_not_give_up_the_goal(recording):
    opt = Tuner([1.0], method="recorder", budget=60, constraints=HEAT, target=1.5)
    opt.pause()
    opt.resume()
    recording.model = Estimate(1.0, 0.01, {"heat": (80, 1)})
    assert go_on(opt).measurements < 60


def test_a_correction_can_take_back_the_claim_that_the_target_is_reached(recording):
    recording.model = Estimate(1.0, 0.01, {"heat": (80, 1)})
    opt = run(target=1.5)
    recording.model = Estimate(2.0, 0.01, {"heat": (80, 1)})
    opt.correct(0, 100)
    assert not opt.done


def test_looking_after_every_pair_claims_too_much_in_under_five_percent_of_runs():
    """The worst case: the truth lies just beyond the target, and the noise is estimated."""
    y, n = np.random.default_rng(0).standard_normal((2000, 1000)), np.arange(8, 1001, 2)
    mean = y.cumsum(1)[:, n - 1] / n
    stderr = np.sqrt(((y**2).cumsum(1)[:, n - 1] / n - mean**2) / (n - 1))
    margins = np.array([sure_margin(review, results) for review, results in enumerate(n, 1)])
    assert (mean + margins * stderr <= 0).any(axis=1).mean() < 0.05
    assert (mean + 1.645 * stderr <= 0).any(axis=1).mean() > 0.3


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"target": 1, "method": "spsa"}, 'target: method "spsa" cannot use a model'),
        ({"tolerance": 1, "method": "spsa"}, 'tolerance: method "spsa" cannot'),
        ({"target": np.nan}, "target: expected a finite number"),
        ({"tolerance": 0}, "tolerance: expected a positive number"),
    ],
)
def test_a_goal_that_cannot_be_judged_is_refused(recording, keywords, message):
    with pytest.raises(InputError, match=message):
        Tuner([1.0], **{"method": "recorder"} | keywords)

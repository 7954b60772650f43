"""The state must carry a run across every change of stage."""

import numpy as np
import pytest

from spsa_tuner import Failed, Tuner
from tests.methods.auto.runs import BEST, START, run, valley
from tests.methods.auto.test_short_runs import wells


def ripples(x):
    return float(np.sum(np.sin(37 * x) ** 2) + 0.05 * x @ x)


def crashing(x):
    return Failed() if np.sin(1e4 * x[0]) > 0.8 else float(x @ x)


@pytest.mark.parametrize("loss", [wells, ripples, crashing])
def test_a_run_that_is_restored_after_every_pair_has_the_same_bits(loss):
    steady, restored = (Tuner([-2.0, -1.5], bounds=(-5, 5), budget=120, seed=2) for _ in range(2))
    while not steady.done:
        pair, same = steady.ask(), restored.ask()
        assert np.array_equal([*pair], [*same])
        restored = restored.copy()
        for opt in steady, restored:
            opt.tell(*map(loss, pair), pair=pair.id)
    assert restored.status() == steady.status()


def test_earlier_measurements_are_used():
    opt, rng = Tuner(START, bounds=(-5, 5), budget=6, seed=0), np.random.default_rng(0)
    opt.add_many(
        {"x0": a, "x1": b, "x2": c, "y": valley(np.array([a, b, c]))}
        for a, b, c in rng.uniform(-5, 5, (30, 3))
    )
    assert valley(run(valley, 6, opt=opt).x) < 0.1 * valley(run(valley, 6).x)


def test_a_similar_plant_shows_the_way_and_an_unrelated_one_is_overruled():
    similar = run(lambda x: 1.1 * valley(x - 0.2), 30)
    assert valley(run(valley, 10, prior=similar).x) < 0.02
    unrelated = run(lambda x: 1e3 + 50 * valley(-x), 30)
    assert valley(run(valley, 40, prior=unrelated).x) < 0.02


@pytest.mark.parametrize("told", [20, 400])
def test_a_change_of_bounds_keeps_what_was_learnt(told):
    opt = run(valley, told, bounds=(0, 5), x0=[3.0, 3.0, 2.0])
    opt.change({"x0": {"lower": -5}})
    opt.extend(told + 30)
    assert run(valley, 30, opt=opt).x == pytest.approx(BEST, abs=0.25)


def test_a_long_run_weighs_results_by_their_standard_errors():
    def gap(says_so, seed):
        opt = Tuner([3.0, -3.0], bounds=(-5, 5), budget=500, seed=seed)
        for point in opt.points():
            rng = np.random.default_rng(point.seed)
            noise = 0.02 if point.pair % 4 == 0 else 2.0
            opt.tell_one(rng.normal(point.x @ point.x, noise), stderr=noise if says_so else None)
        return opt.x @ opt.x

    assert gap(True, 0) < 0.1 * gap(False, 0)

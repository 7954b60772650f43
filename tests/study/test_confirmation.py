import numpy as np
import pytest
from scipy import stats

from spsa_tuner import SPSA, ConflictError, InputError, Tuner
from spsa_tuner.study.confirmation import student_975
from tests.losses import finish


@pytest.mark.parametrize("degrees", [*range(1, 12), 30, 1000])
def test_the_quantile_agrees_with_scipy(degrees):
    assert student_975(degrees) == pytest.approx(stats.t.ppf(0.975, degrees), rel=2e-4)


@pytest.mark.parametrize("pairs", [3, 15])
@pytest.mark.parametrize("maximize", [False, True])
def test_the_interval_covers_the_true_improvement_19_times_in_20(pairs, maximize):
    noise, covered, runs = np.random.default_rng(pairs), 0, 600
    opt = Tuner([0.0], method=SPSA(a=0.1, c=0.1), maximize=maximize)
    for _ in range(runs):
        opt.tell(1, 1, pair=opt.ask())
        opt.confirm(pairs)
        for pair in opt.ask_many(pairs):
            opt.tell(noise.normal(3, 1), noise.normal(5, 2), pair=pair)
        found = opt.status().confirmation
        covered += found.low <= (-2 if maximize else 2) <= found.high
    assert covered / runs == pytest.approx(0.95, abs=3 * np.sqrt(0.95 * 0.05 / runs))


def test_one_run_at_a_time():
    opt = Tuner([0.0])
    opt.confirm(4)
    with pytest.raises(ConflictError, match="run of 4 is under way"):
        opt.confirm(5)


def test_it_never_jumps_back_further_than_the_move_limit():
    opt = finish(Tuner([3.0], max_distance=0.5, budget=16, seed=1))
    with pytest.raises(InputError, match='max_distance of "x0"'):
        opt.confirm(5)

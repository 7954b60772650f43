import numpy as np
import pytest

from spsa_tuner import Tuner
from spsa_tuner.charts.trace import Series, Trace
from tests.losses import answer


def series(values):
    count = len(values)
    return Series("Loss", True, np.arange(count) + 1.0, np.array(values), np.arange(count) // 2)


def test_following_a_run_gives_the_same_sample_as_one_look_at_its_end():
    opt = Tuner([0.0], method="spsa", seed=1)
    followed, fresh = (Trace(opt.history, opt._settings.parameters) for _ in range(2))
    for k in range(2500):
        if k % 500 == 250:
            opt.tell_one(1.0, point=opt.ask_one())  # pairs no longer start at even positions
        answer(opt, opt.ask())
        if k % 97 == 0:
            followed.update(opt.status().rows)
    for trace in (followed, fresh):
        trace.update(opt.status().rows)
    sample = followed.series(False)
    assert np.array_equal(sample.positions, fresh.series(False).positions)
    assert 1024 <= len(sample.values) <= 2048
    history = opt.history()
    assert list(sample.values) == [history[int(at) - 1].y for at in sample.positions]


def test_noise_alone_is_rarely_called_a_change():
    rng = np.random.default_rng(0)
    verdicts = [series(rng.standard_t(3, 400)).direction(False) for _ in range(400)]
    assert verdicts.count("level") >= 0.97 * 400


def test_a_fall_is_an_improvement_unless_maximising():
    falling = series(np.linspace(8, 0, 400) + np.random.default_rng(0).normal(size=400))
    assert (falling.direction(False), falling.direction(True)) == ("improving", "worsening")
    assert series(np.linspace(8, 0, 20)).direction(False) is None


def test_one_wild_value_moves_neither_the_trend_nor_the_axis():
    values = np.random.default_rng(0).normal(1, 0.1, 400)
    values[300] = 1e6
    assert series(values).trend()[1] == pytest.approx(1, abs=0.2)
    assert series(values).limits()[1] < 2


def test_the_trend_of_wins_and_losses_is_their_rate():
    assert series([1.0, 0.0, 0.0, 0.0] * 200).trend()[1][50:] == pytest.approx(0.25, abs=0.03)

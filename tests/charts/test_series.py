import numpy as np
import pytest

from spsa_tuner.charts.series import Mark, Series


def series(values):
    at = np.arange(len(values))
    marks = tuple(Mark(i, value, "measured") for i, value in enumerate(values))
    return Series("Loss", True, at, np.array(values), at // 2, marks)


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
    assert series(values).trend[1] == pytest.approx(1, abs=0.2)
    axis = series(values).axis()
    assert axis.high < 2
    assert series(values).beyond(axis) == [(300, 1e6, "measured")]


def test_the_axis_holds_a_limit_that_no_value_comes_near():
    assert series([1.0, 2.0, 3.0]).axis(20).high > 20


def test_the_trend_of_wins_and_losses_is_their_rate():
    assert series([1.0, 0.0, 0.0, 0.0] * 200).trend[1][50:] == pytest.approx(0.25, abs=0.03)

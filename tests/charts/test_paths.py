import numpy as np
import pytest

from spsa_tuner import Parameter, Tuner
from spsa_tuner.charts.paths import paths
from spsa_tuner.charts.sample import Sample
from tests.losses import answer


def path(opt):
    sample = Sample(opt.history, 1)
    sample.update(opt.status().rows)
    return paths(sample, opt.settings.parameters, np.array([0]), 10)


def test_the_mean_of_an_angle_is_taken_across_its_ends():
    opt = Tuner({"phase": Parameter(179, -180, 180, periodic=True)}, method="spsa", seed=1)
    answer(opt, pair := opt.ask())
    assert pair.x_plus[0] * pair.x_minus[0] < 0
    assert path(opt).mean[0, 0] % 360 == pytest.approx(179, abs=90)


def test_added_points_are_no_part_of_the_path():
    opt = Tuner({"gain": Parameter(1, 0.1, 10, log=True)}, method="spsa", seed=1)
    opt.add([500.0], 1.0)
    answer(opt, pair := opt.ask())
    assert path(opt).mean[0, 0] == pytest.approx(np.sqrt(pair.x_plus[0] * pair.x_minus[0]))

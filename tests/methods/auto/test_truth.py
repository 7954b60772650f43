"""What the status and `predict` say must hold on losses that the model does not fit."""

import numpy as np
import pytest

from spsa_tuner import Parameter, Tuner
from tests.methods.auto.runs import run

LEAST = np.array([0.7, -0.4])
LOSSES = {
    "kink": lambda x: float(np.abs(x - LEAST).sum()),
    "wall": lambda x: float(np.sum(np.exp(x - LEAST) - (x - LEAST) - 1)),
    "cusp": lambda x: float(np.linalg.norm(x - LEAST) ** 0.6),
}


@pytest.mark.parametrize(("budget", "seeds"), [(24, 4), (200, 2)])
def test_error_bars_cover_the_truth(budget, seeds):
    of_losses, of_places, noises = [], [], []
    for loss in LOSSES.values():
        for seed in range(seeds):
            opt = run(loss, budget, x0=[2.5, -2.5], noise=0.1, seed=seed)
            status, aside = opt.status(), opt.x + 0.3
            for x, said in [
                (opt.x, status.expected),
                (status.start, status.expected_start),
                (aside, opt.predict(aside)),
            ]:
                of_losses.append(abs(said.y - loss(x)) / said.stderr)
            of_places += list(np.abs(opt.x - LEAST) / status.uncertainty)
            noises.append(status.noise)
    for errors in of_losses, of_places:
        assert np.mean(np.less(errors, 2)) >= 0.85
        assert np.median(errors) > 0.15  # and not merely wide
    assert np.median([noise for noise in noises if noise]) == pytest.approx(0.1, rel=0.4)


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("least", [0, 5])
def test_results_that_tie_at_the_bottom_do_not_make_the_rest_look_exploded(seed, least):
    knobs = {"kp": Parameter(2, 0.1, 20, log=True), "idle": Parameter(8, 1, 64, integer=True)}
    opt = run(lambda x: least + (x[0] - 5) ** 2, 12, x0=knobs, noise=0, seed=seed)
    said = opt.status().expected_start
    assert abs(said.y - (least + 9)) < 3 * said.stderr


@pytest.mark.parametrize("seed", range(4))
def test_a_start_that_measured_a_penalty_is_not_expected_to_be_fine(seed):
    opt = run(lambda x: 1e6 if x[0] < 2.1 else (x[0] - 4) ** 2, 14, x0=[2.0, 0.0], seed=seed)
    said = opt.status().expected_start
    assert abs(said.y - 1e6) < 2 * said.stderr + 1


def test_a_shape_that_is_no_parabola_is_not_called_noise():
    opt = run(lambda x: -np.sinc(x - 0.3).sum(), 30, x0=[0, 0, 0], noise=0, bounds=(-2, 2))
    assert (opt.status().noise or 0) < 0.02


def test_two_readings_say_nothing_yet():
    opt = Tuner([1.0, 2.0])
    opt.ask()
    opt.tell(1.0, 2.0)
    status = opt.status()
    assert (status.expected, status.noise, status.uncertainty) == (None, None, None)


@pytest.mark.parametrize("level", [0.0, 5.0, -1e-307])
def test_a_constant_loss_stays_at_its_start_and_says_so(level):
    opt = run(lambda x: level, 20, x0=[1.0, 2.0], noise=0)
    assert opt.x.tolist() == [1, 2]
    assert "no signal" in opt.status().warnings[0]

import re
import subprocess
import sys

import numpy as np
import pytest

from spsa_tuner import Tuner
from spsa_tuner.demo.heater import GAINS, OVERSHOOT, experiment


def mean_response(gains):
    return np.mean([experiment(gains, seed) for seed in range(10)], axis=0)


def test_the_demo_shows_a_clear_improvement_and_leaves_nothing_behind(tmp_path):
    command = [sys.executable, "-m", "spsa_tuner", "demo", "--seed", "1"]
    run = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)
    low, high = map(float, re.search(r"95% interval (\S+) to (\S+),", run.stdout).groups())
    assert low > 2 * (high - low) > 0
    assert "40/40" in run.stdout
    assert run.stderr == ""
    assert list(tmp_path.iterdir()) == []


def test_the_plant_depends_on_its_seed_alone():
    gains = Tuner(GAINS).values
    assert experiment(gains, 1) == experiment(gains, 1) != experiment(gains, 2)


@pytest.mark.parametrize("seed", range(2))
def test_the_result_beats_the_tighter_simc_rule_and_keeps_the_limit_that_it_breaks(seed):
    opt = Tuner(GAINS, constraints=OVERSHOOT, budget=40, seed=seed)
    for point in opt.points():
        cost, overshoot = experiment(point.values, point.seed)
        opt.tell_one(cost, measured={"overshoot": overshoot})
    tuned, simc = mean_response(opt.values), mean_response({"kp": 11.4, "ti": 88, "td": 0})
    assert tuned[0] < 0.9 * simc[0]
    assert tuned[1] < OVERSHOOT.upper < simc[1]

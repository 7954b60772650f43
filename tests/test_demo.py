import re
import subprocess
import sys

import numpy as np
import pytest

from spsa_tuner import Tuner
from spsa_tuner.demo.heater import GAINS, cost


def mean_cost(gains):
    return np.mean([cost(gains, seed) for seed in range(10)])


def test_the_demo_shows_a_clear_improvement_and_leaves_nothing_behind(tmp_path):
    command = [sys.executable, "-m", "spsa_tuner", "demo", "--seed", "1"]
    run = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)
    low, high = map(float, re.search(r"95% interval (\S+) to (\S+),", run.stdout).groups())
    assert low > 2 * (high - low) > 0
    assert "200/200" in run.stdout
    assert run.stderr == ""
    assert list(tmp_path.iterdir()) == []


def test_the_plant_depends_on_its_seed_alone():
    gains = Tuner(GAINS).values
    assert cost(gains, 1) == cost(gains, 1) != cost(gains, 2)


@pytest.mark.parametrize("seed", range(2))
def test_the_result_also_beats_the_tighter_simc_rule(seed):
    opt = Tuner(GAINS, budget=200, crn=True, seed=seed)
    for pair in opt.pairs():
        opt.tell(cost(pair.values_plus, pair.seed_plus), cost(pair.values_minus, pair.seed_minus))
    assert mean_cost(opt.values) < 0.9 * mean_cost({"kp": 11.4, "ti": 88, "td": 0})

"""Short runs on a small rig, whose experiments may fail and may report a limited quantity."""

import numpy as np

from spsa_tuner import Failed, Tuner

START = np.array([3.0, -3.0, 2.0])
BEST = np.array([-0.5, 0.5, 1.0])


def valley(x):
    """A tilted bowl: 0 at BEST, and 1 at START."""

    def rise(d):
        return d @ d + 2 * (d[0] + d[1] - d[2]) ** 2

    return float(rise(x - BEST) / rise(START - BEST))


def run(loss, budget, x0=START, noise=0.003, fails=None, limited=None, opt=None, **keywords):
    """The study after so many experiments, of which a failed one is one."""
    keywords = {"seed": 0} | ({} if isinstance(x0, dict) else {"bounds": (-5, 5)}) | keywords
    opt = opt or Tuner(x0, budget=budget, **keywords)
    for _, point in zip(range(budget), opt.points(), strict=False):
        errors = noise * np.random.default_rng(point.seed).standard_normal(2)
        if fails and fails(point.x):
            opt.tell_one(Failed("tripped"))
        else:
            measured = limited and {"level": limited(point.x) + 10 * errors[1]}
            opt.tell_one(loss(point.x) + errors[0], measured=measured)
    return opt

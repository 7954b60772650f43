"""A small noisy system, and the loops that tests drive it with."""

import numpy as np


def bowl(x, seed=None):
    """Least at 0.5 everywhere. Its noise depends on the seed alone."""
    noise = 0 if seed is None else 0.01 * np.random.default_rng(seed).standard_normal()
    return float(np.sum((np.asarray(x) - 0.5) ** 2) + noise)


def answer(opt, pair):
    return opt.tell(
        bowl(pair.x_plus, pair.seed_plus), bowl(pair.x_minus, pair.seed_minus), pair=pair
    )


def finish(opt):
    while not opt.done:
        answer(opt, opt.ask())
    return opt

"""A small noisy system, and the loops that tests drive it with."""

import numpy as np

from spsa_tuner import Tuner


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


def tuned(loss, x0, noise=0.0, pairs=None, in_flight=1, differences=False, failing=0.0, **keywords):
    """A study run to its end, or for so many pairs. Results come back in random order."""
    opt = Tuner(x0, **{"seed": 0} | keywords)
    rng, waiting, told = np.random.default_rng(opt.status().seed), [], 0
    while not opt.done and told != pairs:
        waiting += opt.ask_many(in_flight - len(waiting))
        pair, told = waiting.pop(rng.integers(len(waiting))), told + 1
        plus, minus = (loss(x) + noise * rng.standard_normal() for x in pair)
        if rng.random() < failing:
            opt.fail(pair, "crashed")
        elif differences:
            opt.tell_difference(plus - minus, pair=pair)
        else:
            opt.tell(plus, minus, pair=pair)
    return opt

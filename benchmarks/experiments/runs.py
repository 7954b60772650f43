"""What the experiments share: losses, a run through the public interface, and rows of results."""

from functools import partial
from typing import NamedTuple

import numpy as np

from spsa_tuner import Tuner


class Row(NamedTuple):
    case: str
    published: str
    ours: str
    verdict: str


class Findings(NamedTuple):
    rows: list[Row]
    curves: dict | None = None  # by label: (x, y), for a log-log plot
    axes: tuple[str, str] = ("", "")


class Mean:
    """With its standard error."""

    def __init__(self, values):
        self.value, self.error = np.mean(values), np.std(values, ddof=1) / np.sqrt(len(values))

    def __str__(self):
        return f"{self.value:.3g} ± {self.error:.1g}"

    def agrees_with(self, value):
        return abs(self.value - value) <= 3 * self.error

    def is_below(self, other):
        return other.value - self.value > 2 * np.hypot(self.error, other.error)


def verdict(holds):
    return "holds" if holds else "**does not hold**"


def skewed_quartic(x):
    z = np.cumsum(x[::-1])[::-1] / len(x)
    return z @ z + 0.1 * np.sum(z**3) + 0.01 * np.sum(z**4)


def run(loss, x0, noise, method, budget, seed, **keywords):
    """The finished tuner, under Gaussian noise."""
    opt, rng = (
        Tuner(x0, method=method, budget=budget, seed=seed, **keywords),
        np.random.default_rng(seed),
    )
    for x_plus, x_minus in opt.pairs():
        opt.tell(loss(x_plus) + noise * rng.normal(), loss(x_minus) + noise * rng.normal())
    return opt


def _end(*arguments, **keywords):
    return run(*arguments, **keywords).x


def ends(pool, seeds, *arguments, **keywords):
    """The recommendation of `run` for each seed."""
    return np.array(pool.map(partial(_end, *arguments, **keywords), seeds))

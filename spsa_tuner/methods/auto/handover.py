"""What the search passes on to the refinement: a width for its pairs, and what to look out for."""

import math

import numpy as np

from spsa_tuner.arrays import Matrix, Vector
from spsa_tuner.methods.auto.observations import as_pairs
from spsa_tuner.methods.auto.search import report
from spsa_tuner.methods.auto.search.method import Search
from spsa_tuner.methods.auto.search.surrogate import ANSWER, Surrogate
from spsa_tuner.methods.auto.widths import WidthLimits
from spsa_tuner.methods.method import Result
from spsa_tuner.methods.state import Stateful

_USUAL_WIDTH = 0.15  # in the search's units
_WIDE, _NARROW = 0.45, 0.2  # widths of a pair, in half-widths of the trust region
_NARROWING = 0.7 ** np.arange(16)[:, None]
_VISIBLE_RISE = 6  # standard deviations of the noise; a pair must be allowed to see this much
_UNSAFE_SHARE = 0.05  # of the points at a width
_MEMORY = 16  # pairs, of the failure rate
_UNSEEN_RATE = 0.02  # accidents this rare may not have shown in the search
_ALARM = 3.5  # standard deviations of the failure rate


def usual_widths(search: Search, centre: Vector) -> Vector:
    """Wide pairs see the trend through the noise, and through ripples."""
    first = WidthLimits(search.space, search.task.crn).first
    return np.minimum(first, _USUAL_WIDTH * search.belief.scaling.stretch(centre))


def first_widths(search: Search, model: Surrogate, has_lost: bool) -> Vector | None:
    """The widest pairs that are safe, and not far worse than the start. None if none is safe.

    If wide pairs have already lost against the search, these stay within its trust region.
    """
    space, best, rows = search.space, search.recommendation, search.belief.rows
    region = search.region(model).half_widths * model.scaling.stretch(best)
    widest = _WIDE * region if has_lost else np.maximum(_WIDE * region, usual_widths(search, best))
    means = model.loss.posterior.mean(model.offsets(np.array([best, space.start])))
    level, start = model.loss.warp.undo(means)
    too_high = level + max(2 * (start - level), _VISIBLE_RISE * report.noise(model, best))
    directions = np.random.default_rng(0).standard_normal((32, space.size))
    for widths in widest * _NARROWING:
        u = model.offsets((best + widths * directions).clip(space.lower, space.upper))
        is_safe = not model.is_hazardous or np.mean(model.risk(u, ANSWER)[0] > 0) < _UNSAFE_SHARE
        apart = np.sqrt((((rows.points - best) / widths) ** 2).mean(axis=1))
        measured_there = rows.values[np.abs(apart - 0.9) < 0.4]
        is_low = search.belief.is_counted or 2 * (measured_there > too_high).sum() <= len(
            measured_there
        )
        is_last = (widths <= _NARROW * region).all()
        if is_last or (is_safe and is_low):
            return widths if is_safe else None
    return None


def pairs_near(
    search: Search, model: Surrogate, centre: Vector, widths: Vector
) -> list[tuple[Matrix, Result]]:
    """The search's pairs that a local quadratic can use."""
    rows = search.belief.rows
    is_near = (np.abs(rows.points - centre) <= 3 * widths).all(axis=1)
    return list(as_pairs(rows.where(is_near & (rows.values < model.explosion)).observations()))


class Lookout(Stateful):
    """Keeps exploded losses from the refinement, and notices when too many of its pairs fail.

    Attributes:
        explosion: A loss above this counts as a failure.
        usual_rate, rate: The share of pairs that fail by accident, and that which failed lately.
        outliers: How many losses have exploded.
        saw_signal: The search has seen the loss depend on the parameters.
    """

    stored = ("explosion", "usual_rate", "rate", "outliers", "saw_signal")

    def __init__(self, model: Surrogate | None = None) -> None:
        accidents = model.accident_rate if model else 0.0
        self.usual_rate = self.rate = min(1 - (1 - accidents) ** 2 + _UNSEEN_RATE, 1.0)
        self.explosion = model.explosion if model else math.inf
        self.outliers = model.outliers if model else 0
        self.saw_signal = model is not None and report.has_signal(model, sureness=2)

    def accepts(self, result: Result | None) -> bool:
        exploded = sum(value > self.explosion for value in (result and result.values) or ())
        is_good = result is not None and not exploded
        self.outliers += exploded
        self.rate += ((not is_good) - self.rate) / _MEMORY
        return is_good

    @property
    def is_failing(self) -> bool:
        scatter = math.sqrt(self.usual_rate * (1 - self.usual_rate) / (2 * _MEMORY - 1))
        return self.rate > self.usual_rate + _ALARM * scatter

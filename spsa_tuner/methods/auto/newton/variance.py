"""How far results scatter about the model: their variance, as a sum of causes."""

from typing import NamedTuple

import numpy as np

from spsa_tuner.arrays import Matrix, Vector

_TINY = 1e-40
_NOISES = 4  # the first so many causes


class Causes(NamedTuple):
    """What each cause's variance is in proportion to. The last two are the model's own error."""

    constant: Vector
    shared: Vector  # what common random numbers leave of the noise
    height: Vector  # noise that grows with the loss
    stated: Vector  # by the standard errors that were told
    uncrossed: Vector  # the cross terms, where the model has none
    misfit: Vector  # the terms beyond the quadratic


class Placement(NamedTuple):
    """Where each pair lies."""

    width: Vector  # the mean square of its half
    away: Vector  # the mean square of its middle
    height: Vector  # the square of its loss above the least
    stated: Vector  # the variance that was told


def of_slopes(pairs: Placement, crn: bool, crossed: bool) -> Causes:
    width, away, height, stated = pairs
    uncrossed, misfit = width * away * (not crossed), width * (width + away) ** 2
    return Causes(np.ones_like(width), width * crn, height, stated, uncrossed, misfit)


def of_levels(pairs: Placement) -> Causes:
    width, away, height, stated = pairs
    return Causes(np.ones_like(width), 0 * width, height, stated, 0 * width, (width + away) ** 3)


class Tolerance(NamedTuple):
    """A residual counts in full up to `limit` standard deviations, and in any case up to `usual`.

    `share` is the share of the residuals that is taken to hold no outlier.
    """

    limit: float
    share: float
    usual: float


class VarianceModel:
    """The model's own error does not average out as noise does, so it counts `bias` times."""

    def __init__(self, tolerance: Tolerance, bias: float) -> None:
        self._tolerance, self.bias = tolerance, bias
        self.sizes = np.zeros(len(Causes._fields))

    def fit(self, causes: Causes, squares: Vector) -> Vector:
        """Fit the causes' sizes to squared residuals, and give each result's weight."""
        table: Matrix = np.array(causes)
        limit, usual = self._tolerance.limit**2, self._tolerance.usual**2
        if not self.sizes.any():
            self.sizes = 0.3 / (1 + np.median(table, axis=1))
            self.sizes[0] = 0.005 if causes.shared.any() else 0.5
        variance = self.sizes @ table
        ratios, rank = squares / variance, int(self._tolerance.share * (len(squares) - 1))
        most = np.maximum(limit * np.partition(ratios, rank)[rank], usual / variance)
        sizes = self.sizes * np.minimum(ratios, most).mean() + _TINY
        for _ in range(6):  # multiplicative steps toward the most likely sizes, which stay positive
            precision = 1 / (sizes @ table)
            ratios = np.minimum(squares * precision, np.maximum(limit, usual * precision))
            sizes = sizes * (table @ (ratios * precision)) / (table @ precision + _TINY**4) + _TINY
        self.sizes = sizes
        huber = np.sqrt(np.minimum(np.maximum(limit * (sizes @ table), usual) / squares, 1))
        weights: Vector = huber / self.variance(causes)
        return weights

    def noise(self, causes: Causes) -> Vector:
        noise: Vector = self.sizes[:_NOISES] @ np.array(causes[:_NOISES])
        return noise

    def error(self, causes: Causes) -> Vector:
        error: Vector = self.bias * self.sizes[_NOISES:] @ np.array(causes[_NOISES:])
        return error

    def variance(self, causes: Causes) -> Vector:
        return self.noise(causes) + self.error(causes)

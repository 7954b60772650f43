"""Where runs fail: Gaussian-process classification in which a failure may also be an accident.

A run at u fails if g(u) > 0, and otherwise with a chance ε that is the same everywhere, as when a
node dies. Expectation propagation (Rasmussen and Williams, 2006, section 3.6) finds g and ε.
"""

import numpy as np

from spsa_tuner.arrays import Mask, Matrix, Vector
from spsa_tuner.methods.auto.search.archive import Rows
from spsa_tuner.methods.auto.search.process import Kernel, Posterior, normal_cdf, normal_pdf

_SWEEPS = 8
_DAMPING = 0.6
_SHARPNESS = 100.0  # the variance of g, where the edge between good and bad has a width of 1
_TREND = 0.1  # the share of that in a quadratic, by which an edge goes on beyond the data
_FEWEST_ACCIDENTS = 3  # fewer failures are always taken as a warning
_PATTERN = 1.5  # standard deviations by which failures lie to one side, or further out
_EXPLOSION = 30  # a value has exploded if its excess is this many times that of the next lower
_EXPLODED_START = 1000  # the same if it is no higher than the first, as all are after a long way
_ACCIDENTS = (0.1, 5.0)  # before any data, ε is as if a tenth of a run in five had failed


class FailureModel:
    """The posterior of g.

    Attributes:
        accident_rate: ε.
        blamed: The rows that failed because of where they lie.
    """

    def __init__(self, points: Matrix, failed: Mask, partners: Matrix, metric: Matrix) -> None:
        """`partners` has a 1 where two rows failed as one, so that either may be the cause."""
        kernel = Kernel(metric, _SHARPNESS, 0.0, _TREND * _SHARPNESS)
        prior, signs, n = kernel(points, points), np.where(failed, 1.0, -1.0), len(points)
        precisions, shifts, chance = np.full(n, 0.3), 0.6 * signs, np.full(n, 0.5)
        precisions[failed], shifts[failed] = 0.03, 0.06
        self.accident_rate = _ACCIDENTS[0] / _ACCIDENTS[1]
        for _ in range(_SWEEPS):
            # What the other rows say about each one: the cavity.
            inverse = np.linalg.inv(prior + np.diag(1 / precisions))
            variance = np.maximum(1 / np.diag(inverse) - 1 / precisions, 1e-6)
            mean = shifts / precisions - inverse @ (shifts / precisions) / np.diag(inverse)
            spread = np.sqrt(1 + variance)
            z = (signs * mean / spread).clip(-6, 6)
            chance = normal_cdf(z)
            excuse = failed * (1 - (1 - self.accident_rate) * (1 - partners @ chance))
            evidence = excuse + (1 - excuse) * chance
            blame = failed * chance / evidence
            unexplained = (1 - blame) * (1 - partners @ blame)
            self.accident_rate = float(
                (unexplained @ failed + _ACCIDENTS[0]) / (unexplained.sum() + _ACCIDENTS[1])
            )
            # Match the mean and the variance that this row's own outcome then gives.
            pull = (1 - excuse) * normal_pdf(z) / evidence
            bend = np.maximum(pull * (z + pull), 1e-6) / (1 + variance)
            precision = bend / np.maximum(1 - bend * variance, 1e-3)
            shift = signs * pull / spread * (1 + precision * variance) + precision * mean
            precisions += _DAMPING * (precision - precisions)
            shifts += _DAMPING * (shift - shifts)
        self.blamed: Mask = blame > 0.5
        self._posterior = Posterior(kernel, points, shifts / precisions, np.diag(1 / precisions))

    def danger(self, u: Matrix) -> Vector:
        """The chance that g(u) > 0, as a standard normal quantile."""
        mean, deviation = self._posterior(u)
        quantile: Vector = mean / np.hypot(1, deviation)
        return quantile


def are_accidents(u: Matrix, failed: Mask) -> bool:
    """Whether the failures lie neither further from u = 0 than the others, nor to one side.

    The classifier alone is too flexible to tell: it draws an island around each accident.
    """
    n, count = len(failed), int(failed.sum())
    if not _FEWEST_ACCIDENTS <= count < n:
        return False
    # A feature's contrast has a variance of 1 if the failures are spread at random.
    contrast = (failed - count / n) / np.sqrt(count * (1 - count / n))
    distance = np.linalg.norm(u, axis=1)
    ranks = distance.argsort(kind="stable").argsort()
    directions = u / (distance[:, None] + 1e-300)
    sideways = (contrast @ directions / (directions.std(axis=0) + 1e-9)) ** 2
    lopsided = max((sideways.sum() - len(sideways)) / np.sqrt(2 * len(sideways)), 0)
    return bool(max(contrast @ ranks / ranks.std(), lopsided / 1.5) < _PATTERN)


def explosion_level(rows: Rows) -> float:
    """A level within a gap that dwarfs the spread of all the values below it, or infinity."""
    values = rows.values[np.isfinite(rows.values) & (rows.is_difference == 0)]
    if not len(values):
        return np.inf
    excess = np.sort(values) - values.min()
    fewest = max(3, len(excess) // 4)  # below the gap; among fewer, a wide gap may be chance
    below, above = excess[fewest - 1 : -1], excess[fewest:]
    # Without noise the lowest values may nearly tie, so a gap below the first must dwarf them too.
    least_gaps = np.where(
        above > values[0] - values.min(),
        _EXPLOSION * below,
        _EXPLODED_START * np.maximum(below, abs(values.min())),
    )
    if not (gaps := (above > least_gaps) & (below > 0)).any():
        return np.inf
    return float(values.min() + np.sqrt(below[gaps][0]) * np.sqrt(above[gaps][0]))

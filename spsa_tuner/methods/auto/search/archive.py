"""The measurements that the search remembers, in a table whose size is bounded."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from spsa_tuner.arrays import Mask, Matrix, Vector
from spsa_tuner.methods.auto.search.process import distances
from spsa_tuner.methods.method import Observations

_COLUMNS = 7  # of `Rows`, between the points and the measured constraints
_CLOSE = 0.05  # kernel lengths; over this distance the model's mean is as good as linear


class Rows(NamedTuple):
    points: Matrix  # in working coordinates
    values: Vector  # NaN for a failure, and ± half of a difference if only that was told
    stderr: Vector  # 0 where none was told
    counts: Vector  # how many measurements the row is the mean of
    failed: Vector  # as in `Observations`
    pairs: Vector
    is_difference: Vector
    borrowed: Vector  # 1 for a row from an earlier plant
    measured: Matrix  # a column for each measured constraint; NaN where it was not told

    @classmethod
    def of(cls, table: Matrix, size: int) -> "Rows":
        end = size + _COLUMNS
        return cls._make([table[:, :size], *table[:, size:end].T, table[:, end:]])

    def where(self, chosen: Mask) -> "Rows":
        return Rows(*(column[chosen] for column in self))

    def own_results(self) -> "Rows":
        """Without the failures, and the rows of an earlier plant."""
        return self.where(np.isfinite(self.values) & (self.borrowed == 0))

    def observations(self) -> Observations:
        is_difference = self.is_difference > 0
        values = np.where(is_difference, np.nan, self.values)
        differences = np.where(is_difference, 2 * self.values, np.nan)
        return Observations(
            self.points, values, self.stderr, {}, self.failed, self.pairs, differences
        )

    def same_pair(self, among: Mask) -> Matrix:
        """1 where two of these rows, or a row and itself, belong to one pair."""
        among = among & (self.pairs >= 0)
        same: Matrix = 1.0 * ((self.pairs[:, None] == self.pairs) & among & among[:, None])
        return same


def empty_table(size: int, measured: int) -> Matrix:
    return np.empty((0, size + _COLUMNS + measured))


def tabulate(told: Observations, names: Sequence[str], borrowed: bool = False) -> Matrix:
    """The table of those rows that hold a value, a difference or a failure."""
    n, is_difference = len(told.values), np.isfinite(told.differences)
    values = np.where(is_difference, told.differences / 2, told.values)
    columns = [values, np.nan_to_num(told.stderr), np.ones(n), told.failed]
    columns += [np.full(n, -1) if borrowed else told.pairs, is_difference, np.full(n, borrowed)]
    columns += [told.measured.get(name, np.full(n, np.nan)) for name in names]
    is_usable = (np.isfinite(values) | (told.failed > 0)) & ~(is_difference & borrowed)
    table: Matrix = np.column_stack([told.points, *columns])[is_usable]
    return table[np.isfinite(told.points[is_usable]).all(axis=1)]


def condensed(table: Matrix, z: Matrix, wanted: int, capacity: int, crn: bool) -> Matrix:
    """Fewer rows. z are the points about the centre, in kernel lengths.

    Down to `wanted`, rows that lie close together become their mean, which keeps all that they
    say about the level. Down to `capacity`, rows go that are old and far away. The first stays.
    """
    table, size = table.copy(), z.shape[1]
    rows, kept = Rows.of(table, size), np.ones(len(table), bool)
    is_free = (rows.failed + rows.is_difference + rows.borrowed == 0) & (not crn)
    is_free &= np.isfinite(rows.measured).all(axis=1)
    is_free[0] = False
    apart = distances(z, z) + np.diag(np.full(len(z), np.inf))
    apart[:, ~is_free] = np.inf
    nearest, gaps = apart.argmin(axis=1), apart.min(axis=1)
    usual = np.median(np.abs(rows.values - rows.values[nearest])[is_free]) if is_free.any() else 0
    for i in np.argsort(gaps, kind="stable")[: (gaps < _CLOSE).sum()]:
        both = sorted([i, nearest[i]])
        if kept.sum() > wanted and is_free[both].all() and np.ptp(rows.values[both]) <= 5 * usual:
            counts, stderr = rows.counts[both], rows.stderr[both]
            shares = counts / counts.sum()
            table[both[1]] += shares[0] * (table[both[0]] - table[both[1]])  # ties stay exact
            rows.counts[both[1]], rows.pairs[both[1]] = counts.sum(), -1
            rows.stderr[both[1]] = np.linalg.norm(shares * stderr)
            is_free[both], kept[both[0]] = False, False
    burden = np.linspace(2, 0.1, len(z)) * np.linalg.norm(z, axis=1) / np.sqrt(rows.counts)
    burden[0] = burden[~kept] = burden[np.nan_to_num(rows.values, nan=np.inf).argmin()] = -1
    kept[np.argsort(-burden, kind="stable")[: max(kept.sum() - capacity, 0)]] = False
    return table[kept]

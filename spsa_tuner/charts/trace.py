"""A run at the size of a chart: an even sample of its history, and the curves through it."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from operator import attrgetter
from typing import Literal, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from spsa_tuner.arrays import Matrix, Vector
from spsa_tuner.space.parameters import Parameters
from spsa_tuner.study.history import Measurement
from spsa_tuner.study.status import Status

Read: TypeAlias = Callable[[int, int, int], Sequence[Measurement]]  # as `Tuner.history`
Indices: TypeAlias = NDArray[np.intp]
Direction: TypeAlias = Literal["improving", "level", "worsening"]

_TREND_POINTS = 150


class Series(NamedTuple):
    """What the study was told, by position in the history."""

    title: str
    is_loss: bool  # else it is a size, which says nothing about better or worse
    positions: Vector
    values: Vector
    pairs: Indices

    def trend(self) -> tuple[Vector, Vector]:
        """A running mean. Its window is narrow at the start, where a run falls fastest."""
        count = len(self.values)
        if count < 4:
            return np.empty(0), np.empty(0)
        at = np.unique(np.rint(np.linspace(0, 1, _TREND_POINTS) ** 1.5 * (count - 1)).astype(int))
        reach = np.minimum(at // 3, count // 16) + 1
        starts, stops = (at - reach).clip(0) // 2 * 2, (at + reach) // 2 * 2 + 2  # whole pairs
        means = [_tamed(self.values[a:b]).mean() for a, b in zip(starts, stops, strict=True)]
        return self.positions[at], np.array(means)

    def limits(self) -> tuple[float, float, bool]:
        """An axis that a few wild values cannot flatten: its ends, and whether it is a log one."""
        inner = np.quantile(self.values, [0.02, 0.98], method="nearest")
        shown = np.concatenate([inner, self.trend()[1], self.values[:2]])
        low, high = shown.min(), shown.max()
        if self.values.min() > 0 and high > 100 * low:
            return float(low / 1.5), float(high * 1.5), True
        near = self.values[np.abs(self.values - (low + high) / 2) <= high - low]
        low, high = min(low, near.min()), max(high, near.max())
        margin = (high - low) / 20 or abs(high) / 20 or 1.0
        return float(low - margin), float(high + margin), False

    def direction(self, maximize: bool) -> Direction | None:
        """Whether the last quarter differs from the one before by three standard errors."""
        _, pair = np.unique(self.pairs, return_inverse=True)
        means = np.bincount(pair, self.values) / np.bincount(pair)  # a pair's sides are related
        quarter = len(means) // 4
        if not self.is_loss or quarter < 8:
            return None
        before, last = _tamed(means[-2 * quarter : -quarter]), _tamed(means[-quarter:])
        gain = (before.mean() - last.mean()) * (-1 if maximize else 1)
        if abs(gain) <= 3 * np.hypot(before.std(), last.std()) / np.sqrt(quarter - 1):
            return "level"
        return "improving" if gain > 0 else "worsening"


class Paths(NamedTuple):
    """The points measured in each stretch of the run: a row a stretch, a column a parameter."""

    positions: Vector
    mean: Matrix
    low: Matrix
    high: Matrix


class Trace:
    """Two neighbouring rows in every `stride`, so mostly whole pairs.

    The stride doubles as the study grows, so an update reads only rows that are new.
    """

    def __init__(self, read: Read, parameters: Parameters) -> None:
        self.stride = 2
        self._read, self._parameters = read, parameters
        self._most = max(256, min(1024, 4_000_000 // len(parameters)))  # pairs
        self._rows: list[Measurement] = []
        self._seen = 0

    def update(self, rows: int) -> None:
        """Catch up with a history that is now this long."""
        while rows > self._most * self.stride:
            self.stride *= 2
        found = [row for row in self._rows if row.position % self.stride < 2]
        for side in (0, 1):
            first = self._seen + (side - self._seen) % self.stride
            if first < rows:
                new = self._read(first, rows, self.stride)
                found += (row for row in new if row.failure is None and not row.confirming)
        self._rows, self._seen = sorted(found, key=attrgetter("position")), rows

    def series(self, maximize: bool) -> Series:
        """The losses; or for a study told mostly differences or gradients, their sizes."""
        rows = self._rows
        told = {
            "Score" if maximize else "Loss": [(r, r.y) for r in rows if r.y is not None],
            "Size of the difference": [
                (r, abs(r.difference)) for r in rows if r.difference is not None
            ],
            "Size of the gradient": [
                (r, float(np.linalg.norm(r.gradient))) for r in rows if r.gradient is not None
            ],
        }
        title = max(told, key=lambda title: len(told[title]))
        return Series(
            title,
            title in ("Score", "Loss"),
            np.array([row.position + 1.0 for row, _ in told[title]]),
            np.array([value for _, value in told[title]], dtype=float),
            np.array([row.pair for row, _ in told[title]], dtype=np.intp),
        )

    def paths(self, columns: Indices, stretches: int) -> Paths:
        """Of these parameters, in at most so many stretches. A log scale takes geometric means."""
        kept = [(row.position + 1.0, row.x[columns]) for row in self._rows if row.x is not None]
        if not kept:
            return Paths(np.empty(0), *np.empty((3, 0, len(columns))))
        positions, points = map(np.array, zip(*kept, strict=True))
        starts = np.arange(0, len(kept) // 2 * 2 or 1, 2 * -(-len(kept) // (2 * stretches)))
        sizes = np.diff(starts, append=len(kept))
        low, high = np.minimum.reduceat(points, starts), np.maximum.reduceat(points, starts)
        log = self._parameters.log[columns]
        points[:, log] = np.log(points[:, log])
        mean = np.add.reduceat(points, starts) / sizes[:, None]
        mean[:, log] = np.exp(mean[:, log])
        return Paths(np.add.reduceat(positions, starts) / sizes, mean.clip(low, high), low, high)


def foremost(status: Status, count: int) -> Indices:
    """The parameters to show when not all fit: the most important, else the first free ones."""
    importance = np.zeros(len(status.x)) if status.importance is None else status.importance
    return np.lexsort((-importance, status.lower == status.upper))[:count]


def _tamed(values: Vector) -> Vector:
    """The outer twentieth at each end pulled in: a median would hide a rate of wins and losses."""
    if len(values) < 6:
        return values
    ordered, outer = np.sort(values), max(1, len(values) // 20)
    return values.clip(ordered[outer], ordered[-1 - outer])

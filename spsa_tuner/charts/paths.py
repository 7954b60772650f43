"""Where each parameter was measured over a run."""

from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from spsa_tuner.arrays import Matrix, Vector
from spsa_tuner.charts.sample import Sample
from spsa_tuner.charts.series import is_tuning
from spsa_tuner.space.parameters import Parameters
from spsa_tuner.study.status import Status

Indices: TypeAlias = NDArray[np.intp]


class Paths(NamedTuple):
    """The points measured in each stretch of the run: a row a stretch, a column a parameter."""

    positions: Vector
    mean: Matrix
    low: Matrix
    high: Matrix


def paths(sample: Sample, parameters: Parameters, columns: Indices, stretches: int) -> Paths:
    """Of these parameters, in at most so many stretches.

    The mean is geometric on a log scale, and circular for a periodic parameter.
    """
    log, periodic = parameters.log[columns], parameters.periodic[columns]
    kept = [
        (float(row.position), x)
        for row in sample.even
        if is_tuning(row) and row.x is not None and ((x := row.x[columns])[log] > 0).all()
    ]  # a scale that was made logarithmic later cannot show all that came before
    if not kept:
        return Paths(np.empty(0), *np.empty((3, 0, len(columns))))
    positions, points = map(np.array, zip(*kept, strict=True))
    starts = np.arange(0, len(kept) // 2 * 2 or 1, 2 * -(-len(kept) // (2 * stretches)))
    sizes = np.diff(starts, append=len(kept))
    low, high = np.minimum.reduceat(points, starts), np.maximum.reduceat(points, starts)
    points[:, log] = np.log(points[:, log])
    mean = np.add.reduceat(points, starts) / sizes[:, None]
    mean[:, log] = np.exp(mean[:, log])
    origin = parameters.lower[columns][periodic]
    turn = (parameters.upper[columns][periodic] - origin) / (2 * np.pi)
    arrows = np.add.reduceat(np.exp(1j * (points[:, periodic] - origin) / turn), starts)
    mean[:, periodic] = origin + turn * (np.angle(arrows) % (2 * np.pi))
    return Paths(np.add.reduceat(positions, starts) / sizes, mean.clip(low, high), low, high)


def most_important(status: Status, count: int) -> Indices:
    """The parameters to show when not all fit, in the study's order. Fixed ones are chosen last."""
    importance = np.zeros(len(status.x)) if status.importance is None else status.importance
    return np.sort(np.lexsort((-importance, status.lower == status.upper))[:count])

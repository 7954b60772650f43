"""Between the two forms of a result: a pair's, and rows of single measurements."""

from collections.abc import Iterator

import numpy as np

from spsa_tuner.arrays import Matrix
from spsa_tuner.methods.method import Observations, Probe, Result


def as_rows(probe: Probe, result: Result) -> Observations:
    none = np.full(2, np.nan)
    return Observations(
        probe.points,
        none if result.values is None else np.array(result.values),
        none if result.stderr is None else np.array(result.stderr),
        {name: np.array(told) for name, told in (result.measured or {}).items()},
        np.zeros(2),
        np.full(2, float(probe.iteration)),
        np.array([1, -1]) * result.difference if result.values is None else none,
    )


def as_pairs(rows: Observations) -> Iterator[tuple[Matrix, Result]]:
    """The points and the result of each pair that has both its sides, in the order of asking."""
    order = np.argsort(rows.pairs, kind="stable")
    ids = rows.pairs[order]
    for first in np.flatnonzero((ids[:-1] == ids[1:]) & (ids[1:] >= 0)):
        sides = order[first : first + 2]
        plus, minus = rows.values[sides].tolist()
        if np.isfinite(plus - minus):
            yield (
                rows.points[sides],
                Result((plus, minus), plus - minus, stderr=(*rows.stderr[sides],)),
            )
        elif np.isfinite(difference := float(rows.differences[sides[0]])):
            yield rows.points[sides], Result(None, difference)

"""The nearest point of a polytope in any metric. Each function gives None if it finds none."""

from bisect import bisect_left
from typing import NamedTuple

import numpy as np

from spsa_tuner.arrays import Matrix, Vector

_OPEN = 1e30  # the solver's infinity
_EQUALITY = 5  # the solver's mark for one


class Rows(NamedTuple):
    """lower ≤ A x ≤ upper."""

    A: Matrix
    lower: Vector
    upper: Vector


def nearest(
    theta: Vector, metric: Vector | Matrix, lower: Vector, upper: Vector, rows: Rows | None = None
) -> Vector | None:
    """The nearest point within the box and the rows, by the cheapest exact way."""
    if rows is None:
        rows = Rows(np.zeros((0, len(theta))), np.zeros(0), np.zeros(0))
    clipped = np.minimum(np.maximum(theta, lower), upper)
    levels = rows.A @ clipped
    within = ((rows.lower <= levels) & (levels <= rows.upper)).all()
    if within and (metric.ndim == 1 or np.array_equal(clipped, theta)):
        return clipped
    if (rows.lower > rows.upper).any() or (lower > upper).any():
        return None
    if metric.ndim == 2:
        return _solve(theta, metric, lower, upper, rows)
    if len(levels) == 1:
        sign, end = (1, rows.upper[0]) if levels[0] > rows.upper[0] else (-1, rows.lower[0])
        return _nearest_under_row(theta, metric, lower, upper, sign * rows.A[0], sign * end)
    coupled = rows.A.any(axis=0)  # in a diagonal metric the others are only clipped
    rows = rows._replace(A=rows.A[:, coupled])
    found = _solve(theta[coupled], np.diag(metric[coupled]), lower[coupled], upper[coupled], rows)
    if found is None:
        return None
    clipped[coupled] = found
    return clipped


def _solve(
    theta: Vector, metric: Matrix, lower: Vector, upper: Vector, rows: Rows
) -> Vector | None:
    """The quadratic program, for the move, in units that give a unit diagonal and unit rows."""
    import daqp

    unit = 1 / np.sqrt(np.diag(metric))
    scaled, levels = rows.A * unit, rows.A @ theta
    norms = np.linalg.norm(scaled, axis=1)
    least, most = (
        np.concatenate([(box - theta) / unit, (ends - levels) / norms]).clip(-_OPEN, _OPEN)
        for box, ends in ((lower, rows.lower), (upper, rows.upper))
    )
    kinds = np.zeros(len(least), np.intc)
    kinds[len(theta) :] = _EQUALITY * (rows.lower == rows.upper)
    move, _, outcome, _ = daqp.solve(
        np.ascontiguousarray(metric * np.outer(unit, unit)),
        np.zeros(len(theta)),
        np.ascontiguousarray(scaled / norms[:, None]),
        most,
        least,
        kinds,
        primal_tol=1e-12 * max(1.0, least.max(), -most.min()),
    )
    found: Vector = (theta + unit * move).clip(lower, upper)
    return found if outcome > 0 and np.isfinite(found).all() else None


def _nearest_under_row(
    theta: Vector, metric: Vector, lower: Vector, upper: Vector, row: Vector, most: float
) -> Vector | None:
    """For one row, as in a simplex: the answer is clip(θ − λ row / metric), in O(p log p).

    The excess over `most` is piecewise linear in λ, with a knot wherever a bound is met or left.
    """
    direction = row / metric

    def point(multiplier: float) -> Vector:
        return np.minimum(np.maximum(theta - multiplier * direction, lower), upper)

    def excess(multiplier: float) -> float:
        return float(row @ point(multiplier) - most)

    with np.errstate(all="ignore"):
        knots = ((theta - np.array([lower, upper])) / direction).ravel()
    knots = np.sort(np.append(knots[(knots > 0) & (knots < np.inf)], 0.0))
    i = bisect_left(knots, True, lo=1, key=lambda knot: excess(knot) <= 0)
    left, before = knots[i - 1], excess(knots[i - 1])
    right = knots[i] if i < len(knots) else 2 * left + before / (row @ direction)
    fall = before - excess(right)
    if fall <= 0:
        return point(left) if before <= 1e-14 * (np.abs(row) @ np.abs(point(left))) else None
    return point(left + (right - left) * before / fall)

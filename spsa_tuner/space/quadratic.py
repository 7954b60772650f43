"""Projection onto a polytope in any metric, as a quadratic program."""

import numpy as np

from spsa_tuner.arrays import Matrix, Vector

_OPEN = 1e30  # the solver's infinity


def nearest(theta: Vector, metric: Matrix, lower: Vector, upper: Vector) -> Vector | None:
    """The point of the box nearest to theta, or None if the solver finds none."""
    import daqp

    unit = 1 / np.sqrt(np.diag(metric))  # solve for the move in units that give a unit diagonal
    size = len(theta)
    move, _, outcome, _ = daqp.solve(
        metric * np.outer(unit, unit),
        np.zeros(size),
        np.zeros((0, size)),
        ((upper - theta) / unit).clip(-_OPEN, _OPEN),
        ((lower - theta) / unit).clip(-_OPEN, _OPEN),
        np.zeros(size, np.intc),
        primal_tol=1e-12,
    )
    found: Vector = (theta + unit * move).clip(lower, upper)
    return found if outcome > 0 else None

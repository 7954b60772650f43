"""The feasible set as methods see it, in working coordinates."""

from collections.abc import Sequence

import numpy as np

from spsa_tuner.arrays import Matrix, Vector
from spsa_tuner.draw import Draw
from spsa_tuner.errors import InputError
from spsa_tuner.space.constraints import Constraint, MeasuredConstraint
from spsa_tuner.space.coordinates import Coordinates
from spsa_tuner.space.parameters import Parameters
from spsa_tuner.space.quadratic import nearest


class Space:
    """Keeps centres and pairs feasible. No call changes its arguments.

    A `metric` M measures distance as dᵀ M d: a vector for a diagonal M, or a positive definite
    matrix. A step along -M⁻¹ g must be projected in M, or it comes to rest at the wrong place
    on a face. None stands for 1 / scale².
    """

    def __init__(self, parameters: Parameters, constraints: Sequence[Constraint] = ()) -> None:
        if any(not isinstance(each, MeasuredConstraint) for each in constraints):
            raise InputError("constraints: only bounds are supported")
        self.coordinates = coordinates = Coordinates(parameters)
        self.start = coordinates.warp(parameters.start[coordinates.free])
        self.lower = coordinates.warp(coordinates.user_lower)
        self.upper = coordinates.warp(coordinates.user_upper)
        self.scale = coordinates.scale()
        self.integer = coordinates.integer
        self.size = len(self.start)
        self._has_integers = bool(self.integer.any())
        self._max_distance = _if_any(parameters.max_distance[coordinates.free])
        self._max_step = _if_any(parameters.max_step[coordinates.free])

    def project(self, theta: Vector, metric: Vector | Matrix | None = None) -> Vector:
        """The feasible point nearest to theta."""
        return _project(theta, metric, self.lower, self.upper)

    def step(self, old: Vector, new: Vector, metric: Vector | Matrix | None = None) -> Vector:
        """Where a centre that wants to go from `old` to `new` may go. Call it once a move."""
        return _project(new, metric, *self._box(old, self._max_step))

    def probe(self, centre: Vector, offset: Vector, draw: Draw) -> Matrix:
        """Two feasible rows, centre + offset and centre − offset as nearly as can be.

        Near a bound the pair moves inward and keeps its width (Sadegh), since a narrower pair
        would multiply the noise. Learn from the rows, not from the offset that was asked for.
        """
        lower, upper = self._box(centre, self._max_distance)
        reach = np.minimum(np.abs(offset), upper / 2 - lower / 2)
        middle = np.minimum(np.maximum(centre, lower + reach), upper - reach)
        offset = np.copysign(reach, offset)
        points = np.array([middle + offset, middle - offset])
        if self._has_integers:
            points = self._round(points, lower, upper, draw)
        return np.minimum(np.maximum(points, lower), upper)

    def _box(self, centre: Vector, limit: Vector | None) -> tuple[Vector, Vector]:
        """The bounds, narrowed to within `limit` of the centre in the user's units."""
        if limit is None:
            return self.lower, self.upper
        units = self.coordinates
        middle = units.unwarp(centre)
        lower = np.maximum(middle - limit, units.user_lower)
        return units.warp(lower), units.warp(np.minimum(middle + limit, units.user_upper))

    def _round(self, points: Matrix, lower: Vector, upper: Vector, draw: Draw) -> Matrix:
        """Whole sides at least 1 apart: ⌊θ⌋ + ½ ± ½ when narrow, unbiased rounding when wide."""
        units = self.coordinates
        plus, minus = units.unwarp(points)
        least, most = np.ceil(units.unwarp(lower) - 1e-9), np.floor(units.unwarp(upper) + 1e-9)
        for_gap, for_place = draw.generator.random((2, self.size))
        gap = np.minimum(np.maximum(np.floor(np.abs(plus - minus) + for_gap), 1), most - least)
        low = np.floor((plus + minus - gap) / 2 + np.where(gap > 1, for_place, 0.5))
        low = low.clip(least, most - gap)
        rising = np.where(plus == minus, for_place < 0.5, plus > minus)
        whole = np.where(rising, [low + gap, low], [low, low + gap])
        return np.where(self.integer, units.warp(np.where(self.integer, whole, 1.0)), points)


def _if_any(limit: Vector) -> Vector | None:
    return limit if np.isfinite(limit).any() else None


def _project(theta: Vector, metric: Vector | Matrix | None, lower: Vector, upper: Vector) -> Vector:
    clipped = np.minimum(np.maximum(theta, lower), upper)
    if metric is None or metric.ndim == 1 or np.array_equal(clipped, theta):
        return clipped
    found = nearest(theta, metric, lower, upper)
    return clipped if found is None else found

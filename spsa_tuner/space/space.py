"""The feasible set as methods see it, in working coordinates."""

import math
from collections.abc import Sequence
from typing import TypeAlias

import numpy as np

from spsa_tuner.arrays import Matrix, Vector
from spsa_tuner.draw import Draw
from spsa_tuner.errors import InputError
from spsa_tuner.space.constraints import Constraint
from spsa_tuner.space.coordinates import Coordinates
from spsa_tuner.space.equalities import Tangent
from spsa_tuner.space.integers import round_alike, round_apart
from spsa_tuner.space.parameters import Parameters
from spsa_tuner.space.quadratic import nearest
from spsa_tuner.space.regions import Projected
from spsa_tuner.space.shape import Shape

Box: TypeAlias = tuple[Vector, Vector]  # lower and upper
_HALVINGS = 30  # after these a length is as good as none


class Space:
    """Keeps centres and pairs feasible. No call changes its arguments.

    A `metric` M measures distance as dᵀ M d: a vector for a diagonal M, or a positive definite
    matrix. A step along -M⁻¹ g must be projected in M, or it comes to rest at the wrong place
    on a face. None stands for 1 / scale².

    Attributes:
        discrete: Which parameters lie on a grid.
        period: Of each periodic parameter, whose working coordinate has no ends; else infinite.
        is_box: There are bounds at most.
        is_cube: Real parameters with the same bounds and scale, and nothing else to keep.
        has_function: A user's projection is called. It may raise, and it may turn a pair.
        limits_steps: Some parameter has a `max_step`.
    """

    def __init__(self, parameters: Parameters, constraints: Sequence[Constraint] = ()) -> None:
        self.coordinates = coordinates = Coordinates(parameters)
        self._shape = shape = Shape(coordinates, constraints)
        self.start = coordinates.warp(parameters.start[coordinates.free])
        self.lower, self.upper = coordinates.warp(shape.lower), coordinates.warp(shape.upper)
        self.scale = coordinates.scale(*shape.extent)
        self.integer = coordinates.integer
        self.discrete = coordinates.integer
        self.size = len(self.start)
        self.period = np.full(self.size, np.inf)
        self._has_integers = bool(self.integer.any())
        self._half_width = self.upper / 2 - self.lower / 2
        self._max_distance = self._limit(parameters.max_distance)
        self._max_step = self._limit(parameters.max_step)
        self._region = shape.region(self.scale)
        self._tangent = self.tangent(self.scale)
        self.limits_steps = self._max_step is not None
        self.is_box = self._region is None
        self.has_function = isinstance(self._region, Projected)
        if not self.is_box and not self.has_function:
            self._fit_scale()
        is_plain = self.is_box and not (self._has_integers or self.limits_steps)
        is_even = all(each.min() == each.max() for each in (self.lower, self.upper, self.scale))
        self.is_cube = is_plain and is_even and self._max_distance is None
        self._ends = float(self.lower[0]), float(self.upper[0])

    def project(
        self,
        theta: Vector,
        metric: Vector | Matrix | None = None,
        within: Box | None = None,
        near: Vector | None = None,
    ) -> Vector:
        """The feasible point nearest to theta, `within` a box about the feasible point `near`."""
        lower, upper = within or (self.lower, self.upper)
        return self._nearest(theta, metric, lower, upper, self.start if near is None else near)

    def measurable(self, centre: Vector) -> Box:
        """The bounds on the points that may be measured from this centre."""
        return self._box(centre, self._max_distance)

    def step(self, old: Vector, new: Vector, metric: Vector | Matrix | None = None) -> Vector:
        """Where a centre that wants to go from `old` to `new` may go. Call it once a move."""
        return self._nearest(new, metric, *self._box(old, self._max_step), old)

    def reach(self, centre: Vector, theta: Vector) -> Vector:
        """The point nearest to theta that may be measured from this centre."""
        return self._nearest(theta, None, *self.measurable(centre), centre)

    def probe(
        self,
        centre: Vector,
        offset: Vector,
        draw: Draw,
        about: Vector | None = None,
        within: Box | None = None,
    ) -> Matrix:
        """Two feasible rows, centre + offset and centre − offset as nearly as can be.

        Near a bound the pair moves inward and keeps its width (Sadegh), since a narrower pair
        would multiply the noise. Learn from the rows, not from the offset that was asked for.
        `about` places the pair about another point, still within `max_distance` of the centre.
        `within` is a box about the centre that narrows the bounds.
        """
        about = centre if about is None else about
        if self.has_function:
            return self._each_side(centre, about, offset)
        lower, upper = self.measurable(centre)
        if within:
            lower, upper = np.maximum(lower, within[0]), np.minimum(upper, within[1])
        half = self._half_width if lower is self.lower else upper / 2 - lower / 2
        if self._region is None:
            reach = np.minimum(np.abs(offset), half)
            middle = np.minimum(np.maximum(about, lower + reach), upper - reach)
            offset = np.copysign(reach, offset)
        else:
            offset = self._along_equalities(offset, draw)
            middle, offset = self._fit(about, offset, lower, upper, centre)
        points = np.empty((2, self.size))
        np.add(middle, offset, points[0])
        np.subtract(middle, offset, points[1])
        if self._has_integers:
            points = round_apart(self.coordinates, points, lower, upper, draw)
        np.maximum(points, lower, out=points)  # for the last bit
        return np.minimum(points, upper, out=points)

    def probe_cube(self, centre: Vector, c: float, draw: Draw) -> Matrix:
        """As `probe` for an offset of ±c at random, in a cube, with few passes over the arrays."""
        lower, upper = self._ends
        # Nudged inward, so that rounding cannot put a point outside.
        least, most = math.nextafter(lower + c, math.inf), math.nextafter(upper - c, -math.inf)
        if least > most:
            return self.probe(centre, c * draw.signs(self.size), draw)
        points = draw.opposite_steps(self.size, c)
        points += _clip(centre, least, most)
        return points

    def clip_to_cube(self, theta: Vector) -> Vector:
        """In place."""
        return _clip(theta, *self._ends, out=theta)

    def probe_clipped(self, centre: Vector, offset: Vector, draw: Draw) -> Matrix:
        """As `probe`, but each side is projected by itself, so the pair narrows at a bound."""
        points = self._each_side(centre, centre, offset)
        if not self._has_integers:
            return points
        return round_alike(self.coordinates, points, *self.measurable(centre), draw)

    def snap(self, theta: Vector) -> Vector:
        """A feasible point on the grid of the discrete parameters, near this feasible one."""
        units = self.coordinates
        return np.where(self.discrete, units.warp(units.to_user(theta)[units.free]), theta)

    def spacing(self, theta: Vector) -> Vector:
        """The distance between neighbouring grid values near theta; 0 for a real parameter."""
        units = self.coordinates
        one = np.where(units.log, 1 / np.maximum(units.unwarp(theta), 1), 1.0)
        return np.where(self.discrete, one, 0.0)

    def tangent(self, unit: Vector | float) -> Tangent:
        """The directions that keep the equalities, for parameters counted in this unit."""
        return Tangent(self._shape.equalities * unit)

    def _each_side(self, centre: Vector, about: Vector, offset: Vector) -> Matrix:
        return np.array([self.reach(centre, about + sign * offset) for sign in (1, -1)])

    def _limit(self, given: Vector) -> Vector | None:
        limit = given[self.coordinates.free]
        limit = np.where(self.integer & (limit >= 1), np.floor(limit), limit)
        return limit if np.isfinite(limit).any() else None

    def _box(self, centre: Vector, limit: Vector | None) -> Box:
        """The bounds, narrowed to within `limit` of the centre in the user's units."""
        if limit is None:
            return self.lower, self.upper
        units = self.coordinates
        middle = units.unwarp(centre)
        lower = np.maximum(middle - limit, self._shape.lower)
        return units.warp(lower), units.warp(np.minimum(middle + limit, self._shape.upper))

    def _nearest(
        self,
        theta: Vector,
        metric: Vector | Matrix | None,
        lower: Vector,
        upper: Vector,
        feasible: Vector,
    ) -> Vector:
        """If a solver fails, aim nearer to a point that is known to be `feasible`."""
        if self._region is None and (metric is None or metric.ndim == 1):
            clipped = np.maximum(theta, lower)
            return np.minimum(clipped, upper, out=clipped)
        metric = self.scale**-2 if metric is None else metric
        solve = nearest if self._region is None else self._region.nearest
        for share in (1.0, 0.25, 1e-2, 1e-4, 1e-8):
            aim = theta if share == 1 else feasible + share * (theta - feasible)
            if (found := solve(aim, metric, lower, upper)) is not None:
                return found
        return feasible

    def _along_equalities(self, offset: Vector, draw: Draw) -> Vector:
        if self._tangent.is_everything:
            return offset
        scaled = offset / self.scale
        free, length = self._tangent.gather(scaled), np.linalg.norm(scaled)
        if np.linalg.norm(free) < 1e-6 * length:  # the two sides would be one point
            free = draw.signs(len(free), stream=-1) * length / np.sqrt(len(free))
        return self._tangent.spread(free) * self.scale

    def _fit(
        self, about: Vector, offset: Vector, lower: Vector, upper: Vector, feasible: Vector
    ) -> tuple[Vector, Vector]:
        """The middle and offset of a pair in a region. It narrows only where the set is too thin.

        The tied parameters narrow together, which keeps the pair's direction among them.
        """
        assert self._region is not None
        tied, half, metric = self._region.tied, upper / 2 - lower / 2, self.scale**-2
        offset = np.where(tied, offset, offset.clip(-half, half))
        if (too_wide := np.abs(offset) > half).any():
            offset[tied] *= 0.99 * (half[too_wide] / np.abs(offset[too_wide])).min()
        about = self._nearest(about, None, lower, upper, feasible)
        for _ in range(_HALVINGS):
            reach = np.abs(offset)
            inner = np.minimum(lower + reach, upper - reach), upper - reach
            middle = self._region.nearest(about, metric, *inner, offset)
            # From the tip of a narrow wedge the pair would retreat too far to say much about it.
            furthest = 4 * (reach / self.scale).sum() + 1e-9
            if middle is not None and np.linalg.norm((middle - about) / self.scale) <= furthest:
                return middle, offset
            offset[tied] /= 2
        return about, np.where(tied, 0.0, offset)

    def _fit_scale(self) -> None:
        """Shrink a default scale to about a tenth of the room that the constraints leave."""
        assert self._region is not None
        tied, size = self._region.tied, self._tangent.size
        if not size:
            raise InputError("constraints: the equalities leave one point, and nothing to tune")
        uneven = Draw(0, 0).signs(size) * (4 + np.sin(np.arange(size)) / 2)
        trial = self._tangent.spread(uneven) * self.scale * tied
        for share in 0.5 ** np.arange(_HALVINGS):
            inner = self.lower + share * np.abs(trial), self.upper - share * np.abs(trial)
            if (inner[0] <= inner[1]).all() and (
                self._region.nearest(self.start, self.scale**-2, *inner, share * trial) is not None
            ):
                given = np.isfinite(self.coordinates.parameters.scale[self.coordinates.free])
                self.scale = np.where(tied & ~given, share * self.scale, self.scale)
                self._tangent = self.tangent(self.scale)
                return
        raise InputError(
            "constraints: they leave no room for a pair; state a hidden equality as one row with "
            "equal ends, and a pinned parameter by equal bounds, or give a smaller scale"
        )


def _clip(values: Vector, least: float, most: float, out: Vector | None = None) -> Vector:
    if len(values) > 500:  # `clip` makes one pass where these make two, but starts slowly
        return values.clip(least, most, out=out)
    clipped = np.maximum(values, least, out=out)
    return np.minimum(clipped, most, out=clipped)

"""The feasible set as methods see it, in working coordinates."""

from collections.abc import Sequence

import numpy as np

from spsa_tuner.arrays import Box as Box
from spsa_tuner.arrays import Matrix, Vector
from spsa_tuner.draw import Draw
from spsa_tuner.errors import InputError
from spsa_tuner.space.constraints import Constraint
from spsa_tuner.space.coordinates import Coordinates
from spsa_tuner.space.equalities import Tangent
from spsa_tuner.space.feasible_set import FeasibleSet
from spsa_tuner.space.lattice import Lattice
from spsa_tuner.space.parameters import Parameters
from spsa_tuner.space.placement import Placement
from spsa_tuner.space.projector import Projector, is_within
from spsa_tuner.space.regions import Projected
from spsa_tuner.space.rounding import round_alike


class Space:
    """Keeps centres and pairs feasible. No call changes its arguments.

    A `metric` M measures distance as dᵀ M d: a vector for a diagonal M, or a positive definite
    matrix. A step along -M⁻¹ g must be projected in M, or it comes to rest at the wrong place
    on a face. None stands for 1 / scale².

    A centre stays real where a parameter is discrete. The user sees `snap(centre)`.

    Attributes:
        discrete: Which parameters lie on a grid.
        on_lattice: Which parameters share linear constraints with a discrete one. Rounding can
            turn a pair among these, not only stretch it.
        period: Of each periodic parameter, whose working coordinate has no ends; else infinite.
        is_box: There are bounds at most.
        has_function: A user's projection is called. It may raise, and it may turn a pair.
        limits_steps: Some parameter has a `max_step`.
    """

    def __init__(self, parameters: Parameters, constraints: Sequence[Constraint] = ()) -> None:
        self.coordinates = units = Coordinates(parameters)
        self._set = feasible = FeasibleSet(units, constraints)
        feasible.check_start()
        self._projector = projector = Projector(units, feasible)
        self.start, self.scale = projector.start, projector.scale
        self.lower, self.upper = projector.lower, projector.upper
        self.size, self.discrete = len(self.start), units.grid.discrete
        self.on_lattice, self._lattice = projector.on_lattice, feasible.lattice
        self.period = np.full(self.size, np.inf)
        np.subtract(units.user_upper, units.user_lower, out=self.period, where=units.periodic)
        self._placement = Placement(projector, self.period)
        # A move limit counts from the centre that the user sees. For a lone integer, a whole
        # limit about the real centre does that too.
        plain_integer = parameters.integer & np.isinf(parameters.step) & ~parameters.grid.listed
        self._lone_integer = plain_integer[units.free] & ~self.on_lattice
        self._snaps_centre = (self.discrete | self.on_lattice) & ~self._lone_integer
        self._max_distance = self._limit(parameters.max_distance)
        self._max_step = self._limit(parameters.max_step)
        self.limits_steps = self._max_step is not None
        self.is_box = feasible.region is None
        self.has_function = isinstance(feasible.region, Projected)
        if self._lattice:
            self._check_lattice(self._lattice)

    # Between the user and a method

    def to_user(self, theta: Vector) -> Vector:
        """The full point that stands for a feasible one, or rows of them. It may be `theta`."""
        return self.coordinates.to_user(self.snap(theta) if self._lattice else theta)

    def enter(self, x: Vector) -> Vector:
        """The feasible point that is nearest to any full point in the user's units."""
        theta = self.coordinates.to_working(x)
        theta = np.where(np.isnan(theta), self.lower, theta)
        if self.violation(x) is None:  # a projection would add its margin
            return self.snap(theta)
        return self.snap(self.project(theta))

    def violation(self, x: Vector) -> str | None:
        """Why a full point in the user's units may not be measured; None if it may."""
        return self.coordinates.parameters.violation(x) or self._set.violation(x)

    # Centres

    def project(
        self,
        theta: Vector,
        metric: Vector | Matrix | None = None,
        within: Box | None = None,
        near: Vector | None = None,
    ) -> Vector:
        """The feasible point nearest to theta, `within` a box about the feasible point `near`."""
        lower, upper = within or (self.lower, self.upper)
        return self._projector.nearest(
            theta, metric, lower, upper, self.start if near is None else near
        )

    def measurable(self, centre: Vector) -> Box:
        """The bounds on the points that may be measured from this centre."""
        if self._max_distance is None:
            return self.lower, self.upper
        return self._box(self._origin(centre), self._max_distance)

    def step(self, old: Vector, new: Vector, metric: Vector | Matrix | None = None) -> Vector:
        """Where a centre that wants to go from `old` to `new` may go. Call it once a move."""
        if self._max_step is None:
            return self._projector.nearest(new, metric, self.lower, self.upper, old)
        return self._move(old, new, self._max_step, metric)

    def reach(self, centre: Vector, theta: Vector) -> Vector:
        """The point nearest to theta that may be measured from this centre."""
        if self._max_distance is None:
            return self.project(theta, near=centre)
        return self._move(centre, theta, self._max_distance, None)

    def tangent(self, unit: Vector | float) -> Tangent:
        """The directions that keep the equalities, for parameters counted in this unit."""
        return self._set.tangent(unit)

    # The grid

    def snap(self, theta: Vector, within: Box | None = None, near: Vector | None = None) -> Vector:
        """A feasible point on the grid of the discrete parameters, near this feasible one.

        It lies `within` a box about the feasible point `near`. Where the box holds no such point,
        the answer takes the values of `snap(near)`. Rows of points give rows.
        """
        return self._projector.snap(theta, within, near)

    def spacing(self, theta: Vector) -> Vector:
        """The distance between neighbouring grid points near theta; 0 for a real parameter."""
        return self._projector.spacing(theta)

    # Pairs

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
        box = self.measurable(centre)
        if within:
            if self._projector.has_grid:
                within = self._projector.grid_box(within, centre)
            box = np.maximum(box[0], within[0]), np.minimum(box[1], within[1])
        return self._placement.place(about, offset, box, centre, draw)

    def probe_clipped(self, centre: Vector, offset: Vector, draw: Draw) -> Matrix:
        """As `probe`, but each side is projected by itself, so the pair narrows at a bound."""
        points = self._each_side(centre, centre, offset)
        if not self._projector.has_grid:
            return points
        box = self.measurable(centre)
        return self._placement.onto_lattice(
            points, round_alike(self.coordinates, points, *box, draw), box, centre
        )

    def _each_side(self, centre: Vector, about: Vector, offset: Vector) -> Matrix:
        return np.array([self.reach(centre, about + sign * offset) for sign in (1, -1)])

    # Move limits

    def _limit(self, given: Vector) -> Vector | None:
        limit = given[self.coordinates.free]
        limit = np.where(self._lone_integer & (limit >= 1), np.floor(limit), limit)
        return limit if np.isfinite(limit).any() else None

    def _origin(self, centre: Vector) -> Vector:
        """The feasible point from which move limits count."""
        if not self._projector.has_grid:
            return centre
        return np.where(self._snaps_centre, self.snap(centre), centre)

    def _box(self, origin: Vector, limit: Vector) -> Box:
        """The bounds, narrowed to within `limit` of the origin in the user's units."""
        units = self.coordinates
        middle = units.unwarp(origin)
        lower = np.maximum(middle - limit, self._set.lower)
        upper = np.minimum(middle + limit, self._set.upper)
        if self._projector.has_grid:
            narrowed = units.grid.narrow(lower, upper)
            lower, upper = np.where(self._snaps_centre, narrowed, (lower, upper))
        return units.warp(lower), units.warp(upper)

    def _move(
        self, old: Vector, new: Vector, limit: Vector, metric: Vector | Matrix | None
    ) -> Vector:
        origin = self._origin(old)
        box = self._box(origin, limit)
        found = self._projector.nearest(new, metric, *box, origin)
        if self._lattice and not is_within(self._origin(found), box):
            return np.where(self.on_lattice, self.snap(found, box, origin), found)
        return found

    def _check_lattice(self, lattice: Lattice) -> None:
        """Refuse discrete parameters that could never leave the start."""
        given, stuck = self.coordinates.parameters, self.on_lattice & self.discrete
        names = [f'"{given.names[i]}"' for i in np.flatnonzero(self.coordinates.free)[stuck][:4]]
        shown = ", ".join(names) + (" and others" if stuck.sum() > 4 else "")
        cause = f"{shown} cannot move, since no other point on the grid was found that keeps"
        if lattice.neighbour(self.start, self.scale, (self.lower, self.upper)) is None:
            raise InputError(f"constraints: {cause} them; loosen them, or give equal bounds")
        for field, limit in (("max_distance", self._max_distance), ("max_step", self._max_step)):
            box = None if limit is None else self._box(self.start, limit)
            if box and lattice.neighbour(self.start, self.scale, box) is None:
                raise InputError(f"{field}: {cause} the constraints within it; give a larger one")

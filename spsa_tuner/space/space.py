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
from spsa_tuner.space.parameters import Parameters
from spsa_tuner.space.quadratic import nearest
from spsa_tuner.space.regions import Projected
from spsa_tuner.space.rounding import round_alike, round_apart

_HALVINGS = 30  # after these a length is as good as none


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
        self._region, self._lattice = feasible.region, feasible.lattice
        self.start, self.scale = units.to_working(parameters.start), feasible.scale
        self.lower, self.upper = units.warp(feasible.lower), units.warp(feasible.upper)
        self.size, self.discrete = len(self.start), units.grid.discrete
        self.on_lattice = self._lattice.coupled if self._lattice else np.zeros(self.size, bool)
        self.period = np.full(self.size, np.inf)
        np.subtract(units.user_upper, units.user_lower, out=self.period, where=units.periodic)
        self._has_grid = bool(self.discrete.any())
        self._widest = self._widest_offset(self.lower, self.upper)
        # A move limit counts from the centre that the user sees. For a lone integer, a whole
        # limit about the real centre does that too.
        self._lone_integer = (
            ~self.on_lattice
            & (parameters.integer & np.isinf(parameters.step) & ~parameters.grid.listed)[units.free]
        )
        self._snaps_centre = (self.discrete | self.on_lattice) & ~self._lone_integer
        self._max_distance = self._limit(parameters.max_distance)
        self._max_step = self._limit(parameters.max_step)
        self._tangent = self.tangent(self.scale)
        self.limits_steps = self._max_step is not None
        self.is_box = self._region is None
        self.has_function = isinstance(self._region, Projected)
        if self._lattice:
            self._check_lattice()
        self._coarseness = self._lattice.coarseness(self.start) if self._lattice else 0.0
        if not self.is_box and not self.has_function:
            self._fit_scale()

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
        return self._nearest(theta, metric, lower, upper, self.start if near is None else near)

    def measurable(self, centre: Vector) -> Box:
        """The bounds on the points that may be measured from this centre."""
        if self._max_distance is None:
            return self.lower, self.upper
        return self._box(self._origin(centre), self._max_distance)

    def step(self, old: Vector, new: Vector, metric: Vector | Matrix | None = None) -> Vector:
        """Where a centre that wants to go from `old` to `new` may go. Call it once a move."""
        return self._move(old, new, self._max_step, metric)

    def reach(self, centre: Vector, theta: Vector) -> Vector:
        """The point nearest to theta that may be measured from this centre."""
        return self._move(centre, theta, self._max_distance, None)

    def tangent(self, unit: Vector | float) -> Tangent:
        """The directions that keep the equalities, for parameters counted in this unit."""
        return Tangent(self._set.equalities * unit)

    # The grid

    def snap(self, theta: Vector, within: Box | None = None, near: Vector | None = None) -> Vector:
        """A feasible point on the grid of the discrete parameters, near this feasible one.

        It lies `within` a box about the feasible point `near`. Where the box holds no such point,
        the answer takes the values of `snap(near)`. Rows of points give rows.
        """
        if theta.ndim == 2 and not self.is_box:
            return np.array([self.snap(row, within, near) for row in theta]).reshape(theta.shape)
        near, units = theta if near is None else near, self.coordinates
        if within and not _is_within(theta, within):
            theta = self.project(theta, None, within, near)
        if not self._has_grid:
            return theta
        rounded, box = units.round(theta), (self.lower, self.upper)
        if within:
            box = self._grid_box(within, near)
            rounded = rounded.clip(*box)
        if not self._lattice:
            return rounded
        if (found := self._lattice.nearest(theta, box, rounded)) is not None:
            return found
        return np.where(self.on_lattice, self.snap(near) if within else self.start, rounded)

    def spacing(self, theta: Vector) -> Vector:
        """The distance between neighbouring grid values near theta; 0 for a real parameter."""
        units = self.coordinates
        values = units.unwarp(theta)
        spacing = np.maximum(units.grid.spacing(values), self._coarseness)
        ratios: Vector = np.divide(spacing, values, out=spacing.copy(), where=units.log)
        return np.where(units.log & ~units.grid.listed, np.minimum(ratios, 1), ratios)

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
        lower, upper = self.measurable(centre)
        if within:
            if self._has_grid:
                within = self._grid_box(within, centre)
            lower, upper = np.maximum(lower, within[0]), np.minimum(upper, within[1])
        widest = self._widest if lower is self.lower else self._widest_offset(lower, upper)
        if self._region is None:
            reach = np.minimum(np.abs(offset), widest)
            middle = np.minimum(np.maximum(about, lower + reach), upper - reach)
            offset = np.copysign(reach, offset)
        else:
            offset = self._along_equalities(offset, draw)
            middle, offset = self._fit(about, offset, widest, (lower, upper), centre)
        points = np.empty((2, self.size))
        np.add(middle, offset, points[0])
        np.subtract(middle, offset, points[1])
        if self._has_grid:
            rounded = round_apart(self.coordinates, points, lower, upper, draw)
            points = self._onto_lattice(points, rounded, (lower, upper), centre)
        np.maximum(points, lower, out=points)  # for the last bit
        return np.minimum(points, upper, out=points)

    def probe_clipped(self, centre: Vector, offset: Vector, draw: Draw) -> Matrix:
        """As `probe`, but each side is projected by itself, so the pair narrows at a bound."""
        points = self._each_side(centre, centre, offset)
        if not self._has_grid:
            return points
        box = self.measurable(centre)
        return self._onto_lattice(
            points, round_alike(self.coordinates, points, *box, draw), box, centre
        )

    def _each_side(self, centre: Vector, about: Vector, offset: Vector) -> Matrix:
        return np.array([self.reach(centre, about + sign * offset) for sign in (1, -1)])

    def _widest_offset(self, lower: Vector, upper: Vector) -> Vector:
        """The two sides of a periodic parameter are furthest apart at half a period."""
        widest: Vector = np.minimum(upper / 2 - lower / 2, self.period / 4)
        return widest

    def _onto_lattice(self, points: Matrix, rounded: Matrix, box: Box, centre: Vector) -> Matrix:
        """Mend the constraints that rounding broke, and keep the two sides apart."""
        if not (lattice := self._lattice):
            return rounded
        plus, minus = (
            np.where(self.on_lattice, self.snap(centre), guess) if found is None else found
            for side, guess in zip(points, rounded, strict=True)
            for found in [lattice.nearest(side, box, guess)]
        )
        counts, offset = self.on_lattice & self.discrete, points[0] - points[1]
        if np.array_equal(plus[counts], minus[counts]) and offset[counts].any():
            # The side whose real point lay further from the shared one moves on.
            lean = (points[0] + points[1] - plus - minus)[counts] @ (offset / self.scale**2)[counts]
            side, sign = (plus, 1) if lean >= 0 else (minus, -1)
            if (other := lattice.neighbour(side, sign * offset, box)) is not None:
                plus, minus = (other, minus) if lean >= 0 else (plus, other)
        return np.array([plus, minus])

    def _along_equalities(self, offset: Vector, draw: Draw) -> Vector:
        if self._tangent.is_everything:
            return offset
        scaled = offset / self.scale
        free, length = self._tangent.gather(scaled), np.linalg.norm(scaled)
        if np.linalg.norm(free) < 1e-6 * length:  # the two sides would be one point
            free = draw.signs(len(free), stream=-1) * length / np.sqrt(len(free))
        return self._tangent.spread(free) * self.scale

    def _fit(
        self, about: Vector, offset: Vector, widest: Vector, box: Box, centre: Vector
    ) -> tuple[Vector, Vector]:
        """The middle and offset of a pair in a region. It narrows only where the set is too thin.

        The coupled parameters narrow together, which keeps the pair's direction among them.
        """
        assert self._region is not None
        coupled, metric, (lower, upper) = self._region.coupled, self.scale**-2, box
        offset = np.where(coupled, offset, offset.clip(-widest, widest))
        if (too_wide := np.abs(offset) > widest).any():
            offset[coupled] *= 0.99 * (widest[too_wide] / np.abs(offset[too_wide])).min()
        about = self._nearest(about, None, lower, upper, centre)
        for _ in range(_HALVINGS):
            reach = np.abs(offset)
            inner = np.minimum(lower + reach, upper - reach), upper - reach
            middle = self._region.nearest(about, metric, *inner, offset)
            # From the tip of a narrow wedge the pair would retreat too far to say much about it.
            furthest = 4 * (reach / self.scale).sum() + 1e-9
            if middle is not None and np.linalg.norm((middle - about) / self.scale) <= furthest:
                return middle, offset
            offset[coupled] /= 2
        return about, np.where(coupled, 0.0, offset)

    # Boxes and projections

    def _limit(self, given: Vector) -> Vector | None:
        limit = given[self.coordinates.free]
        limit = np.where(self._lone_integer & (limit >= 1), np.floor(limit), limit)
        return limit if np.isfinite(limit).any() else None

    def _origin(self, centre: Vector) -> Vector:
        """The feasible point from which move limits count."""
        return np.where(self._snaps_centre, self.snap(centre), centre) if self._has_grid else centre

    def _box(self, origin: Vector, limit: Vector) -> Box:
        """The bounds, narrowed to within `limit` of the origin in the user's units."""
        units = self.coordinates
        middle = units.unwarp(origin)
        box = (
            np.maximum(middle - limit, self._set.lower),
            np.minimum(middle + limit, self._set.upper),
        )
        if self._has_grid:
            box = tuple(np.where(self._snaps_centre, units.grid.narrow(*box), box))
        return units.warp(box[0]), units.warp(box[1])

    def _grid_box(self, box: Box, near: Vector) -> Box:
        """The box with its ends on the grid. Where it holds no grid value, it takes near's."""
        units = self.coordinates
        lower, upper = np.maximum(box[0], self.lower), np.minimum(box[1], self.upper)
        first, last = units.index_range(lower, upper)
        lower, upper = units.at_index(first, lower), units.at_index(last, upper)
        if (empty := lower > upper).any():
            instead = self.snap(near)
            return np.where(empty, instead, lower), np.where(empty, instead, upper)
        return lower, upper

    def _move(
        self, old: Vector, new: Vector, limit: Vector | None, metric: Vector | Matrix | None
    ) -> Vector:
        if limit is None:
            return self._nearest(new, metric, self.lower, self.upper, old)
        origin = self._origin(old)
        box = self._box(origin, limit)
        found = self._nearest(new, metric, *box, origin)
        if self._lattice and not _is_within(self._origin(found), box):
            return np.where(self.on_lattice, self.snap(found, box, origin), found)
        return found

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

    # Checks at creation

    def _check_lattice(self) -> None:
        """Refuse discrete parameters that could never leave the start."""
        assert self._lattice is not None
        given, counts = self.coordinates.parameters, self.on_lattice & self.discrete
        names = [f'"{given.names[i]}"' for i in np.flatnonzero(self.coordinates.free)[counts][:4]]
        shown = ", ".join(names) + (" and others" if counts.sum() > 4 else "")
        limits = {
            "constraints": None,
            "max_distance": self._max_distance,
            "max_step": self._max_step,
        }
        for field, limit in limits.items():
            if limit is None and field != "constraints":
                continue
            box = (self.lower, self.upper) if limit is None else self._box(self.start, limit)
            if self._lattice.neighbour(self.start, self.scale, box) is None:
                raise InputError(
                    f"{field}: {shown} cannot move, since no other point on the grid was found "
                    + (
                        "that keeps the constraints; loosen them, or fix these by equal bounds"
                        if limit is None
                        else "that keeps the constraints within this limit; give a larger one"
                    )
                )

    def _fit_scale(self) -> None:
        """Shrink a default scale to about a tenth of the room that the constraints leave."""
        assert self._region is not None
        coupled, size = self._region.coupled, self._tangent.size
        if not size:
            raise InputError("constraints: the equalities leave one point, and nothing to tune")
        uneven = Draw(0, 0).signs(size) * (4 + np.sin(np.arange(size)) / 2)
        # A step of a grid may be more than a tenth of its range, which says nothing of the room.
        usual = np.where(self.discrete, np.minimum(self.scale, self._widest / 5), self.scale)
        trial = self.tangent(usual).spread(uneven) * usual * coupled
        for share in 0.5 ** np.arange(_HALVINGS):
            inner = self.lower + share * np.abs(trial), self.upper - share * np.abs(trial)
            if (inner[0] <= inner[1]).all() and (
                self._region.nearest(self.start, self.scale**-2, *inner, share * trial) is not None
            ):
                given = np.isfinite(self.coordinates.parameters.scale[self.coordinates.free])
                # A pair much narrower than a coarse lattice would always lie along its shortest move.
                least = np.maximum(self.spacing(self.start), 2.5 * self._coarseness)
                fitted = np.maximum(share * self.scale, least)
                self.scale = np.where(coupled & ~given, fitted, self.scale)
                self._tangent = self.tangent(self.scale)
                return
        raise InputError(
            "constraints: they leave no room for a pair; state a hidden equality as one row with "
            "equal ends, and a pinned parameter by equal bounds, or give a smaller scale"
        )


def _is_within(theta: Vector, box: Box) -> bool:
    return bool(((box[0] <= theta) & (theta <= box[1])).all())

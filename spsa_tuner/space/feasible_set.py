"""From a user's constraints to a region, refusing what cannot be honoured."""

from collections.abc import Iterator, Sequence
from typing import TypeVar

import numpy as np

from spsa_tuner import checks
from spsa_tuner.arrays import Mask, Matrix, Vector
from spsa_tuner.errors import InputError
from spsa_tuner.limits import MAX_TIED_PARAMETERS, check_limit
from spsa_tuner.space.constraints import Ball, Constraint, LinearConstraint, Projection, Simplex
from spsa_tuner.space.coordinates import Coordinates
from spsa_tuner.space.equalities import Tangent
from spsa_tuner.space.lattice import Lattice
from spsa_tuner.space.quadratic import Rows
from spsa_tuner.space.regions import Polytope, Projected, Region, Sphere

_TOLERANCE = 1e-9  # relative; a point that was typed or computed is seldom exact
_C = TypeVar("_C")


class FeasibleSet:
    """The bounds and constraints together, over the free parameters and in the user's units.

    Constraints may couple only parameters on a linear scale, where those units are the working
    ones too.

    Attributes:
        lower, upper: The bounds. A periodic parameter has none.
        scale: The default scale, in working coordinates.
        region: What the constraints allow of real points; None if there are only bounds.
        lattice: The grid points of the region; None unless it couples a discrete parameter.
    """

    def __init__(self, coordinates: Coordinates, constraints: Sequence[Constraint]) -> None:
        def of(kind: type[_C]) -> list[_C]:
            return [each for each in constraints if isinstance(each, kind)]

        self._units, self._x0 = coordinates, coordinates.parameters.start
        self.lower = np.where(coordinates.periodic, -np.inf, coordinates.user_lower)
        self.upper = np.where(coordinates.periodic, np.inf, coordinates.user_upper)
        self._extent = coordinates.user_lower, coordinates.user_upper  # a box around the set
        self._linear = [
            *(
                (self._read_linear(each), "A x in row {} of LinearConstraint")
                for each in of(LinearConstraint)
            ),
            *((self._read_simplex(each), "the Simplex's sum") for each in of(Simplex)),
        ]
        self._is_simplex = bool(of(Simplex))
        self._ball, self._projection = next(iter(of(Ball)), None), next(iter(of(Projection)), None)
        if len(of(Ball)) > 1:
            raise InputError(f"constraints: expected at most one Ball, got {len(of(Ball))}")
        if self._projection and len(self._linear) + len(of(Ball)) + len(of(Projection)) > 1:
            raise InputError(
                "constraints: a projection function combines only with bounds and measured "
                "constraints; let the function keep the others too"
            )
        ball = self._read_ball(self._ball) if self._ball else None
        rows = self._joined([rows for rows, _ in self._linear])
        self._equalities: Matrix = rows.A[rows.lower == rows.upper]
        self.scale = coordinates.scale(*self._extent)
        self.region = self._build_region(rows, ball)
        couples_grid = rows.A[:, coordinates.grid.discrete].any()
        self.lattice = Lattice(rows, coordinates.grid, self.scale) if couples_grid else None

    def tangent(self, unit: Vector | float) -> Tangent:
        return Tangent(self._equalities * unit)

    def violation(self, x: Vector) -> str | None:
        """How a full point within the bounds breaks the constraints; None if it keeps them."""
        return next(self._violations(x), None)

    def check_start(self) -> None:
        if self._projection and not self._projection.function:
            return  # a stored study, whose start was checked when it was made
        if violation := self.violation(self._x0):
            if not self._projection:
                self.nearest_to_start()  # an empty set is the deeper cause
            raise InputError(f"x0: the start is not feasible; {violation}")

    def nearest_to_start(self) -> Vector:
        """The full feasible point that is nearest to the start. An empty set is refused."""
        if not (violation := self.violation(self._x0)):
            return self._x0
        units, found = self._units, None
        box, start = (units.warp(self.lower), units.warp(self.upper)), units.start
        if self.region and (box[0] <= box[1]).all():
            found = self.region.nearest(start, self.scale**-2, *box)
        if self.lattice and (self.lower <= self.upper).all():
            aim = start.clip(*box) if found is None else found
            found = self.lattice.nearest(aim, box, units.round(aim))
        if found is None or np.isnan(found).any() or self.violation(x := units.to_user(found)):
            which = "no point on the grid was found that" if self.lattice else "no point"
            raise InputError(f"constraints: {which} meets them all; at the start, {violation}")
        return x

    def _violations(self, x: Vector) -> Iterator[str]:
        if self._is_simplex:
            for i in np.flatnonzero(x < 0):
                name = self._units.parameters.names[i]
                yield f'"{name}" is {x[i]:.15g}, and a Simplex needs 0 or more'
        sizes = np.abs(x) + 1e-3 * self._units.with_fixed(self.scale)
        for (A, lower, upper), what in self._linear:
            levels, slack = A @ x, _TOLERANCE * np.abs(A) @ sizes
            for i in np.flatnonzero((levels < lower - slack) | (levels > upper + slack)):
                least, most = lower[i], upper[i]
                wanted = f"{most:.12g}" if least == most else f"within ({least:.12g}, {most:.12g})"
                yield f"{what.format(i)} is {levels[i]:.12g}, and must be {wanted}"
        if self._ball:
            distance, radius = np.linalg.norm(x - self._ball.centre), self._ball.radius
            if distance > radius * (1 + _TOLERANCE):
                yield f"it lies {distance:.12g} from the centre of a Ball of radius {radius:.12g}"
        if self._projection:
            theta = x[self._units.free]
            moved = self._project(theta)
            if (np.abs(moved - theta) > _TOLERANCE * (np.abs(theta) + self.scale)).any():
                shown = np.array2string(self._units.to_user(moved), threshold=8, separator=", ")
                yield f"the projection moves it to {shown}"

    def _build_region(self, rows: Rows, ball: tuple[Vector, float] | None) -> Region | None:
        if self._projection:
            self._check_coupled("a projection function", np.ones(len(self._x0), bool))
            return Projected(self._project, self.scale)
        kept = rows.lower < rows.upper
        kept[~kept] = self.tangent(self.scale).independent
        start = self._x0[self._units.free]
        polytope = Polytope(Rows(*(part[kept] for part in rows)), start, self.scale)
        if kept.sum() > 1:
            what = "constraints: parameters under two or more linear rows"
            check_limit(what, int(polytope.coupled.sum()), MAX_TIED_PARAMETERS)
        region = Sphere(*ball, polytope) if ball else polytope
        return region if region.coupled.any() else None

    def _read_linear(self, given: LinearConstraint) -> Rows:
        rows = Rows(np.array(given.A), np.array(given.lower), np.array(given.upper))
        self._check_count("A of LinearConstraint", "columns", rows.A.shape[1])
        self._check_coupled("a LinearConstraint", np.asarray(rows.A.any(axis=0)), keeps_grid=True)
        return rows

    def _read_simplex(self, given: Simplex) -> Rows:
        self._check_coupled("a Simplex", np.ones(len(self._x0), bool), keeps_grid=True)
        self.lower = self._units.grid.ceil(np.maximum(self.lower, 0.0))
        self._narrow_extent(0.0, given.total)
        total = np.array([given.total])
        return Rows(np.ones((1, len(self._x0))), total, total)

    def _read_ball(self, given: Ball) -> tuple[Vector, float]:
        """The centre and the radius of the slice that the fixed parameters leave."""
        centre, free = np.array(given.centre), self._units.free
        if len(centre) == 1:
            centre = np.full(len(free), centre[0])
        self._check_count("centre of Ball", "values", len(centre))
        self._check_coupled("a Ball", np.ones(len(free), bool))
        fixed = (self._x0 - centre)[~free]
        radius = float(np.sqrt(max(given.radius**2 - fixed @ fixed, 0.0)))
        self._narrow_extent(centre[free] - radius, centre[free] + radius)
        return centre[free], radius

    def _narrow_extent(self, lower: Vector | float, upper: Vector | float) -> None:
        least, most = np.maximum(self._extent[0], lower), np.minimum(self._extent[1], upper)
        if (least < most).all():
            self._extent = least, most

    def _joined(self, parts: list[Rows]) -> Rows:
        """One table, with the fixed parameters moved into its ends."""
        free, none = self._units.free, Rows(np.zeros((0, len(self._x0))), np.zeros(0), np.zeros(0))
        A, lower, upper = map(np.concatenate, zip(none, *parts, strict=True))
        fixed, kept = A[:, ~free] @ self._x0[~free], A[:, free].any(axis=1)
        return Rows(A[kept][:, free], (lower - fixed)[kept], (upper - fixed)[kept])

    def _check_count(self, field: str, what: str, count: int) -> None:
        if count != len(self._x0):
            raise InputError(f"{field}: got {count} {what} for {len(self._x0)} parameters")

    def _check_coupled(self, what: str, coupled: Mask, keeps_grid: bool = False) -> None:
        given = self._units.parameters
        kinds = {"on a log scale": given.log, "periodic": given.periodic}
        if not keeps_grid:
            kinds |= {"an integer": given.integer, "on a grid": given.discrete}
        for kind, mask in kinds.items():
            for i in np.flatnonzero(coupled & mask & self._units.free):
                raise InputError(
                    f'constraints: {what} cannot be kept exactly for "{given.names[i]}"'
                    f", which is {kind}; give it bounds only, or use a MeasuredConstraint"
                )

    def _project(self, theta: Vector) -> Vector:
        if self._projection is None or self._projection.function is None:
            raise InputError(
                "constraints: this study needs its projection function, which is never stored; "
                "give it again, in constraints= or Tuner.load(projection=)"
            )
        x, free, field = self._x0.copy(), self._units.free, "result of the projection function"
        x[free] = theta
        x = np.atleast_1d(checks.numbers(field, self._projection.function(x)))
        if x.shape != free.shape or not np.isfinite(x).all():
            raise checks.refusal(field, f"{len(free)} finite numbers", x)
        if not np.allclose(x[~free], self._x0[~free], rtol=_TOLERANCE, atol=0):
            raise checks.refusal(field, "the fixed parameters unchanged", x)
        return x[free]

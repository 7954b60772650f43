"""From a user's constraints to a region, refusing what cannot be honoured."""

from collections.abc import Sequence
from typing import TypeVar

import numpy as np

from spsa_tuner import checks
from spsa_tuner.arrays import Mask, Matrix, Vector
from spsa_tuner.errors import InputError
from spsa_tuner.limits import MAX_TIED_PARAMETERS, check_limit
from spsa_tuner.space.constraints import Ball, Constraint, LinearConstraint, Projection, Simplex
from spsa_tuner.space.coordinates import Coordinates
from spsa_tuner.space.equalities import Tangent
from spsa_tuner.space.quadratic import Rows
from spsa_tuner.space.regions import Polytope, Projected, Region, Sphere

_TOLERANCE = 1e-9  # relative; a start that was typed or computed is seldom exact
_C = TypeVar("_C")


class Shape:
    """The bounds and constraints together, over the free parameters and in the user's units.

    Constraints may tie only real parameters on a linear scale, where those units are the
    working ones too.
    """

    def __init__(self, coordinates: Coordinates, constraints: Sequence[Constraint]) -> None:
        def of(kind: type[_C]) -> list[_C]:
            return [each for each in constraints if isinstance(each, kind)]

        self._units, self._x0 = coordinates, coordinates.parameters.start
        self.lower, self.upper = coordinates.user_lower, coordinates.user_upper
        self.extent = self.lower, self.upper  # a box around the set, for the default scale
        self._faults: list[str] = []  # of the start
        self._ball: tuple[Vector, float] | None = None
        self._projection = next(iter(of(Projection)), None)
        rows = [
            *map(self._read_linear, of(LinearConstraint)),
            *map(self._read_simplex, of(Simplex)),
        ]
        if len(of(Ball)) > 1:
            raise InputError(f"constraints: expected at most one Ball, got {len(of(Ball))}")
        if self._projection and len(rows) + len(of(Ball)) + len(of(Projection)) > 1:
            raise InputError(
                "constraints: a projection function combines only with bounds and measured "
                "constraints; let the function keep the others too"
            )
        for ball in of(Ball):
            self._read_ball(ball)
        if self._projection:
            self._check_tied("a projection function", np.ones(len(self._x0), bool))
        self._rows = self._joined(rows)
        self.equalities: Matrix = self._rows.A[self._rows.lower == self._rows.upper]

    def region(self, scale: Vector) -> Region | None:
        """None for a plain box. A start outside is refused."""
        start = self._x0[self._units.free]
        if self._projection:
            if self._projection.function:
                self._check_projected_start(start, scale)
            return Projected(self._project, scale)
        kept = self._rows.lower < self._rows.upper
        kept[~kept] = Tangent(self.equalities * scale).independent | bool(self._faults)
        polytope = Polytope(Rows(*(part[kept] for part in self._rows)), start, scale)
        if kept.sum() > 1:
            what = "constraints: parameters under two or more linear rows"
            check_limit(what, int(polytope.tied.sum()), MAX_TIED_PARAMETERS)
        region = Sphere(*self._ball, polytope) if self._ball else polytope
        if self._faults:
            if region.nearest(start, scale**-2, self.lower, self.upper) is None:
                raise InputError(f"constraints: no point meets them all; {self._faults[0]}")
            raise InputError(f"x0: the start is not feasible; {self._faults[0]}")
        return region if region.tied.any() else None

    def _read_linear(self, given: LinearConstraint) -> Rows:
        rows = Rows(np.array(given.A), np.array(given.lower), np.array(given.upper))
        self._check_count("A of LinearConstraint", "columns", rows.A.shape[1])
        self._check_tied("a LinearConstraint", np.asarray(rows.A.any(axis=0)))
        return self._checked(rows, "row {} of A x")

    def _read_simplex(self, given: Simplex) -> Rows:
        self._check_tied("a Simplex", np.ones(len(self._x0), bool))
        if (negative := self._x0 < 0).any():
            name = self._units.parameters.names[negative.argmax()]
            raise InputError(
                f'start of "{name}": a Simplex needs 0 or more, got {self._x0[negative][0]:.15g}'
            )
        self.lower = np.maximum(self.lower, 0.0)
        self._narrow(0.0, given.total)
        total = np.array([given.total])
        return self._checked(Rows(np.ones((1, len(self._x0))), total, total), "the Simplex's sum")

    def _read_ball(self, given: Ball) -> None:
        centre, free = np.array(given.centre), self._units.free
        if len(centre) == 1:
            centre = np.full(len(free), centre[0])
        self._check_count("centre of Ball", "values", len(centre))
        self._check_tied("a Ball", np.ones(len(free), bool))
        out = self._x0 - centre
        if (distance := np.linalg.norm(out)) > given.radius * (1 + _TOLERANCE):
            self._faults.append(
                f"it lies {distance:.12g} from the centre of a Ball of radius {given.radius:.12g}"
            )
        radius = float(np.sqrt(max(given.radius**2 - out[~free] @ out[~free], 0.0)))
        self._ball = centre[free], radius
        if radius and not self._faults:
            self._narrow(centre[free] - radius, centre[free] + radius)

    def _narrow(self, lower: Vector | float, upper: Vector | float) -> None:
        least, most = np.maximum(self.extent[0], lower), np.minimum(self.extent[1], upper)
        if (least < most).all():
            self.extent = least, most

    def _checked(self, rows: Rows, what: str) -> Rows:
        levels, slack = rows.A @ self._x0, _TOLERANCE * np.abs(rows.A) @ np.abs(self._x0)
        for i in np.flatnonzero((levels < rows.lower - slack) | (levels > rows.upper + slack))[:1]:
            least, most = rows.lower[i], rows.upper[i]
            wanted = f"{most:.12g}" if least == most else f"within ({least:.12g}, {most:.12g})"
            self._faults.append(
                f"at the start {what.format(i)} is {levels[i]:.12g}, and must be {wanted}"
            )
        return rows

    def _joined(self, parts: list[Rows]) -> Rows:
        """One table, with the fixed parameters moved into its ends."""
        free, none = self._units.free, Rows(np.zeros((0, len(self._x0))), np.zeros(0), np.zeros(0))
        A, lower, upper = map(np.concatenate, zip(none, *parts, strict=True))
        fixed, kept = A[:, ~free] @ self._x0[~free], A[:, free].any(axis=1)
        return Rows(A[kept][:, free], (lower - fixed)[kept], (upper - fixed)[kept])

    def _check_count(self, field: str, what: str, count: int) -> None:
        if count != len(self._x0):
            raise InputError(f"{field}: got {count} {what} for {len(self._x0)} parameters")

    def _check_tied(self, what: str, tied: Mask) -> None:
        given = self._units.parameters
        for kind, mask in (("an integer", given.integer), ("on a log scale", given.log)):
            for i in np.flatnonzero(tied & mask & self._units.free):
                raise InputError(
                    f'constraints: {what} cannot be kept exactly for "{given.names[i]}"'
                    f", which is {kind}; give it bounds only, or use a MeasuredConstraint"
                )

    def _check_projected_start(self, start: Vector, scale: Vector) -> None:
        moved = self._project(start)
        if (np.abs(moved - start) > _TOLERANCE * (np.abs(start) + scale)).any():
            shown = np.array2string(self._units.to_user(moved), threshold=8, separator=", ")
            raise InputError(f"x0: the start is not feasible; the projection moves it to {shown}")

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

"""Where a pair goes, so that both of its sides are feasible."""

from functools import cached_property

import numpy as np

from spsa_tuner.arrays import Box, Matrix, Vector
from spsa_tuner.draw import Draw
from spsa_tuner.space.projector import HALVINGS, Projector
from spsa_tuner.space.rounding import round_apart

_MANY = 2_000  # parameters; beyond this it pays to pick out those that touch a bound


class _Bounds:
    """Bounds, with what follows from them worked out once."""

    def __init__(self, lower: Vector, upper: Vector) -> None:
        self.lower, self.upper = lower, upper

    @cached_property
    def half_range(self) -> Vector:
        return self.upper / 2 - self.lower / 2

    @cached_property
    def for_both_sides(self) -> tuple[Matrix, Matrix]:
        return np.array([self.lower] * 2), np.array([self.upper] * 2)


class Placement:
    """Puts a pair about a point, in a box within the bounds and about the feasible `centre`."""

    def __init__(self, projector: Projector, period: Vector) -> None:
        self._set = projector
        # The two sides of a periodic parameter are furthest apart at half a period.
        self._quarter_period = period / 4 if np.isfinite(period).any() else None
        self._bounds = _Bounds(projector.lower, projector.upper)

    def place(self, about: Vector, offset: Vector, box: Box, centre: Vector, draw: Draw) -> Matrix:
        feasible, (lower, upper) = self._set, box
        bounds = self._bounds if lower is feasible.lower else _Bounds(lower, upper)
        if self._quarter_period is not None:
            offset = offset.clip(-self._quarter_period, self._quarter_period)
        if feasible.region is None:
            in_box = _moved_inward if len(about) <= _MANY else _moved_where_needed
            points = in_box(about, offset, bounds)
        else:
            offset = self._along_equalities(offset, draw)
            points = _sides(*self._fit(about, offset, bounds, centre)).clip(lower, upper)
        if not feasible.has_grid:
            return points
        rounded = round_apart(feasible.coordinates, points, lower, upper, draw)
        return self.onto_lattice(points, rounded, box, centre).clip(lower, upper)

    def onto_lattice(self, points: Matrix, rounded: Matrix, box: Box, centre: Vector) -> Matrix:
        """Mend the constraints that rounding broke, and keep the two sides apart."""
        if not (lattice := self._set.lattice):
            return rounded
        found = lattice.nearest(points, box, rounded)
        if (missing := np.isnan(found)).any():
            found = np.where(missing, self._set.snap(centre), found)
        plus, minus = found
        discrete = lattice.coupled & self._set.coordinates.grid.discrete
        offset = (points[0] - points[1]) * discrete
        if offset.any() and np.array_equal(plus[discrete], minus[discrete]):
            # The side whose real point lay further from the shared one moves on.
            is_plus = (points.mean(axis=0) - plus) @ (offset / self._set.scale**2) >= 0
            side, direction = (plus, offset) if is_plus else (minus, -offset)
            if (other := lattice.neighbour(side, direction, box)) is not None:
                plus, minus = (other, minus) if is_plus else (plus, other)
        return np.array([plus, minus])

    def _along_equalities(self, offset: Vector, draw: Draw) -> Vector:
        if self._set.equalities.is_everything:
            return offset
        scaled = offset / self._set.scale
        free, length = self._set.equalities.gather(scaled), np.linalg.norm(scaled)
        if np.linalg.norm(free) < 1e-6 * length:  # the two sides would be one point
            free = draw.signs(len(free), stream=-1) * length / np.sqrt(len(free))
        return self._set.equalities.spread(free) * self._set.scale

    def _fit(
        self, about: Vector, offset: Vector, box: _Bounds, centre: Vector
    ) -> tuple[Vector, Vector]:
        """The middle and offset of a pair in a region. It narrows only where the set is too thin.

        The coupled parameters narrow together, which keeps the pair's direction among them.
        """
        assert self._set.region is not None
        coupled, metric = self._set.region.coupled, self._set.scale**-2
        lower, upper, widest = box.lower, box.upper, box.half_range
        offset = np.where(coupled, offset, offset.clip(-widest, widest))
        if (too_wide := np.abs(offset) > widest).any():
            offset[coupled] *= 0.99 * (widest[too_wide] / np.abs(offset[too_wide])).min()
        about = self._set.nearest(about, None, lower, upper, centre)
        for _ in range(HALVINGS):
            reach = np.abs(offset)
            inner = np.minimum(lower + reach, upper - reach), upper - reach
            middle = self._set.region.nearest(about, metric, *inner, offset)
            # From the tip of a narrow wedge the pair would retreat too far to say much about it.
            furthest = 4 * (reach / self._set.scale).sum() + 1e-9
            if (
                middle is not None
                and np.linalg.norm((middle - about) / self._set.scale) <= furthest
            ):
                return middle, offset
            offset[coupled] /= 2
        return about, np.where(coupled, 0.0, offset)


def _sides(middle: Vector, offset: Vector) -> Matrix:
    points = np.empty((2, len(middle)))
    np.add(middle, offset, points[0])
    np.subtract(middle, offset, points[1])
    return points


def _moved_where_needed(about: Vector, offset: Vector, box: _Bounds) -> Matrix:
    """`_moved_inward`, applied only to the parameters that touch a bound."""
    points = _sides(about, offset)
    outside = (points <= box.lower) | (points >= box.upper)
    if len(i := np.flatnonzero(outside[0] | outside[1])):
        points[:, i] = _moved_inward(about[i], offset[i], _Bounds(box.lower[i], box.upper[i]))
    return points


def _moved_inward(about: Vector, offset: Vector, box: _Bounds) -> Matrix:
    """A pair that keeps its width at a bound (Sadegh), unless the box itself is narrower."""
    reach = np.minimum(abs(offset), box.half_range)
    middle = np.minimum(np.maximum(about, box.lower + reach), box.upper - reach)
    points, (least, most) = _sides(middle, np.copysign(reach, offset)), box.for_both_sides
    return np.minimum(np.maximum(points, least), most)  # for the last bit

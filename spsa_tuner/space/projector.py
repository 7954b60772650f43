"""Finding feasible points: the nearest real one in a metric, and a near one on the grid."""

import numpy as np

from spsa_tuner.arrays import Box, Matrix, Vector
from spsa_tuner.draw import Draw
from spsa_tuner.errors import InputError
from spsa_tuner.space.coordinates import Coordinates
from spsa_tuner.space.feasible_set import FeasibleSet
from spsa_tuner.space.quadratic import nearest
from spsa_tuner.space.regions import Projected

HALVINGS = 30  # after these a length is as good as none
# A pair much narrower than a coarse lattice always lies along its shortest move. A usual pair
# reaches 0.4 of the scale to either side, so this many spacings make it reach one.
_COARSE_SCALE = 2.5


class Projector:
    """A feasible set in working coordinates, with a scale that fits it. `Space` has the terms."""

    def __init__(self, coordinates: Coordinates, feasible: FeasibleSet) -> None:
        self.coordinates, self._set = coordinates, feasible
        self.region, self.lattice = feasible.region, feasible.lattice
        self.start, self.scale = coordinates.start, feasible.scale
        self.lower, self.upper = coordinates.warp(feasible.lower), coordinates.warp(feasible.upper)
        self.has_grid = bool(coordinates.grid.discrete.any())
        self.on_lattice = self.lattice.coupled if self.lattice else np.zeros(len(self.start), bool)
        self.equalities = feasible.tangent(self.scale)
        self._coarseness = self.lattice.coarseness(self.start) if self.lattice else 0.0
        if self.region and not isinstance(self.region, Projected):
            self._fit_scale()

    def nearest(
        self,
        theta: Vector,
        metric: Vector | Matrix | None,
        lower: Vector,
        upper: Vector,
        feasible: Vector,
    ) -> Vector:
        """If a solver fails, aim nearer to a point that is known to be `feasible`."""
        if self.region is None and (metric is None or metric.ndim == 1):
            clipped = np.maximum(theta, lower)
            return np.minimum(clipped, upper, out=clipped)
        metric = self.scale**-2 if metric is None else metric
        solve = nearest if self.region is None else self.region.nearest
        for share in (1.0, 0.25, 1e-2, 1e-4, 1e-8):
            aim = theta if share == 1 else feasible + share * (theta - feasible)
            if (found := solve(aim, metric, lower, upper)) is not None:
                return found
        return feasible

    def snap(self, theta: Vector, within: Box | None = None, near: Vector | None = None) -> Vector:
        """See `Space.snap`."""
        if within and near is None and theta.ndim == 2:
            return np.array([self.snap(row, within) for row in theta]).reshape(theta.shape)
        near, box = theta if near is None else near, (self.lower, self.upper)
        if within and not is_within(theta, within):
            if self.region:
                theta = np.apply_along_axis(self.nearest, -1, theta, None, *within, near)
            else:
                theta = theta.clip(*within)
        if not self.has_grid:
            return theta
        rounded = self.coordinates.round(theta)
        if within:
            box = self.grid_box(within, near)
            rounded = rounded.clip(*box)
        if not self.lattice:
            return rounded
        found = self.lattice.nearest(theta, box, rounded)
        if (missing := np.isnan(found)).any():
            return np.where(missing, self.snap(near) if within else self.start, found)
        return found

    def spacing(self, theta: Vector) -> Vector:
        """The distance between neighbouring grid values near theta; 0 for a real parameter."""
        units = self.coordinates
        values = units.unwarp(theta)
        spacing = np.maximum(units.grid.spacing(values), self._coarseness)
        ratios: Vector = np.divide(spacing, values, out=spacing.copy(), where=units.log)
        return np.where(units.log & ~units.grid.listed, np.minimum(ratios, 1), ratios)

    def grid_box(self, box: Box, near: Vector) -> Box:
        """The box with its ends on the grid. Where it holds no grid value, it takes near's."""
        units = self.coordinates
        lower, upper = np.maximum(box[0], self.lower), np.minimum(box[1], self.upper)
        first, last = units.index_range(lower, upper)
        lower, upper = units.at_index(first, lower), units.at_index(last, upper)
        if (empty := lower > upper).any():
            instead = self.snap(near)
            return np.where(empty, instead, lower), np.where(empty, instead, upper)
        return lower, upper

    def _fit_scale(self) -> None:
        """Shrink a default scale to about a tenth of the room that the constraints leave."""
        assert self.region is not None
        coupled, size = self.region.coupled, self.equalities.size
        if not size:
            raise InputError("constraints: the equalities leave one point, and nothing to tune")
        uneven = Draw(0, 0).signs(size) * (4 + np.sin(np.arange(size)) / 2)
        # A step of a grid may be more than a tenth of its range, which says nothing of the room.
        tenth = np.where(self.coordinates.grid.discrete, self.upper / 10 - self.lower / 10, np.inf)
        usual = np.minimum(self.scale, tenth)
        trial = self._set.tangent(usual).spread(uneven) * usual * coupled
        for share in 0.5 ** np.arange(HALVINGS):
            inner = self.lower + share * np.abs(trial), self.upper - share * np.abs(trial)
            if (inner[0] <= inner[1]).all() and (
                self.region.nearest(self.start, self.scale**-2, *inner, share * trial) is not None
            ):
                given = np.isfinite(self.coordinates.parameters.scale[self.coordinates.free])
                least = np.maximum(self.spacing(self.start), _COARSE_SCALE * self._coarseness)
                fitted = np.maximum(share * self.scale, least)
                self.scale = np.where(coupled & ~given, fitted, self.scale)
                self.equalities = self._set.tangent(self.scale)
                return
        raise InputError(
            "constraints: they leave no room for a pair; state a hidden equality as one row with "
            "equal ends, and a pinned parameter by equal bounds, or give a smaller scale"
        )


def is_within(theta: Vector, box: Box) -> bool:
    return bool(((box[0] <= theta) & (theta <= box[1])).all())

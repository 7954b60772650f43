"""The trust region, and the search within it for the point that scores best."""

from collections.abc import Callable

import numpy as np

from spsa_tuner.arrays import Box, Matrix, Vector
from spsa_tuner.draw import Draw
from spsa_tuner.methods.auto.search.scaling import Scaling
from spsa_tuner.space.space import Space

_SPREADS = (0.6, 0.2, 0.06)  # of the candidates in each round, in half-widths
_CANDIDATES = 112
_PROJECTED_CANDIDATES = 8  # each costs a quadratic program or a call of the user's function
_STRIDES = np.geomspace(0.1, 3, 6)[:, None]  # along the score's gradient, in spreads


class Region:
    """The feasible points in a box about `origin`. Offsets from it count in the search's units.

    However small the box is, it holds the neighbours on a grid.
    """

    def __init__(
        self,
        space: Space,
        scaling: Scaling,
        origin: Vector,
        half_widths: Vector,
        within: Box | None = None,
    ) -> None:
        self._space, self._scaling, self.origin = space, scaling, origin
        self._at, allowed = scaling.to_unit(origin), space.measurable(origin)
        self.steps = _grid_steps(space, origin)
        down, up = 1.01 * self.steps
        lower = np.minimum(scaling.from_unit(self._at - half_widths), origin - down)
        upper = np.maximum(scaling.from_unit(self._at + half_widths), origin + up)
        if within:
            lower = np.maximum(lower, np.minimum(within[0], origin))
            upper = np.minimum(upper, np.maximum(within[1], origin))
        self._box, self._allowed = (lower.clip(*allowed), upper.clip(*allowed)), allowed
        self.half_widths = np.maximum(half_widths, np.maximum(down, up) / scaling.stretch(origin))
        self.candidates = _CANDIDATES if space.is_box else _PROJECTED_CANDIDATES
        self._tangent = space.tangent(scaling.stretch(origin) * self.half_widths)

    def reach(self, theta: Matrix) -> Vector:
        """How far out each point lies, where 1 is the region's edge."""
        reach: Vector = np.abs(self._scaling.offsets(theta, self.origin) / self.half_widths).max(-1)
        return reach

    def scatter(self, about: Vector, sizes: Vector, random: np.random.Generator) -> Matrix:
        """A random point near `about` for each size, which counts in half-widths."""
        moves = random.standard_normal((len(sizes), len(about))) * sizes[:, None]
        return self.points(self._scaling.to_unit(about) - self._at + moves * self.half_widths)

    def sketch(self, about: Vector, sizes: Vector, random: np.random.Generator) -> Matrix:
        """As `scatter`, for a report, which may lack the user's projection function."""
        if not self._space.has_function:
            return self.scatter(about, sizes, random)
        moves = random.standard_normal((len(sizes), len(about))) * sizes[:, None]
        points: Matrix = about + moves * self.half_widths * self._scaling.stretch(about)
        return np.clip(points, *self._box)

    def points(self, offsets: Matrix) -> Matrix:
        """The feasible points, on the grid, that are nearest to these offsets."""
        space, theta = self._space, self._scaling.from_unit(self._at + offsets)
        if space.is_box:
            theta = theta.clip(*self._box)
        else:
            metric = (self._scaling.stretch(self.origin) * self.half_widths) ** -2
            theta = np.array([space.project(row, metric, self._box, self.origin) for row in theta])
        return space.snap(theta, self._allowed, self.origin) if space.discrete.any() else theta

    def pair(self, offset: Vector, draw: Draw) -> Matrix:
        """Two different feasible points, as nearly at ± this offset as can be."""
        if self._space.is_box and not self._space.discrete.any():
            return self.points(np.array([offset, -offset]))
        offset = offset * self._scaling.stretch(self.origin)
        return self._space.probe(self.origin, offset, draw, within=self._box)

    def best(
        self, cost: Callable[[Matrix], Vector], start: Vector, random: np.random.Generator
    ) -> Vector:
        """The point of least cost, by random search and steps down the gradient.

        `cost` takes rows in working coordinates.
        """
        size, best = len(start), start
        count = self.candidates
        stencil = 1e-4 * np.vstack([np.zeros(size), np.diag(self.half_widths)])
        for spread in _SPREADS:
            here = self._scaling.to_unit(best) - self._at
            costs = cost(self._scaling.from_unit(self._at + here + stencil))
            downhill = self._tangent.spread(self._tangent.gather(costs[0] - costs[1:]))
            downhill *= np.sqrt(size) / (np.linalg.norm(downhill) + 1e-300)
            moves = random.standard_normal((count, size))
            # Half of them move a few parameters only, and may so turn a single switch.
            moves[::2] *= 2 * (random.random((len(moves[::2]), size)) < min(2 / size, 0.7))
            moves = np.vstack(
                [np.zeros(size), _STRIDES[:: 1 if self._space.is_box else 2] * downhill, moves]
            )
            candidates = self.points(here + spread * self.half_widths * moves)
            costs = cost(candidates)
            best = candidates[costs.argmin()]
        return best


def _grid_steps(space: Space, theta: Vector) -> Matrix:
    """The distances to the next allowed values below and above; 0 for a real parameter."""
    if not space.discrete.any():
        return np.zeros((2, space.size))
    units = space.coordinates
    neighbours = np.array(units.grid.neighbours(units.grid.round(units.unwarp(theta))))
    steps = np.abs(units.warp(neighbours.clip(units.user_lower, units.user_upper)) - theta)
    return np.where(space.discrete, np.maximum(steps, space.spacing(theta)), 0.0)

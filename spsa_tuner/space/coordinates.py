"""The working coordinates of methods: free parameters only, and logarithms on a log scale."""

import numpy as np

from spsa_tuner.arrays import Vector
from spsa_tuner.errors import InputError
from spsa_tuner.space.parameters import Parameters

_LOG_RANGE = (1e-300, 1e300)  # where a log parameter with open bounds stays
_ABSURD = 1e6  # bounds this many times wider than the start say nothing about scale


class Coordinates:
    """Converts points, or rows of points, between the user's units and working coordinates.

    Attributes:
        free: Which of all parameters can move. Every other attribute is for those alone.
        start: In working coordinates.
        user_lower, user_upper: The least and the greatest allowed value, in the user's units.
    """

    def __init__(self, parameters: Parameters) -> None:
        self.parameters = parameters
        log, grid = parameters.log, parameters.grid
        lower = np.where(log, np.maximum(parameters.lower, _LOG_RANGE[0]), parameters.lower)
        upper = np.where(log, np.minimum(parameters.upper, _LOG_RANGE[1]), parameters.upper)
        if grid.discrete.any():
            first, last = grid.narrow(lower, upper)
            first = np.where(log & (first <= 0), grid.neighbours(np.where(log, first, 0))[1], first)
            lower, upper = np.maximum(first, lower), np.minimum(last, upper)
        self.free = free = lower < upper
        if not free.any():
            raise InputError("bounds: they hold every parameter fixed, so there is nothing to tune")
        self.log, self.periodic, self.grid = log[free], parameters.periodic[free], grid.only(free)
        self.user_lower, self.user_upper = lower[free], upper[free]
        self._user_start = parameters.start[free]
        self.start = self.warp(self._user_start)
        self._has_grid, self._wraps = bool(self.grid.discrete.any()), bool(self.periodic.any())
        self._unchanged = free.all() and not (log.any() or self._has_grid or self._wraps)

    def warp(self, values: Vector) -> Vector:
        """From the user's units to working ones, for free parameters."""
        warped: Vector = np.log(values, out=values.copy(), where=self.log)
        return warped

    def unwarp(self, theta: Vector) -> Vector:
        values: Vector = np.exp(theta, out=theta.copy(), where=self.log)
        return values

    def to_working(self, x: Vector) -> Vector:
        """The free parameters of a full point. NaN stands for a logarithm that does not exist."""
        values = x[..., self.free]
        return self.warp(np.where(self.log & (values <= 0), np.nan, values))

    def to_user(self, theta: Vector) -> Vector:
        """The full point, rounded to the grid and wrapped. It may be `theta` itself."""
        if self._unchanged:
            return theta
        values = self.unwarp(theta)
        np.copyto(values, self._user_start, where=theta == self.start)  # exp(log(s)) can miss s
        if self._has_grid:
            values = self.grid.round(values)
        if self._wraps:
            values = self.wrap(values)
        x = np.empty((*theta.shape[:-1], len(self.free)))
        x[...] = self.parameters.start
        x[..., self.free] = values.clip(self.user_lower, self.user_upper)  # exp(log(b)) can pass b
        return x

    def wrap(self, values: Vector) -> Vector:
        """Bring periodic parameters within their ends. On a grid, the lower stands for both."""
        lower, upper = self.user_lower[self.periodic], self.user_upper[self.periodic]
        angles, wrapped = values[..., self.periodic], values.copy()
        inside = (lower <= angles) & (angles <= upper)
        wrapped[..., self.periodic] = np.where(
            inside, angles, lower + (angles - lower) % (upper - lower)
        )
        if not self._has_grid:
            return wrapped
        wrapped = self.grid.round(wrapped)
        at_end = self.periodic & self.grid.discrete & (wrapped >= self.user_upper)
        return np.where(at_end, self.user_lower, wrapped)

    def index_range(self, lower: Vector, upper: Vector) -> tuple[Vector, Vector]:
        """The first and the last index of the grid within a box in working coordinates."""
        return self.grid.first_index(self.unwarp(lower)), self.grid.last_index(self.unwarp(upper))

    def round(self, theta: Vector) -> Vector:
        """Theta, with each discrete parameter put at the nearest value of its grid."""
        return self.at_index(np.rint(self.grid.index(self.unwarp(theta))), theta)

    def at_index(self, index: Vector, theta: Vector) -> Vector:
        """Theta, with each discrete parameter put at this index of its grid."""
        discrete = self.grid.discrete
        return np.where(discrete, self.warp(np.where(discrete, self.grid.value(index), 1.0)), theta)

    def lengths_to_user(self, lengths: Vector, theta: Vector) -> Vector:
        """Small lengths about theta in the user's units, with 0 for fixed parameters."""
        return self.with_fixed(lengths * np.where(self.log, self.unwarp(theta), 1.0))

    def with_fixed(self, values: Vector) -> Vector:
        full = np.zeros(len(self.free))
        full[self.free] = values
        return full

    def per_parameter(self, field: str, given: float | tuple[float, ...]) -> Vector | float:
        """A setting that is one number or one for each parameter, for the free ones."""
        if not isinstance(given, tuple):
            return given
        if len(given) != len(self.free):
            raise InputError(f"{field}: got {len(given)} values for {len(self.free)} parameters")
        return np.array(given)[self.free]

    def scale(self, lower: Vector, upper: Vector) -> Vector:
        """As given; else a tenth of the range; else the start's size, or 1 if that is 0.

        It is never less than one step of a grid.
        """
        given, start = self.parameters.scale[self.free], self._user_start
        size = np.where(self.log | (start == 0), 1.0, np.abs(start))
        tenth = self.warp(upper) / 10 - self.warp(lower) / 10
        absurd = np.where(self.log, 10.0, np.maximum(size, 1.0) * (_ABSURD / 10))
        scale = np.where(tenth <= absurd, tenth, size)
        scale = np.where(np.isfinite(given), self._length_at(start, given), scale)
        return np.maximum(scale, self._length_at(start, self.grid.spacing(start)))

    def _length_at(self, start: Vector, change: Vector) -> Vector:
        return np.where(self.log, np.log1p(change / np.where(self.log, start, 1.0)), change)

"""The working coordinates of methods: free parameters only, and logarithms on a log scale."""

import numpy as np

from spsa_tuner.arrays import Vector
from spsa_tuner.errors import InputError
from spsa_tuner.space.parameters import Parameters

_LOG_RANGE = (1e-300, 1e300)  # where a log parameter with open bounds stays
_ABSURD = 1e6  # bounds this many times wider than the start say nothing about scale


class Coordinates:
    """Converts points, or rows of points, between the user's units and working coordinates."""

    def __init__(self, parameters: Parameters) -> None:
        self.parameters = parameters
        log, integer = parameters.log, parameters.integer
        lower = np.where(log, np.maximum(parameters.lower, _LOG_RANGE[0]), parameters.lower)
        upper = np.where(log, np.minimum(parameters.upper, _LOG_RANGE[1]), parameters.upper)
        lower = np.where(integer, np.ceil(lower), lower)
        upper = np.where(integer, np.floor(upper), upper)
        self.free = lower < upper
        if not self.free.any():
            raise InputError("bounds: they hold every parameter fixed, so there is nothing to tune")
        self.log, self.integer = log[self.free], integer[self.free]
        self.user_lower, self.user_upper = lower[self.free], upper[self.free]
        self._unchanged = self.free.all() and not log.any() and not integer.any()

    def warp(self, values: Vector) -> Vector:
        """From the user's units to working ones, for free parameters."""
        warped: Vector = np.log(values, out=values.copy(), where=self.log)
        return warped

    def unwarp(self, theta: Vector) -> Vector:
        values: Vector = np.exp(theta, out=theta.copy(), where=self.log)
        return values

    def to_working(self, x: Vector) -> Vector:
        """The free parameters of a full point, or of rows of points."""
        return self.warp(x[..., self.free])

    def to_user(self, theta: Vector) -> Vector:
        """The full point, with integers rounded. It may be `theta` itself: do not change it."""
        if self._unchanged:
            return theta
        values = self.unwarp(theta)
        np.rint(values, out=values, where=self.integer)
        x = np.empty((*theta.shape[:-1], len(self.free)))
        x[...] = self.parameters.start
        x[..., self.free] = values.clip(self.user_lower, self.user_upper)  # exp(log(b)) can pass b
        return x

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
        """As given; else a tenth of the range; else the start's size, or 1 if that is 0."""
        given, start = self.parameters.scale[self.free], self.parameters.start[self.free]
        size = np.where(self.log | (start == 0), 1.0, np.abs(start))
        tenth = self.warp(upper) / 10 - self.warp(lower) / 10
        absurd = np.where(self.log, 10.0, np.maximum(size, 1.0) * (_ABSURD / 10))
        scale = np.where(tenth <= absurd, tenth, size)
        scale = np.where(np.isfinite(given), self._length_at(start, given), scale)
        one_unit = self._length_at(start, np.ones_like(start))
        return np.where(self.integer, np.maximum(scale, one_unit), scale)

    def _length_at(self, start: Vector, change: Vector) -> Vector:
        return np.where(self.log, np.log1p(change / np.where(self.log, start, 1.0)), change)

"""The search's coordinates, in which each parameter's plausible range is about 1."""

import numpy as np

from spsa_tuner.arrays import Box, Matrix, Vector
from spsa_tuner.space.space import Space

_NEAR_ZERO = 0.25  # a positive start below this share of its upper bound acts by its ratio
_KEPT = 0.3  # the share of the gap to a bound that a step leaves
_NEAR_A_BOUND = 0.01  # a smaller gap may be closed at once; for a gain, a tenth of this
_MOST_E_FOLDS = 5.0  # in one unit, however generous the bounds are
_STEPS_IN_A_UNIT = 4.0  # at least, so that the two states of a switch still inform each other


class Scaling:
    """u = (θ − θ₀) / span, or u = ln((θ + θ₀/2) / (θ₀ + θ₀/2)) / span for a gain near zero.

    A gain of 0.3 within (0, 10) changes the plant as much from 0.3 to 0.6 as from 3 to 6. The
    shift by θ₀/2 keeps a bound of zero within reach.
    """

    def __init__(self, space: Space) -> None:
        self._start, extent = space.start, 2 * (space.upper / 2 - space.lower / 2)
        extent = np.minimum(extent, space.period)
        is_from_bounds = extent <= 10.001 * space.scale
        self._span = np.where(is_from_bounds, extent, 5 * space.scale)
        self._span = np.maximum(self._span, _STEPS_IN_A_UNIT * space.spacing(space.start))
        is_gain = (space.lower >= 0) & (space.start > 0) & (space.start < _NEAR_ZERO * space.upper)
        is_gain &= (space.start < _NEAR_ZERO * 10 * space.scale) & ~space.coordinates.log
        self._is_gain = is_gain & space.is_box
        self._has_gains, self._wraps = (
            self._is_gain.any(),
            np.flatnonzero(np.isfinite(space.period)),
        )
        self._knee = np.where(self._is_gain, 1.5 * space.start, 1.0)
        e_folds = np.log1p(3 * np.minimum(extent, 1e100) / self._knee)
        e_folds = np.minimum(np.minimum(e_folds, _MOST_E_FOLDS), 10 * space.scale / self._knee)
        e_folds = np.maximum(e_folds, _STEPS_IN_A_UNIT * space.spacing(space.start) / self._knee)
        self._span = np.where(self._is_gain, e_folds, self._span)
        self.scale, self.period = space.scale, space.period / self._span

    def plausible(self, space: Space) -> Box:
        """The bounds in these coordinates, or the start's surroundings where those say little."""
        bounds = np.array([space.lower, space.upper])
        lower, upper = self.to_unit(bounds.clip(-1e100, 1e100))
        down, up = np.where(np.isfinite(bounds), 0.5, 0.25)
        down, up = (
            np.where(np.isfinite(self.period), self.period / 2, each) for each in (down, up)
        )
        is_wide = upper - lower > 1.5
        return np.where(is_wide, lower.clip(-down), lower), np.where(
            is_wide, upper.clip(max=up), upper
        )

    def approach(self, space: Space, theta: Vector) -> Box:
        """The bounds, drawn in so that they are neared in stages: a loss may blow up at one."""
        near = _NEAR_A_BOUND * self.stretch(theta) / np.where(self._is_gain, 10, 1)
        lower, upper = (
            np.where(
                space.discrete | (np.abs(theta - end) <= near),
                end,
                (1 - _KEPT) * end + _KEPT * theta,
            )
            for end in (space.lower, space.upper)
        )
        return lower, upper

    def to_unit(self, theta: Matrix) -> Matrix:
        relative = (theta - self._start) / self._knee
        if self._has_gains:  # a point that was added may lie below zero
            above = np.maximum(relative, -2 / 3)
            logarithm = np.log1p(above) + 3 * (relative - above)
            relative = np.where(self._is_gain, logarithm, relative)
        scaled: Matrix = relative / self._span
        return scaled

    def from_unit(self, u: Matrix) -> Matrix:
        relative = u * self._span
        if self._has_gains:
            np.expm1(np.minimum(relative, 230), out=relative, where=self._is_gain)
        theta: Matrix = self._start + self._knee * relative
        return theta

    def stretch(self, theta: Vector) -> Vector:
        """dθ/du."""
        slope: Vector = self._span * np.where(self._is_gain, theta + self._start / 2, 1.0)
        return slope

    def offsets(self, theta: Matrix, origin: Vector) -> Matrix:
        """u − u(origin), the short way round for a periodic parameter."""
        if self._has_gains:
            offsets: Matrix = self.to_unit(theta) - self.to_unit(origin)
        else:
            offsets = (theta - origin) / self._span
        if len(wraps := self._wraps):
            period = self.period[wraps]
            offsets[..., wraps] = (offsets[..., wraps] + period / 2) % period - period / 2
        return offsets

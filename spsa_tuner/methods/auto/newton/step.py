"""The fitted quadratic as a guide: where it is least, and how surely."""

from typing import NamedTuple

import numpy as np

from spsa_tuner.arrays import Mask, Matrix, Vector
from spsa_tuner.methods.auto.newton.fit import Fit
from spsa_tuner.methods.parts.basis import Basis
from spsa_tuner.space.space import Box, Space

_SURELY_CURVED = 3.0  # standard errors of a curvature
_BIAS = 3  # times the variance; pairs widen until their bias shows, so allow for one that does not


class Step(NamedTuple):
    target: Vector  # in working coordinates
    length: float  # in widths of a pair
    was_cut: bool


class Quadratic:
    """Works along the Hessian's axes, in widths of a pair.

    Attributes:
        axes: The pair's width along each, as columns along the basis.
        curvatures: Positive, and no less than their own error, so noise makes no long step.
        risk: Twice the loss that is to be expected from the noise in the slope.
    """

    def __init__(self, fit: Fit, shape: Matrix, basis: Basis, centre: Vector) -> None:
        self._fit, self._basis, self._centre = fit, basis, centre
        self._fitted, turn = np.linalg.eigh(fit.hessian)
        self.axes, self._inverse = shape @ turn, np.linalg.solve(shape, turn).T
        least = 1e-12 * np.abs(self._fitted).max() + 1e-30
        self.curvatures = np.hypot(self._fitted.clip(0), 0.7 * fit.curvature_error) + least
        self._covariance = turn.T @ fit.gradient_covariance @ turn
        self._slopes = fit.gradient @ turn
        self._risks = np.abs(np.diag(turn.T @ fit.gradient_noise @ turn)) / self.curvatures
        self.risk = float(self._risks.sum())

    def along(self, offset: Vector) -> Vector:
        """From working coordinates to these."""
        return self._inverse @ self._basis.components(offset)

    def lean_toward(self, start: Vector) -> None:
        """Draw the minimum toward the start as far as the gain may be chance (James and Stein).

        Axes that are surely curved are judged apart, or the noise of idle ones would drown them.
        """
        way = self.along(self._centre - start) - self._slopes / self.curvatures
        is_curved = self._fitted > _SURELY_CURVED * self._fit.curvature_error
        for group in (is_curved, ~is_curved):
            chance = self._risks @ group / (self.curvatures @ (group * way) ** 2 + 1e-300)
            share = min(max(1.2 * chance - 0.2, 0), 1, 1 / (_length(way) + 1e-300))
            self._slopes = self._slopes + share * group * way * self.curvatures

    def step(self, space: Space, box: Box, radius: float) -> Step:
        """Newton's step within the feasible set, damped until it is no longer than `radius`."""
        damping = 0.0
        for _ in range(60):
            stiffness = self.curvatures + damping
            aim = self._centre - self._basis.offset(1.0, self.axes @ (self._slopes / stiffness))
            target = space.project(aim, self._metric(stiffness), box, self._centre)
            if space.is_box:  # the solver may stop a last bit short of a bound
                for bound in box:
                    target = np.where(np.abs(target - bound) < 1e-12 * space.scale, bound, target)
            length = _length(self.along(target - self._centre))
            if length <= radius:
                return Step(target, length, damping > 0)
            excess = length / radius
            damping = max(damping * max(excess, 1.3), self.curvatures.min() * (excess - 0.7))
        return Step(self._centre, 0.0, False)

    def _metric(self, stiffness: Vector) -> Matrix:
        metric = (self._inverse.T * stiffness) @ self._inverse
        return self._basis.curvature(metric, float(np.diag(metric).mean()))

    def reshaped(self) -> Matrix:
        """The axes, part of the way to widths at which the loss rises alike along each."""
        floor = np.hypot(0.03 * self.curvatures.mean(), 2.0 * self._fit.curvature_error)
        stiffness = np.hypot(self.curvatures, floor)
        axes: Matrix = self.axes * (stiffness / np.exp(np.log(stiffness).mean())) ** -0.25
        return axes

    def hessian(self) -> Matrix:
        """In working coordinates and the loss's own units."""
        inner = (self._inverse.T * self._fitted) @ self._inverse
        return self._basis.curvature(inner) * self._fit.unit

    def gradient(self, theta: Vector) -> Vector:
        """At this point, in working coordinates and the loss's own units."""
        slopes = self._slopes + self.curvatures * self.along(theta - self._centre)
        return self._basis.slope(slopes @ self._inverse) * self._fit.unit

    def importance(self, hessian: Matrix, scale: Vector) -> Vector:
        """Each parameter's share of what the loss changes by, over one scale of each."""
        slopes = self._basis.slope(self._slopes @ self._inverse) * self._fit.unit
        effects = np.abs(slopes) * scale + np.abs(np.diag(hessian)) * scale**2 / 2
        shares: Vector = (effects + 1e-300) / (effects + 1e-300).sum()
        return shares

    def uncertainty(self, pinned: Mask, most: Vector) -> Vector:
        """The standard errors of the minimum, with those parameters held that a bound pins.

        Along a flat axis it lies within `most` all the same, which spares the other parameters.
        """
        axes = self._basis.offsets(self.axes)
        curvature_error = self._fit.curvature_error
        surely = (
            np.maximum(self._fitted - curvature_error, curvature_error / 4)
            + 1e-12 * self.curvatures.max()
        )
        reach = np.abs(axes / most[:, None]).max(axis=0)
        surely = np.maximum(surely, np.sqrt(_BIAS * np.abs(np.diag(self._covariance))) * reach)
        walls = axes[pinned]
        walls = walls / (np.linalg.norm(walls, axis=1, keepdims=True) + 1e-300)
        response = axes @ np.linalg.inv(np.diag(surely) + 1e6 * surely.max() * walls.T @ walls)
        variances = np.abs(((response @ self._covariance) * response).sum(axis=1))
        errors: Vector = np.minimum(np.sqrt(_BIAS * variances), most)
        return errors


def _length(z: Vector) -> float:
    return float(np.sqrt(np.mean(z * z)))

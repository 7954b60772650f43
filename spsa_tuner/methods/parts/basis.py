"""From a perturbation Δ to a feasible pair, and from its difference back to a gradient."""

import numpy as np

from spsa_tuner.arrays import Matrix, Vector
from spsa_tuner.space.space import Space


class Basis:
    """The coordinates of Δ: `size` directions that keep the equalities, counted in `unit`."""

    def __init__(self, space: Space, unit: Vector | float) -> None:
        self._space, self._unit, self._tangent = space, unit, space.tangent(unit)
        self.size = self._tangent.size
        # Whether each component of a pair's width is that of Δ, made longer or shorter.
        self._turned = np.flatnonzero(self._tangent.among(space.on_lattice))
        self.is_aligned = self._tangent.is_everything and not (
            space.has_function or len(self._turned)
        )

    def offset(self, c: float, delta: Vector) -> Vector:
        """c Δ in working coordinates."""
        return c * self._unit * self._tangent.spread(delta)

    def offsets(self, columns: Matrix) -> Matrix:
        """Each column in working coordinates."""
        return np.array([self.offset(1.0, column) for column in columns.T]).T

    def components(self, offset: Vector) -> Vector:
        return self._tangent.gather(offset / self._unit)

    def slope(self, components: Vector) -> Vector:
        """A gradient, from these coordinates to working ones."""
        return self._tangent.spread(components) / self._unit

    def slope_components(self, gradient: Vector) -> Vector:
        return self._tangent.gather(gradient * self._unit)

    def weights(self, c: float, delta: Vector, m: Vector, offset: Vector) -> Vector:
        """m(Δ) / c, corrected for the `offset` that bounds and rounding made of c Δ."""
        if self._space.has_function:  # it can leave a component near 0, or turn it round
            return m / c
        actual = self.components(offset)
        weights: Vector = np.divide(m * delta, actual, out=np.zeros(self.size), where=actual != 0)
        if len(turned := self._turned):  # the slope along the direction that the pair really has
            square = actual[turned] @ actual[turned]
            weights[turned] = actual[turned] * (m[turned] @ delta[turned] / square if square else 0)
        return weights

    def curvature(self, matrix: Matrix, across: float = 0.0) -> Matrix:
        """A Hessian in working coordinates, with the curvature `across` the equalities."""
        if not self._tangent.is_everything:
            basis = np.array([self._tangent.spread(axis) for axis in np.eye(self.size)]).T
            inner = basis @ (matrix - across * np.eye(self.size)) @ basis.T
            matrix = inner + across * np.eye(len(basis))
        return matrix / np.outer(self._unit, self._unit)

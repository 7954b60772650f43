"""The terms of the local model, in groups whose coefficients share a prior."""

import numpy as np

from spsa_tuner.arrays import Matrix, Vector

_MOST_WITH_CROSS_TERMS = 30  # parameters


class Terms:
    """y = level + gᵀz + ½ zᵀHz + (skewᵀz) r² + rim r⁴ + (driftᵀz) age², with r² the mean of z².

    H is split into a multiple of I (the bowl), the rest of its diagonal, and its cross terms, so
    that a few pairs can tell the first before there are enough for the others. Skew and rim take
    up the bias of wide pairs, and drift what has changed since old ones.

    Attributes:
        at: Where each group stands in a row of terms.
        prior: A first guess at each coefficient's variance, where a typical half-difference is 1.
    """

    def __init__(self, p: int) -> None:
        self.size, self.is_crossed = p, p <= _MOST_WITH_CROSS_TERMS
        self._rows, self._columns = np.triu_indices(p if self.is_crossed else 0, 1)
        groups = {
            "level": (1, 1e6),
            "slope": (p, 5 / p),
            "bowl": (1, 3.0),
            "axes": (p, 1 / p),
            "cross": (len(self._rows), 1 / p**2),
            "skew": (p, 0.01 / p),
            "rim": (1, 0.01),
            "drift": (p, 0.03 / p),
        }
        counts, guesses = zip(*groups.values(), strict=True)
        ends = np.cumsum(counts)
        self.at = {name: slice(b - n, b) for name, n, b in zip(groups, counts, ends, strict=True)}
        self.prior: Vector = np.repeat(guesses, counts)

    def __len__(self) -> int:
        return len(self.prior)

    def at_points(self, z: Matrix) -> Matrix:
        """A row of terms for each point. The points are in the order of time."""
        squares, age = z * z, np.linspace(1, 0, len(z))[:, None]
        r2, cross = squares.mean(axis=1, keepdims=True), z[:, self._rows] * z[:, self._columns]
        return np.hstack([np.ones_like(r2), z, r2, squares - r2, cross, z * r2, r2**2, z * age**2])

    def hessian(self, coefficients: Vector) -> Matrix:
        bowl, axes = coefficients[self.at["bowl"]], coefficients[self.at["axes"]]
        upper = np.diag(bowl / self.size + axes - axes.mean())
        upper[self._rows, self._columns] = coefficients[self.at["cross"]]
        hessian: Matrix = upper + upper.T
        return hessian

    def curvature_error(self, covariance: Matrix) -> float:
        """The standard error of a typical diagonal entry of H."""
        bowl, axes = (covariance[self.at[name], self.at[name]] for name in ("bowl", "axes"))
        variance = bowl.item() / self.size**2 + max(np.diag(axes).mean() - axes.mean(), 0)
        return float(2 * np.sqrt(variance))

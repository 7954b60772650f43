"""A running estimate of the Hessian, and the settings that go with it."""

from typing import Any

import numpy as np
from pydantic import Field

from spsa_tuner.arrays import Matrix, Vector
from spsa_tuner.limits import MAX_HESSIAN_PARAMETERS, check_limit
from spsa_tuner.methods.parts.robust_scale import RobustScale
from spsa_tuner.methods.parts.settings import DescentSettings, Positive
from spsa_tuner.methods.state import Stateful

_WORST_CONDITION = 1e8


class HessianSettings(DescentSettings):
    """The settings that the second-order methods share, beside those of `DescentSettings`.

    H̄ ← (1 − w_k) H̄ + w_k Ĥ with w_k = w / (k + 1 + W), and F(H̄) = (H̄ᵀH̄ + eta I)^½.

    Attributes:
        hessian_feedback: Let Ĥ estimate only what H̄ does not yet explain, which removes the
            error that comes from the perturbations.
        w, W: Left out, 1 and 0; with feedback 2 and p², since that is unstable while w_k > 4/p².
        eta: Left out, the variance of H̄'s own error, so that noise is not taken for flatness.
    """

    hessian_feedback: bool = False
    w: Positive | None = None
    W: float | None = Field(default=None, ge=0)
    eta: Positive | None = None


class Hessian(Stateful):
    """H̄, in the coordinates of a `Basis`."""

    stored = ("matrix", "count", "variance", "surprise")

    def __init__(
        self, given: HessianSettings, size: int, start: float = 0.0, **defaults: Any
    ) -> None:
        check_limit(f'parameters of the method "{given.kind}"', size, MAX_HESSIAN_PARAMETERS)
        feedback = given.hessian_feedback
        self._w = given.w or defaults.get("w", 2.0 if feedback else 1.0)
        self._W = defaults.get("W", size**2 if feedback else 0) if given.W is None else given.W
        self._feedback, self._eta, self._guarded = feedback, given.eta, given.a is None
        self.matrix: Matrix = start * np.eye(size)
        self.count, self.variance = 0, 0.0
        self.surprise = RobustScale()

    def add_losses(self, curve: float, d: Vector, s: Vector, m: Vector, m_tilde: Vector) -> None:
        """`curve` measures dᵀ H s, as δy / 2 does. m and m̃ include 1/c and 1/c̃."""
        explained = d @ self.matrix @ s if self._feedback else 0.0
        self._add(np.outer((curve - explained) * m_tilde, m))

    def add_gradients(self, change: Vector, d: Vector, m: Vector) -> None:
        """`change` measures H d, as δG / 2 does."""
        self._add(np.outer(change - self.matrix @ d if self._feedback else change, m))

    def _add(self, one_sided: Matrix) -> None:
        innovation = (one_sided + one_sided.T) / 2
        if self._guarded:  # one outlier would otherwise stay in H̄ for good
            innovation *= self.surprise.add(float(np.abs(innovation).mean()) / 3)
        if not self._feedback:
            innovation -= self.matrix
        w = min(self._w / (self.count + 1 + self._W), 1.0)
        self.matrix = self.matrix + w * innovation
        # What noise adds to the square of an eigenvalue.
        self.variance = (1 - w) ** 2 * self.variance + w * w * float((innovation**2).sum()) / len(
            innovation
        )
        self.count += 1

    def positive(self) -> tuple[Vector, Matrix]:
        """The eigenvalues and eigenvectors of F(H̄); those of I while nothing is known."""
        values, vectors = np.linalg.eigh(self.matrix)
        values = np.hypot(values, np.sqrt(self._eta or self.variance))
        if not values.any():
            return np.ones(len(values)), vectors
        return np.maximum(values, values.max() / _WORST_CONDITION), vectors

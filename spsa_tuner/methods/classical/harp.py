"""Hessian-aided random perturbation (Zhu, 2021)."""

from typing import Literal

import numpy as np

from spsa_tuner.arrays import Matrix, Vector
from spsa_tuner.draw import Draw
from spsa_tuner.methods.method import Method, Probe, Task
from spsa_tuner.methods.parts.hessian import Hessian, HessianSettings
from spsa_tuner.methods.parts.second_order import TwoPairs


class HARP(HessianSettings):
    """Hessian-aided perturbations: pairs are narrow where the loss is stiff, and wide elsewhere.

    Δ = Σ^(−½) δ and m(Δ) = Σ^½ δ, with δ = ±1 and Σ = F(H̄). The step is the plain −a_k ĝ.

    ```python
    Tuner(x0, method=HARP(a=0.25, c=0.4))
    ```

    With `c` given it is the published method: H̄ starts from I, and w and W default to 0.1 and 1.
    Those depend on the loss's units, so with `c` left out H̄ is a plain mean, and Σ sets only
    the shape of the pairs, not their size. It takes the settings of `HessianSettings`.
    """

    kind: Literal["harp"] = "harp"

    def build(self, task: Task) -> Method:
        return _HessianAided(self, task)


class _HessianAided(TwoPairs):
    _roots: Vector
    _axes: Matrix

    def __init__(self, given: HARP, task: Task) -> None:
        super().__init__(given, task)
        if given.c is not None:
            self.hessian = Hessian(given, self.basis.size, start=1.0, w=0.1, W=1.0)

    def next_probe(self, draw: Draw) -> Probe:
        if self.second is None:
            values, self._axes = self.hessian.positive()
            self._roots = np.sqrt(values * np.mean(1 / values) if self.given.c is None else values)
        return super().next_probe(draw)

    def perturbation(self, draw: Draw, stream: int = 0) -> tuple[Vector, Vector]:
        along = draw.signs(self.basis.size, stream) @ self._axes
        return self._axes @ (along / self._roots), self._axes @ (along * self._roots)

    def second_perturbation(self, draw: Draw) -> tuple[Vector, Vector]:
        return self.perturbation(draw, stream=1)

"""Smoothed-functional stochastic approximation (Katkovnik and Kulchitsky, 1972)."""

from typing import Literal

from spsa_tuner.arrays import Vector
from spsa_tuner.draw import Draw
from spsa_tuner.methods.method import Method, Task
from spsa_tuner.methods.parts.descent import Descent
from spsa_tuner.methods.parts.settings import DescentSettings


class SFSA(DescentSettings):
    """Smoothed functional: each pair lies along a standard normal Δ, which suits a rough loss.

    The estimate ĝ = (y₊ − y₋) / (2 c_k) · Δ is the slope of the loss after a blur of width c_k.

    ```python
    Tuner(x0, method=SFSA(c=0.2))
    ```

    It takes the gains and refinements of `DescentSettings`.
    """

    kind: Literal["sfsa"] = "sfsa"

    def build(self, task: Task) -> Method:
        return _SmoothedFunctional(self, task)


class _SmoothedFunctional(Descent):
    def perturbation(self, draw: Draw) -> tuple[Vector, Vector]:
        delta = draw.generator.standard_normal(self.basis.size)
        return delta, delta

"""Finite-difference stochastic approximation (Kiefer and Wolfowitz, 1952)."""

from typing import Literal

import numpy as np

from spsa_tuner.arrays import Vector
from spsa_tuner.draw import Draw
from spsa_tuner.methods.method import Method, Probe, Task
from spsa_tuner.methods.parts.descent import Descent
from spsa_tuner.methods.parts.settings import DescentSettings


class FDSA(DescentSettings):
    """Finite differences: one pair for each parameter in turn, and a step after all p of them.

    ```python
    Tuner(x0, method=FDSA(a=0.02, c=0.1))
    ```

    It takes the gains and refinements of `DescentSettings`.
    """

    kind: Literal["fdsa"] = "fdsa"

    def build(self, task: Task) -> Method:
        return _FiniteDifference(self, task, estimates=task.space.tangent(task.space.scale).size)


class _FiniteDifference(Descent):
    def perturbation(self, draw: Draw) -> tuple[Vector, Vector]:
        delta = np.zeros(self.basis.size)
        delta[self.asked % len(delta)] = 1.0
        return delta, len(delta) * delta  # the mean of p such estimates is the gradient

    def next_probe(self, draw: Draw) -> Probe:
        return super().next_probe(draw)._replace(iteration=self.asked // self.basis.size)

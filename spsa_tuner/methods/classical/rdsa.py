"""Random-direction stochastic approximation (Kushner and Clark, 1978)."""

from typing import Literal

import numpy as np

from spsa_tuner.arrays import Vector
from spsa_tuner.draw import Draw
from spsa_tuner.methods.method import Method, Task
from spsa_tuner.methods.parts.descent import Descent
from spsa_tuner.methods.parts.settings import DescentSettings


class RDSA(DescentSettings):
    """Random directions: each pair lies along a direction Δ that is uniform on the unit sphere.

    The estimate is ĝ = (y₊ − y₋) / (2 c_k) · p Δ, so `c` is a radius.

    ```python
    Tuner(x0, method=RDSA(c=0.5))
    ```

    It takes the gains and refinements of `DescentSettings`.
    """

    kind: Literal["rdsa"] = "rdsa"

    def build(self, task: Task) -> Method:
        return _RandomDirection(self, task, component=task.space.size**-0.5)


class _RandomDirection(Descent):
    def perturbation(self, draw: Draw) -> tuple[Vector, Vector]:
        delta = draw.generator.standard_normal(self.basis.size)
        delta /= np.linalg.norm(delta)
        return delta, len(delta) * delta

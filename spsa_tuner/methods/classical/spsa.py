"""Simultaneous perturbation stochastic approximation (Spall, 1992)."""

from typing import Literal

from pydantic import Field

from spsa_tuner.arrays import Vector
from spsa_tuner.draw import Draw
from spsa_tuner.methods.method import Method, Task
from spsa_tuner.methods.parts.descent import Descent
from spsa_tuner.methods.parts.perturbations import Bernoulli, Perturbation
from spsa_tuner.methods.parts.settings import DescentSettings


class SPSA(DescentSettings):
    """Simultaneous perturbation: one pair estimates the slope along every parameter at once.

    The estimate is ĝ = (y₊ − y₋) / (2 c_k Δ), component by component.

    ```python
    Tuner(x0, method=SPSA(a=0.02, c=0.1, A=50))
    ```

    It takes the gains and refinements of `DescentSettings`.

    Attributes:
        perturbation: `Bernoulli`, `SegmentedUniform` or `UShaped`, or the name of one.
    """

    kind: Literal["spsa"] = "spsa"
    perturbation: Perturbation = Field(default_factory=Bernoulli)

    def build(self, task: Task) -> Method:
        return _Simultaneous(self, task)


class _Simultaneous(Descent):
    given: SPSA

    def perturbation(self, draw: Draw) -> tuple[Vector, None]:
        return self.given.perturbation.sample(draw, self.basis.size), None

"""Second-order SPSA (Spall, 2000; with feedback, 2009)."""

from typing import Literal

from pydantic import Field

from spsa_tuner.arrays import Vector
from spsa_tuner.draw import Draw
from spsa_tuner.methods.method import Method, Task
from spsa_tuner.methods.parts.hessian import HessianSettings
from spsa_tuner.methods.parts.perturbations import Bernoulli, Perturbation
from spsa_tuner.methods.parts.second_order import Newton, TwoPairs
from spsa_tuner.methods.parts.settings import Positive


class SecondOrderSPSA(HessianSettings):
    """Second-order SPSA: two pairs estimate the gradient ĝ and the Hessian, for a Newton step.

    The step is −a_k F(H̄)⁻¹ ĝ, where H̄ is the mean of the Hessian's estimates.

    ```python
    Tuner(x0, method=SecondOrderSPSA(hessian_feedback=True))
    ```

    `status().hessian` holds H̄. It takes the settings of `HessianSettings`, and one `a` for all.

    Attributes:
        perturbation: As for `SPSA`, for both Δ and Δ̃.
        c_tilde_ratio: c̃ / c, where the second pair lies c̃ Δ̃ from the first.
    """

    kind: Literal["2spsa"] = "2spsa"
    perturbation: Perturbation = Field(default_factory=Bernoulli)
    c_tilde_ratio: Positive = 1.0

    def build(self, task: Task) -> Method:
        return _FromLosses(self, task)


class _FromLosses(Newton, TwoPairs):
    given: SecondOrderSPSA

    def perturbation(self, draw: Draw) -> tuple[Vector, None]:
        return self.given.perturbation.sample(draw, self.basis.size), None

    def second_perturbation(self, draw: Draw) -> tuple[Vector, Vector]:
        tilde = self.given.c_tilde_ratio * self.given.perturbation.sample(draw, self.basis.size, 1)
        return tilde, 1 / tilde

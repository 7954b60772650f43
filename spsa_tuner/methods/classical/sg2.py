"""Second-order stochastic gradient (Spall, 2000): the user measures gradients."""

from typing import ClassVar, Literal

from pydantic import Field

from spsa_tuner.arrays import Vector
from spsa_tuner.draw import Draw
from spsa_tuner.methods.method import Feedback, Method, Probe, Result, Task
from spsa_tuner.methods.parts.hessian import HessianSettings
from spsa_tuner.methods.parts.perturbations import Bernoulli, Perturbation
from spsa_tuner.methods.parts.second_order import Newton


class SecondOrderSG(HessianSettings):
    """Newton steps for a system whose gradient can be measured, with noise.

    The mean of a pair's two gradients is ĝ, and their difference estimates the Hessian.

    ```python
    opt = Tuner(x0, method=SecondOrderSG())
    x_plus, x_minus = opt.ask()
    opt.tell(gradient(x_plus), gradient(x_minus))
    ```

    `status().hessian` holds H̄. It takes the settings of `HessianSettings`, and one `a` for all.

    Attributes:
        perturbation: As for `SPSA`.
    """

    kind: Literal["2sg"] = "2sg"
    perturbation: Perturbation = Field(default_factory=Bernoulli)

    feedback: ClassVar[tuple[Feedback, ...]] = ("gradients",)

    def build(self, task: Task) -> Method:
        return _FromGradients(self, task)


class _FromGradients(Newton):
    given: SecondOrderSG

    def perturbation(self, draw: Draw) -> tuple[Vector, Vector]:
        delta = self.given.perturbation.sample(draw, self.basis.size)
        return delta, 1 / delta

    def estimate(self, probe: Probe, result: Result) -> Vector:
        assert result.gradients is not None
        plus, minus = result.gradients
        offset = self.basis.components((probe.points[0] - probe.points[1]) / 2)
        change = self.basis.slope_components((plus - minus) / 2)
        self.hessian.add_gradients(change, offset, probe.memo[1])
        mean: Vector = (plus + minus) / 2
        return mean

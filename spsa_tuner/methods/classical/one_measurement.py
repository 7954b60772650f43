"""SPSA from one measurement an iteration (Spall, 1997)."""

from typing import ClassVar, Literal

from pydantic import Field

from spsa_tuner.arrays import Vector
from spsa_tuner.draw import Draw
from spsa_tuner.methods.method import Feedback, Method, Probe, Result, Task
from spsa_tuner.methods.parts.descent import Descent
from spsa_tuner.methods.parts.perturbations import Bernoulli, Perturbation
from spsa_tuner.methods.parts.settings import DescentSettings

_LEVEL_MEMORY = 3  # measurements


class OneMeasurement(DescentSettings):
    """SPSA with a step after each single measurement, for a plant that changes between any two.

    The estimate is ĝ = (y − level) / (c_k Δ). It hands out single points, and no pairs.

    ```python
    opt = Tuner(x0, method=OneMeasurement(c=0.1))
    opt.tell_one(loss(opt.ask_one().x))
    ```

    It takes the gains and refinements of `DescentSettings`.

    Attributes:
        perturbation: As for `SPSA`.
        subtract_level: The level is a moving mean of earlier losses, which removes most of the
            variance and adds no bias. False makes it 0, as in the paper.
    """

    kind: Literal["one-measurement"] = "one-measurement"
    perturbation: Perturbation = Field(default_factory=Bernoulli)
    subtract_level: bool = True

    points: ClassVar[int] = 1
    feedback: ClassVar[tuple[Feedback, ...]] = ("values",)

    def build(self, task: Task) -> Method:
        return _OneSided(self, task)


class _OneSided(Descent):
    given: OneMeasurement
    stored = ("level",)
    measurements = 1
    level: float | None = None

    def perturbation(self, draw: Draw) -> tuple[Vector, Vector]:
        delta = self.given.perturbation.sample(draw, self.basis.size)
        return delta, 1 / delta

    def next_probe(self, draw: Draw) -> Probe:
        pair = super().next_probe(draw)
        return pair._replace(points=pair.points[:1].copy())

    def estimate(self, probe: Probe, result: Result) -> Vector:
        assert result.values is not None
        y, level = result.values[0], 0.0
        if self.given.subtract_level:
            level = y if self.level is None else self.level
            self.level = level + (y - level) / _LEVEL_MEMORY
        return self.basis.slope((y - level) * probe.memo[1])

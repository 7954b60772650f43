"""The distributions of SPSA's perturbation: symmetric, with a finite E[1/Δ²]."""

import math
from typing import Annotated, Literal, Self, TypeAlias

from pydantic import BeforeValidator, Field, model_validator

from spsa_tuner.arrays import Vector
from spsa_tuner.draw import Draw
from spsa_tuner.model import Model, read_kind


class Bernoulli(Model):
    """Each component of Δ is +1 or −1, as in `SPSA(perturbation=Bernoulli())`.

    It is the default, and gives the least variance in the estimate of the gradient.
    """

    kind: Literal["bernoulli"] = "bernoulli"

    def sample(self, draw: Draw, count: int, stream: int = 0) -> Vector:
        return draw.signs(count, stream)


class SegmentedUniform(Model):
    """Each component of Δ has a random sign and size, as in `SegmentedUniform(low=0.5)`.

    Attributes:
        low: The least size, which is above 0.
        high: The greatest size. Left out, it is what gives variance 1.
    """

    kind: Literal["segmented-uniform"] = "segmented-uniform"
    low: float = Field(default=0.5, gt=0)
    high: float | None = Field(default=None, gt=0)

    @model_validator(mode="after")
    def _check_order(self) -> Self:
        if self.high is None and self.low > 1:
            raise ValueError(f"variance 1 needs low to be at most 1, got {self.low:g}; give high")
        if self.high is not None and self.low > self.high:
            raise ValueError(f"low ({self.low:g}) is above high ({self.high:g})")
        return self

    def sample(self, draw: Draw, count: int, stream: int = 0) -> Vector:
        high = self.high or (math.sqrt(12 - 3 * self.low**2) - self.low) / 2
        return draw.signs(count, stream) * draw.generator.uniform(self.low, high, count)


class UShaped(Model):
    """Each component of Δ has a density in proportion to δ^(2 + 2 tau), and variance 1.

    Attributes:
        tau: 0 or more, as in `UShaped(tau=3)`. As it grows, the components tend to ±1.
    """

    kind: Literal["u-shaped"] = "u-shaped"
    tau: float = Field(default=0.0, ge=0)

    def sample(self, draw: Draw, count: int, stream: int = 0) -> Vector:
        power = 3 + 2 * self.tau
        sizes = math.sqrt(1 + 2 / power) * (1 - draw.generator.random(count)) ** (1 / power)
        return draw.signs(count, stream) * sizes


PERTURBATIONS: dict[str, type[Bernoulli | SegmentedUniform | UShaped]] = {
    "bernoulli": Bernoulli,
    "segmented-uniform": SegmentedUniform,
    "u-shaped": UShaped,
}


def _read(given: object) -> Model:
    kind = given.get("kind") if isinstance(given, dict) else given
    if isinstance(kind, str) and kind.lower() in ("uniform", "normal", "gaussian"):
        raise ValueError(
            f'SPSA divides by Δ, and "{kind}" has no finite E[1/Δ²]; use "segmented-uniform", '
            'or the method "rdsa" (uniform on a sphere) or "sfsa" (normal)'
        )
    return read_kind("perturbation", given, PERTURBATIONS)


Perturbation: TypeAlias = Annotated[Bernoulli | SegmentedUniform | UShaped, BeforeValidator(_read)]

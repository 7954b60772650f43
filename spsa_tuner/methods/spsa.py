"""Simultaneous perturbation stochastic approximation (Spall, 1992)."""

from typing import Literal

from pydantic import Field

from spsa_tuner.draw import Draw
from spsa_tuner.methods.method import Insight, Method, MethodSettings, Probe, Result, Task


class SPSA(MethodSettings):
    """SPSA with the gains a / (k + 1 + A)^alpha and c / (k + 1)^gamma."""

    kind: Literal["spsa"] = "spsa"
    a: float = Field(default=0.1, gt=0)
    c: float = Field(default=0.1, gt=0)
    A: float = Field(default=0, ge=0)
    alpha: float = Field(default=0.602, ge=0)
    gamma: float = Field(default=0.101, ge=0)

    def build(self, task: Task) -> Method:
        return _Descent(self, task)


class _Descent(Method):
    stored = ("asked", "k")

    def __init__(self, gains: SPSA, task: Task) -> None:
        super().__init__(task)
        self.gains, self.asked, self.k = gains, 0, 0

    def propose(self, draw: Draw) -> Probe:
        offset = self.gains.c / (self.k + 1) ** self.gains.gamma * draw.signs(self.space.size)
        self.asked += 1
        return Probe(self.space.probe(self.centre, offset, draw), self.asked - 1)

    def learn(self, probe: Probe, result: Result) -> None:
        a_k = self.gains.a / (self.k + 1 + self.gains.A) ** self.gains.alpha
        gradient = result.difference / (probe.points[0] - probe.points[1])
        self.centre = self.space.step(self.centre, self.centre - a_k * gradient)
        self.k += 1

    def insight(self) -> Insight:
        return Insight(self.k)

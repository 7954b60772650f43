"""Simultaneous perturbation stochastic approximation (Spall, 1992)."""

import math
from typing import Literal

from pydantic import Field

from spsa_tuner.arrays import Vector
from spsa_tuner.draw import Draw
from spsa_tuner.limits import MAX_MEASURED_VALUE
from spsa_tuner.methods.method import Method, Probe, Result, Task
from spsa_tuner.methods.parts.descent import DIVERGED, Descent
from spsa_tuner.methods.parts.perturbations import Bernoulli, Perturbation
from spsa_tuner.methods.parts.settings import DescentSettings

_GAINS = {"a", "c", "A", "alpha", "gamma", "perturbation"}


class SPSA(DescentSettings):
    """ĝ = (y₊ − y₋) / (2 c_k Δ), by component, from one pair.

        Tuner(x0, method=SPSA(a=0.02, c=0.1, A=50))

    It takes the gains and refinements of `DescentSettings`.

    Attributes:
        perturbation: `Bernoulli`, `SegmentedUniform` or `UShaped`, or the name of one.
    """

    kind: Literal["spsa"] = "spsa"
    perturbation: Perturbation = Field(default_factory=Bernoulli)

    def build(self, task: Task) -> Method:
        chosen = {name for name, value in self if value != SPSA.model_fields[name].default}
        is_plain = chosen <= _GAINS and isinstance(self.perturbation, Bernoulli)
        is_even = task.space.is_cube and not any(isinstance(g, tuple) for g in (self.a, self.c))
        return (_Even if is_plain and is_even else _Simultaneous)(self, task)


class _Simultaneous(Descent):
    given: SPSA

    def perturbation(self, draw: Draw) -> tuple[Vector, None]:
        return self.given.perturbation.sample(draw, self.frame.size), None


class _Even(_Simultaneous):
    """The same steps at a third of the cost, where every parameter has the same bounds and gains.

    Every component of ĝ then has the same size, so the gains work on that one number.
    """

    def next_probe(self, draw: Draw) -> Probe:
        c = self.gains.c_k(self.k) * float(self.gains.c_unit)
        return Probe(self.space.probe_cube(self.centre, c, draw), self.asked, (self.k, None))

    def learn(self, probe: Probe, result: Result) -> None:
        self.out -= 1
        if not self.signal.seen:
            self.signal.add(result)
        move = probe.points[0] - probe.points[1]
        width = abs(move.item(0))
        slope = result.difference / width if width else math.inf
        factor = self.gain(slope, max(self.k - probe.memo[0], self.out)) if width else math.inf
        if not abs(step := factor * slope) < MAX_MEASURED_VALUE:
            self.stop_reason = DIVERGED
            return
        move *= step / width
        move += self.centre
        self.centre = self.space.clip_to_cube(move)
        self.k += 1

"""SPSA as chess engines are tuned, in Fishtest and OpenBench."""

from typing import Annotated, ClassVar, Literal

import numpy as np
from pydantic import Field

from spsa_tuner.arrays import Vector
from spsa_tuner.draw import Draw
from spsa_tuner.errors import InputError
from spsa_tuner.methods.method import Insight, Method, MethodSettings, Probe, Result, Task
from spsa_tuner.methods.parts.settings import Exponent, PerParameter

_NotNegative = Annotated[float, Field(ge=0)]


class Fishtest(MethodSettings):
    """SPSA with the schedule by which Fishtest and OpenBench tune chess engines.

    The step is θ ← clip(θ + R_k c_k (wins − losses) Δ), so it always maximises.

        opt = Tuner(x0, method=Fishtest(c_end=[10, 4], r_end=0.002), budget=60_000)
        x_plus, x_minus = opt.ask()
        opt.tell_difference(wins - losses)  # of x_plus against x_minus

    Attributes:
        c_end, r_end: c_k and R_k at the last iteration, for all parameters or for each.
        iterations: N, the last iteration. Left out, the one at which the budget ends.
        game_pairs: How many iterations a tell counts for. Fishtest counts the game pairs in it;
            OpenBench counts 1, whatever its pairs per point.
        A: Left out, N / 10.
    """

    kind: Literal["fishtest"] = "fishtest"
    c_end: PerParameter
    r_end: _NotNegative | tuple[_NotNegative, ...]
    iterations: int | None = Field(default=None, ge=1, lt=2**63)
    game_pairs: int = Field(default=1, ge=1, lt=2**31)
    A: float | None = Field(default=None, ge=0, le=1e15)
    alpha: Exponent = 0.602
    gamma: Exponent = 0.101

    always_maximizes: ClassVar[bool] = True

    def build(self, task: Task) -> Method:
        return _Matches(self, task)


class _Matches(Method):
    """A probe's memo is its k and its draw, from which a late result gets its own gains and Δ."""

    stored = ("k",)

    def __init__(self, given: Fishtest, task: Task) -> None:
        super().__init__(task)
        last = given.iterations or (task.budget or 0) // 2 * given.game_pairs
        if not last:
            raise InputError(
                "iterations of Fishtest: the gains are set by the last iteration, "
                "so give iterations or a budget"
            )
        units = task.space.coordinates
        c_end = units.per_parameter("c_end of Fishtest", given.c_end) * np.ones(task.space.size)
        r_end = units.per_parameter("r_end of Fishtest", given.r_end)
        self._given, self.k = given, 1
        self._A = last / 10 if given.A is None else given.A
        self._c = c_end * last**given.gamma
        self._a = r_end * c_end**2 * (self._A + last) ** given.alpha
        self._least_c = np.where(units.log, 0.0, task.space.spacing(task.space.start) / 2)
        self._metric = 1 / np.maximum(self._a, 1e-12 * self._a.max() or 1.0)

    def _gains(self, k: int) -> tuple[Vector, Vector]:
        c_k = np.maximum(self._c / k**self._given.gamma, self._least_c)
        return c_k, self._a / (self._A + k) ** self._given.alpha / c_k**2

    def propose(self, draw: Draw) -> Probe:
        offset = self._gains(self.k)[0] * draw.signs(self.space.size)
        points = self.space.probe_clipped(self.centre, offset, draw)
        return Probe(points, draw.number, (self.k, draw.seed))

    def learn(self, probe: Probe, result: Result) -> None:
        k, seed = probe.memo
        (c_k, r_k), delta = self._gains(k), Draw(seed, probe.iteration).signs(self.space.size)
        score = -result.difference  # wins − losses
        aim = self.centre + r_k * c_k * score * delta
        self.centre = self.space.step(self.centre, aim, self._metric)
        self.k += self._given.game_pairs

    def insight(self) -> Insight:
        c_k, r_k = self._gains(self.k)
        return Insight(self.k - 1, {"c_k": c_k.mean(), "R_k": r_k.mean(), "A": self._A}, c_k)

"""The parts of the methods that estimate the Hessian."""

from dataclasses import replace
from typing import Any, ClassVar

import numpy as np

from spsa_tuner.arrays import Matrix, Vector
from spsa_tuner.draw import Draw
from spsa_tuner.errors import InputError
from spsa_tuner.methods.method import Insight, Probe, Result, Task
from spsa_tuner.methods.parts.descent import Descent
from spsa_tuner.methods.parts.hessian import Hessian, HessianSettings


class HessianDescent(Descent):
    """A descent that keeps H̄."""

    given: HessianSettings
    stored: ClassVar[tuple[str, ...]] = ("hessian",)

    def __init__(self, given: HessianSettings, task: Task) -> None:
        super().__init__(given, task)
        self.hessian = Hessian(given, self.basis.size)

    def insight(self) -> Insight:
        known = self.basis.curvature(self.hessian.matrix) if self.hessian.count else None
        return replace(super().insight(), hessian=known)


class Newton(HessianDescent):
    """Steps along F(H̄)⁻¹ ĝ, and projects in the metric F(H̄)."""

    def __init__(self, given: HessianSettings, task: Task) -> None:
        if isinstance(given.a, tuple):
            raise InputError(
                f"a of {type(given).__name__}: expected one number, since the Hessian shapes "
                f"the step; got {len(given.a)}"
            )
        super().__init__(given, task)

    def a_k(self) -> float:
        gains = self.gains
        return gains.first_step**2 * gains.decay(self.k) if gains.calibrates else gains.a_k(self.k)

    def step(self, gradient: Vector, staleness: int) -> Vector:
        gains, basis = self.gains, self.basis
        if gains.calibrates:
            gradient = gradient * gains.calibrate(gradient)
        if self.given.smoothing:
            gradient = self.gradients.smooth(gradient)
        values, vectors = self.hessian.positive()
        self._metric = basis.curvature((vectors * values) @ vectors.T, values.mean())
        solved = vectors @ (basis.slope_components(gradient) @ vectors / values)
        step = basis.offset(-self.a_k(), solved)
        if not gains.calibrates:
            return step
        # While H̄ is rough, trust it no further than a first-order method would go.
        trusted = 2 * gains.first_step * gains.decay(self.k)
        length = gains.mean_size(step, 1 / self.space.scale)
        return step * (gains.delay_factor(staleness) * trusted / max(length, trusted))


class TwoPairs(HessianDescent):
    """Measures θ ± c Δ and (θ + c̃ Δ̃) ± c Δ, in any order. If one fails, both are dropped.

    The memo of each is (k, m/c, whether it is the second, m̃/c̃, c Δ, c̃ Δ̃), in the basis.
    """

    stored = ("second", "halves")
    measurements = 4

    def __init__(self, given: HessianSettings, task: Task) -> None:
        super().__init__(given, task)
        self.second: list[Any] | None = None  # the probe that is next to be asked
        self.halves: dict[int, float | None] = {}  # by iteration; None for a failure

    def second_perturbation(self, draw: Draw) -> tuple[Vector, Vector]:
        """Δ̃ and m(Δ̃), with c̃ / c folded in."""
        raise NotImplementedError

    def next_probe(self, draw: Draw) -> Probe:
        if self.second is not None:
            probe, self.second = Probe(*self.second), None
            return probe
        c, basis = self.gains.c_k(self.k), self.basis
        (delta, m), (tilde, m_tilde) = self.perturbation(draw), self.second_perturbation(draw)
        shift = self._in_whole_steps(basis.offset(c, tilde))
        first, second = self._pairs(basis.offset(c, delta), shift, draw)
        moved = (second[0] + second[1] - first[0] - first[1]) / 2
        vectors = (
            basis.weights(c, tilde, m_tilde, shift),
            basis.components((first[0] - first[1]) / 2),
            basis.components(moved),
        )
        weights = self.weights(c, delta, m, first)
        self.second = [second, self.asked, (self.k, weights, True, *vectors)]
        return Probe(first, self.asked, (self.k, weights, False, *vectors))

    def _in_whole_steps(self, shift: Vector) -> Vector:
        """A shift that carries a pair on the grid to another one."""
        space = self.space
        if not (even := space.discrete & ~space.coordinates.log).any():
            return shift
        spacing = np.where(even, space.spacing(self.centre), 1.0)
        whole = np.copysign((np.abs(shift) / spacing).round().clip(1) * spacing, shift)
        return np.where(even, whole, shift)

    def _pairs(self, offset: Vector, shift: Vector, draw: Draw) -> tuple[Matrix, Matrix]:
        """Two pairs of one width, `shift` apart. Where a bound stops one, the other gives way."""
        first = self.space.probe(self.centre, offset, draw)
        offset, aim = (first[0] - first[1]) / 2, (first[0] + first[1]) / 2 + shift
        second = self.space.probe(self.centre, offset, draw, about=aim)
        reached = (second[0] + second[1]) / 2
        if (np.abs(reached - aim) > 1e-6 * np.abs(shift)).any():
            first = self.space.probe(self.centre, offset, draw, about=reached - shift)
        return first, second

    def estimate(self, probe: Probe, result: Result) -> Vector | None:
        if (other := self._partner(probe, result.difference)) is None:
            return None
        _, m, is_second, m_tilde, d, s = probe.memo
        first, second = (other, result.difference) if is_second else (result.difference, other)
        self.hessian.add_losses((second - first) / 2, d, s, m, m_tilde)
        return self.basis.slope(first / 2 * m)

    def forget(self, probe: Probe) -> None:
        super().forget(probe)
        if self.second is not None and self.second[1] == probe.iteration:
            self.second = None
        elif probe.memo is not None:
            self._partner(probe, None)

    def enter_space(self) -> None:
        super().enter_space()
        if self.second is not None:
            probe, (lower, upper) = Probe(*self.second), self.space.measurable(self.centre)
            if ((probe.points < lower) | (probe.points > upper)).any():
                self.second = None
                self._partner(probe, None)

    def _partner(self, probe: Probe, difference: float | None) -> float | None:
        """The other pair's difference if it is in; else keep this one for it."""
        if probe.iteration in self.halves:
            return self.halves.pop(probe.iteration)
        self.halves[probe.iteration] = difference
        return None

"""Stochastic approximation, θ ← Π(θ − a_k ĝ). A method adds only how it estimates ĝ."""

from abc import abstractmethod
from typing import ClassVar

import numpy as np

from spsa_tuner.arrays import Matrix, Vector
from spsa_tuner.draw import Draw
from spsa_tuner.errors import InputError
from spsa_tuner.methods.method import Insight, Method, Probe, Result, Task
from spsa_tuner.methods.parts.basis import Basis
from spsa_tuner.methods.parts.gains import Gains
from spsa_tuner.methods.parts.refinements import GradientAverage, IterateAverage, StepRule
from spsa_tuner.methods.parts.settings import DescentSettings
from spsa_tuner.methods.parts.signal import Signal

DIVERGED = (
    "the run has diverged, or c is too small to change a parameter of this size; "
    "give a smaller a, a larger c, or bounds"
)


class Descent(Method):
    """A probe's memo is (k when it was asked, what `estimate` needs), or None for a trial step."""

    stored: ClassVar[tuple[str, ...]] = (
        *("k", "asked", "out", "blocked", "seed", "trials"),
        *("gains", "signal", "gradients", "iterates"),
    )
    measurements: ClassVar[int] = 2  # for one estimate

    def __init__(
        self, given: DescentSettings, task: Task, estimates: int = 1, component: float = 1.0
    ) -> None:
        """`estimates` make up one gradient, and `component` is the typical size of one of Δ's."""
        super().__init__(task)
        if given.block_loss is not None and (given.points == 1 or "values" not in given.feedback):
            raise InputError(f'block_loss: "{given.kind}" measures no pair of losses to compare')
        self.given, count = given, estimates * given.average_gradients
        cost = count * self.measurements + 2 * (given.block_loss is not None)
        directions = task.space.size if "gradients" in given.feedback else count
        self.gains = Gains(given, task, cost, directions, component)
        self.basis = Basis(task.space, self.gains.c_unit)
        self.signal = Signal(task.crn)
        self.gradients = GradientAverage(count, given.smoothing)
        self.iterates = IterateAverage()
        self.k = self.asked = self.out = self.blocked = self.seed = 0
        self.trials: list[Vector] = []  # centres that wait to be measured against the current one
        self._rule, self._component = StepRule(given, task.space), component
        self._metric: Vector | Matrix | None = np.ones(task.space.size) / self.gains.a_unit

    @abstractmethod
    def perturbation(self, draw: Draw) -> tuple[Vector, Vector | None]:
        """Δ and m(Δ), each with `basis.size` components. None stands for m = 1/Δ."""

    def next_probe(self, draw: Draw) -> Probe:
        """The pair θ ± c_k Δ."""
        c, (delta, m) = self.gains.c_k(self.k), self.perturbation(draw)
        points = self.space.probe(self.centre, self.basis.offset(c, delta), draw)
        if m is None and self.basis.is_aligned:  # the points say it all, so store nothing more
            return Probe(points, self.asked, (self.k, None))
        return Probe(points, self.asked, (self.k, self.weights(c, delta, m, points)))

    def weights(self, c: float, delta: Vector, m: Vector | None, points: Matrix) -> Vector:
        m = 1 / delta if m is None else m
        return self.basis.weights(c, delta, m, (points[0] - points[1]) / 2)

    def estimate(self, probe: Probe, result: Result) -> Vector | None:
        """ĝ = (y₊ − y₋) / (2 c_k) · m(Δ), as a new array; None if it takes a further result."""
        if (weights := probe.memo[1]) is None:
            width: Vector = probe.points[0] - probe.points[1]
            return np.divide(result.difference, width, out=width)
        return self.basis.slope(result.difference / 2 * weights)

    def step(self, gradient: Vector, staleness: int) -> Vector:
        """−a_k ĝ. `staleness` counts the steps that this estimate misses, or that will miss it."""
        gains, weight, share = self.gains, 1.0, 1.0
        if gains.calibrates:
            was_settled, weight = gains.gradient.settled, gains.calibrate(gradient)
            share = gains.delay_factor(staleness) if staleness else 1.0
            if not was_settled:
                self._widen_if_weak()
        gain = -share * gains.a_k(self.k) * gains.a_unit
        if self.given.smoothing:
            return self.gradients.smooth(gradient * weight) * gain
        gradient *= gain if weight == 1 else weight * gain
        return gradient

    def _widen_if_weak(self) -> None:
        """Once, when calibration ends; or now and then, while it finds a plateau."""
        sizes = self.gains.gradient
        if self.signal.is_weak if sizes.settled else not sizes.count and self.k % 5 == 4:
            self.gains.widen()

    def propose(self, draw: Draw) -> Probe:
        if self.trials:
            points = np.array([self.space.reach(self.centre, self.trials[0]), self.centre])
            self.trials = self.trials[1:]
            return Probe(points, 2**40 + draw.number)  # an iteration, so a seed, of its own
        probe = self.next_probe(draw)
        self.asked, self.out, self.seed = self.asked + 1, self.out + 1, draw.seed
        return probe

    def forget(self, probe: Probe) -> None:
        self.out -= probe.memo is not None

    def enter_space(self) -> None:
        super().enter_space()
        self.trials = [self.space.project(trial, near=self.centre) for trial in self.trials]
        if self.iterates.mean is not None:
            self.iterates.mean = self.space.project(self.iterates.mean, near=self.centre)

    def learn(self, probe: Probe, result: Result) -> None:
        if probe.memo is None:
            self._judge_trial(probe.points, result)
            return
        self.out -= 1
        if not self.signal.seen:
            self.signal.add(result)
        try:
            aim = self._aim(probe, result)
        except (FloatingPointError, OverflowError, np.linalg.LinAlgError):
            self.stop_reason = DIVERGED
            return
        if aim is None:
            return
        if self.given.block_loss is None:
            self._move_to(self.space.step(self.centre, aim, self._metric))
        elif not np.array_equal(aim, self.centre):
            self.trials = [*self.trials, self.space.step(self.centre, aim, self._metric)]

    @np.errstate(over="raise", divide="raise", invalid="raise")
    def _aim(self, probe: Probe, result: Result) -> Vector | None:
        """θ − a_k ĝ, which ends iteration k. None if estimates are lacking or it is blocked."""
        gradient = self.estimate(probe, result)
        if gradient is None or (gradient := self.gradients.add(gradient)) is None:
            return None
        staleness = max(self.k - probe.memo[0], self.out // self.gradients.count)
        step: Vector | None = self.step(gradient, staleness)
        if self._rule.applies and step is not None:
            step = self._rule.apply(step, self.k, self.seed)
        if step is not None:
            step += self.centre
        self.k += 1
        if step is None:
            self._move_to(None)
        return step

    def _judge_trial(self, points: Matrix, result: Result) -> None:
        """Take a trial step unless it raised the loss. The centre may have moved meanwhile."""
        if result.difference > (self.given.block_loss or 0.0):
            self._move_to(None)
        else:
            self._move_to(self.space.step(self.centre, points[0] + (self.centre - points[1])))

    def _move_to(self, centre: Vector | None) -> None:
        if centre is None:
            self.blocked += 1
        else:
            self.centre = centre
        if self.given.average_from is not None and self.k > self.given.average_from:
            self.iterates.add(self.centre)

    @property
    def recommendation(self) -> Vector:
        mean = self.iterates.mean
        return self.centre if mean is None else self.space.reach(mean, mean)

    def insight(self) -> Insight:
        gains, c = self.gains, self.gains.c_k(self.k) * self.gains.c_unit
        shown = {"a_k": self.a_k(), "c_k": float(np.mean(c)), "A": gains.A}
        if self.given.block_step or self.given.block_loss is not None:
            shown["blocked"] = self.blocked
        distance = np.full(self.space.size, self._component) * c
        return Insight(self.k, shown, distance, no_signal=self.signal.absent)

    def a_k(self) -> float:
        return self.gains.a_k(self.k) * float(np.mean(self.gains.a_unit))

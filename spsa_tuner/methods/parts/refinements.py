"""Small parts that improve any descent. Each does nothing unless it is asked for."""

import math

import numpy as np

from spsa_tuner.arrays import Vector
from spsa_tuner.draw import Draw
from spsa_tuner.methods.parts.settings import DescentSettings
from spsa_tuner.methods.state import Stateful
from spsa_tuner.space.space import Space


class GradientAverage(Stateful):
    """The mean of every `count` estimates as they arrive, smoothed across iterations."""

    stored = ("total", "arrived", "smoothed")

    def __init__(self, count: int, smoothing: float) -> None:
        self.count, self._smoothing = count, smoothing
        self.total: Vector | None = None
        self.smoothed: Vector | None = None
        self.arrived = 0

    def add(self, gradient: Vector) -> Vector | None:
        """The iteration's gradient, or None while it lacks estimates."""
        if self.count == 1:
            return gradient
        self.total = gradient if self.total is None else self.total + gradient
        self.arrived += 1
        if self.arrived < self.count:
            return None
        mean, self.total, self.arrived = self.total / self.count, None, 0
        return mean

    def smooth(self, gradient: Vector) -> Vector:
        past = gradient if self.smoothed is None else self.smoothed
        self.smoothed = self._smoothing * past + (1 - self._smoothing) * gradient
        return self.smoothed


class IterateAverage(Stateful):
    """The mean of the centres (Polyak and Ruppert)."""

    stored = ("mean", "count")

    def __init__(self) -> None:
        self.mean: Vector | None = None
        self.count = 0

    def add(self, centre: Vector) -> None:
        self.count += 1
        self.mean = centre if self.mean is None else self.mean + (centre - self.mean) / self.count


class StepRule:
    """Injected noise, and then the limits on a step's length."""

    def __init__(self, given: DescentSettings, space: Space) -> None:
        field = f"b of {type(given).__name__}"
        self._b = None if given.b is None else space.coordinates.per_parameter(field, given.b)
        self._alpha, self._cut, self._block = given.alpha, given.cut_step, given.block_step
        self.applies = bool(given.b or self._cut or self._block)

    def apply(self, step: Vector, k: int, seed: int) -> Vector | None:
        """None if the step is blocked."""
        if self._b is not None:
            b_k = self._b / ((k + 1) ** (self._alpha / 2) * math.log(k + 2))
            step = step + b_k * Draw(seed, k).normal(len(step), stream=0)
        length = float(np.linalg.norm(step))
        if self._block and length > self._block:
            return None
        return step * (self._cut / length) if self._cut and length > self._cut else step

"""The gain sequences: exactly as given, or calibrated after Spall's guideline."""

import math

import numpy as np

from spsa_tuner.arrays import Vector
from spsa_tuner.methods.method import Task
from spsa_tuner.methods.parts.robust_scale import RobustScale
from spsa_tuner.methods.parts.settings import DescentSettings
from spsa_tuner.methods.state import Stateful

_OPEN_ENDED = 500  # iterations to plan for when there is no budget
_FIRST_C = 0.4  # of the scale
_FIRST_C_UNDER_CRN = 0.1  # the noise cancels, so a narrow pair's lower bias costs nothing
_WIDEST = 8.0  # times the first c


class Gains(Stateful):
    """c_k = `c_k(k)` · `c_unit` and a_k = `a_k(k)` · `a_unit`: a number times a fixed shape.

    A calibrated a is (wanted first step) · (A + 1)^α / mean |ĝ|, on scaled parameters. The mean
    is that of the first few estimates, or of later ones if they are larger, which stops a run
    that began too boldly from diverging.

    Args:
        cost: The measurements of one iteration.
        directions: How many directions an iteration's gradient estimate sees.
        component: The typical size of a component of Δ.
    """

    stored = ("width", "gradient")

    def __init__(
        self, given: DescentSettings, task: Task, cost: int, directions: int, component: float
    ) -> None:
        space, owner = task.space, type(given).__name__
        per_parameter = space.coordinates.per_parameter
        planned = max(task.budget // cost, 1) if task.budget else _OPEN_ENDED
        self.A = planned / 10 if given.A is None else given.A
        self.alpha, self.gamma = given.alpha, given.gamma
        self.calibrates, self._widens = given.a is None, given.c is None
        self._scale, self._size = _compact(space.scale), space.size

        if given.c is None:
            self.c_unit = self._scale
            self._c = (_FIRST_C_UNDER_CRN if task.crn else _FIRST_C) / component
        else:
            self._c, self.c_unit = _split(per_parameter(f"c of {owner}", given.c))
        if given.a is None:
            self._a, self.a_unit = 0.0, self._scale * self._scale
        else:
            self._a, self.a_unit = _split(per_parameter(f"a of {owner}", given.a))
        # An estimate from one of p directions is worth 1/p of a Newton step, and its error is √p
        # times the gradient. A long run can afford smaller steps, which gather less noise.
        self._error_ratio = math.sqrt(max(space.size / directions, 1))
        self.first_step = 1 / math.sqrt(self._error_ratio**2 + planned / 50)
        self.width = 1.0
        self.gradient = RobustScale(first=max(1, min(-(-20 // cost), planned // 10)))

    def c_k(self, k: int) -> float:
        return float(self.width * self._c / (k + 1) ** self.gamma)

    def a_k(self, k: int) -> float:
        """0 until it is calibrated."""
        if not self.calibrates:
            return float(self._a / (k + 1 + self.A) ** self.alpha)
        if not self.gradient.settled:
            return 0.0
        return self.first_step / self.gradient.peak * self.decay(k)

    def decay(self, k: int) -> float:
        return float(((1 + self.A) / (k + 1 + self.A)) ** self.alpha)

    def calibrate(self, gradient: Vector) -> float:
        """Take in an estimate, and return its weight: 1, or less for an outlier."""
        return self.gradient.add(self.mean_size(gradient, self._scale))

    def mean_size(self, vector: Vector, weight: Vector | float) -> float:
        sizes = abs(vector)
        if isinstance(weight, float):
            return weight * float(np.add.reduce(sizes)) / self._size
        sizes *= weight
        return float(np.add.reduce(sizes)) / self._size

    def delay_factor(self, staleness: int) -> float:
        """The share of a step to take when so many others start from the same centre."""
        return 1 / (1 + staleness / self._error_ratio)

    def widen(self) -> None:
        """Double a c that was left out, because the pairs see little but noise."""
        if self._widens and self.width < _WIDEST:
            self.width *= 2
            self.gradient.rescale(0.5)


def _compact(values: Vector) -> Vector | float:
    return float(values[0]) if values.min() == values.max() else values


def _split(gain: Vector | float) -> tuple[float, Vector | float]:
    """A gain as a typical size and a shape."""
    if not isinstance(gain, float) and not isinstance(gain := _compact(gain), float):
        size = float(np.sort(gain)[len(gain) // 2])
        return size, gain / size
    return gain, 1.0

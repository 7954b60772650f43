"""What the Newton steps remember besides their pairs, in three groups."""

import numpy as np

from spsa_tuner.arrays import Matrix, Vector
from spsa_tuner.methods.auto.newton.fit import Fit
from spsa_tuner.methods.auto.newton.step import Quadratic, Step
from spsa_tuner.methods.state import Stateful
from spsa_tuner.space.space import Space

_STAGE_SHARES = (40, 10)  # a stage is this share of the run: while the centre moves, and at rest
_STAGES_IN_A_WINDOW = 8  # at least
_FIRST_RADIUS, _RADII, _RADIUS_FACTOR = 1.5, (0.7, 4.0), 1.5  # in widths of a pair
_ONWARD, _BACK = 0.5, -0.3  # cosines of the angle between two steps
_LONG = 0.3  # of the radius; a shorter step that turns back is only noise
_NO_EVIDENCE = 2.0  # standard deviations by which the slope and the curvature beat chance
_PINNED = 1e-3  # scales from a bound


class Schedule(Stateful):
    """Counts pairs. A stage is the pairs between two fits."""

    stored = ("asked", "told", "out", "due", "stages")

    def __init__(self, size: int) -> None:
        self._size = size
        self.asked = self.told = self.out = self.stages = 0
        self.due = size + 2

    def next_stage(self, is_moving: bool, window: int) -> None:
        length = max(self._size // 2 + 2, self.out, self.told // _STAGE_SHARES[not is_moving])
        self.due = self.told + min(length, window // _STAGES_IN_A_WINDOW)
        self.stages += 1

    @property
    def knows_the_noise(self) -> bool:
        return self.told >= 2 * self._size + 10


class TrustRadius(Stateful):
    """The longest step, in widths of a pair."""

    stored = ("radius", "last_step")

    def __init__(self, size: int) -> None:
        self.radius, self.last_step = _FIRST_RADIUS, np.zeros(size)

    def adapt(self, quadratic: Quadratic, step: Step, offset: Vector) -> bool:
        """Longer while cut steps keep their direction, and shorter after a long one turns back.

        Says whether the centre is travelling in that way.
        """
        this, last = quadratic.along(offset), quadratic.along(self.last_step)
        cosine = this @ last / (np.linalg.norm(this) * np.linalg.norm(last) + 1e-300)
        is_travelling, self.last_step = bool(step.was_cut and cosine > _ONWARD), offset
        if is_travelling:
            self.radius = min(_RADIUS_FACTOR * self.radius, _RADII[1])
        elif cosine < _BACK and step.length > _LONG * self.radius:
            self.radius = max(self.radius / _RADIUS_FACTOR, _RADII[0])
        return is_travelling


class Findings(Stateful):
    """What the last fit said, in working coordinates and the loss's units. None before the first.

    Attributes:
        is_level: Neither the slope nor the curvature beats chance.
        possible_gain: Four times the loss that is expected from the minimum's error.
    """

    stored = (
        "is_level",
        "noise",
        "importance",
        "uncertainty",
        "gradient",
        "hessian",
        "possible_gain",
    )

    def __init__(self) -> None:
        self.is_level = False
        self.noise: float | None = None
        self.possible_gain: float | None = None
        self.importance: Vector | None = None
        self.uncertainty: Vector | None = None
        self.gradient: Vector | None = None
        self.hessian: Matrix | None = None

    def note(self, space: Space, fit: Fit, quadratic: Quadratic, step: Step, is_sure: bool) -> None:
        gap = np.minimum(step.target - space.lower, space.upper - step.target)
        half_range = space.upper / 2 - space.lower / 2
        self.uncertainty = quadratic.uncertainty(gap <= _PINNED * space.scale, half_range)
        self.is_level, self.noise = is_sure and fit.evidence() < _NO_EVIDENCE, fit.noise()
        self.gradient, self.hessian = quadratic.gradient(step.target), quadratic.hessian()
        self.importance = quadratic.importance(self.hessian, space.scale)
        self.possible_gain = None if step.was_cut else 2 * fit.unit * quadratic.risk

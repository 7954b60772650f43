"""The size of the trust region, and whether the search within it still gains."""

import numpy as np

from spsa_tuner.arrays import Matrix, Vector
from spsa_tuner.methods.auto.search.archive import Rows
from spsa_tuner.methods.auto.search.region import Region
from spsa_tuner.methods.auto.search.report import has_signal
from spsa_tuner.methods.auto.search.surrogate import Surrogate
from spsa_tuner.methods.method import Task
from spsa_tuner.methods.state import Stateful

# Radii count in the search's units, in which a parameter's range is about 1.
_FIRST_RADIUS, _LARGEST_RADIUS = 0.2, 0.3
_CAREFUL_RADIUS = 0.1  # both of those, for a plant that may trip
_SMALLEST_RADIUS = 1e-7
_GROWTH, _SHRINKAGE = 1.3, 0.8
_AT_THE_EDGE = 0.7  # half-widths
_MOST_LOPSIDED = 3  # a half-width is at most this many radii, or this many times less
_NOTABLE = 0.003  # a gain is progress if it is this share of all the gain so far


class Trust(Stateful):
    """
    Attributes:
        anchor: The incumbent at the time of the last progress.
        stalls: How many fits have passed since.
        bar: A loss to measure progress against: the start's, or the least in another basin.
    """

    stored = ("radius", "anchor", "stalls", "bar", "notable")

    def __init__(self, task: Task) -> None:
        self._size, self._is_limited = task.space.size, bool(task.measured)
        self._first = _CAREFUL_RADIUS if task.measured else _FIRST_RADIUS
        self._is_open = ~np.isfinite(task.space.upper / 2 - task.space.lower / 2)
        self._is_open |= task.space.upper / 2 - task.space.lower / 2 > 50 * task.space.scale
        self.radius, self.anchor, self.stalls = self._first, task.space.start, 0
        self.bar: float | None = None
        self.notable = _NOTABLE

    @property
    def length(self) -> float:
        """The length of the kernel that is expected before the data speak."""
        return float(0.25 * np.sqrt(self._size) * (self.radius / self._first) ** 0.5)

    def half_widths(self, model: Surrogate | None) -> Vector:
        """Longer along the parameters that matter less."""
        if model is None:
            return np.full(self._size, self.radius)
        logs = np.log(model.loss.lengths)
        is_delicate = self._is_limited or model.is_hazardous
        most = 1.5 if is_delicate else _MOST_LOPSIDED
        half: Vector = self.radius * np.exp(logs - logs.mean()).clip(1 / _MOST_LOPSIDED, most)
        return half

    def restart(
        self, point: Vector, radius: float, bar: float | None, notable: float = _NOTABLE
    ) -> None:
        self.anchor, self.radius, self.bar, self.stalls, self.notable = (
            point,
            radius,
            bar,
            0,
            notable,
        )

    def grope(self, rows: Rows, centre: Vector) -> None:
        """Without a model, failures alone guide it: go further if the centre fails, else nearer."""
        if not len(rows.failed) or not rows.failed[-2:].any():
            return
        is_centre = (rows.points == centre).all(axis=1)
        if (rows.failed[is_centre] == 1).any() and rows.failed.all():
            self.radius = min(self.radius * 1.5, 2.0)
        elif rows.failed[is_centre].any() and rows.failed.all():  # either may be right
            turn = len(rows.failed) // 2
            self.radius = min(self._first * 2.0 ** ((turn + 1) // 2 * (-1) ** turn), 2.0)
        else:
            self.radius = max(self.radius / 2, _SMALLEST_RADIUS)

    def adapt(self, model: Surrogate, region: Region, incumbent: Vector, latest: Matrix) -> None:
        """Grow after a long step or on a plateau. Shrink if the latest points were clearly worse."""
        latest = latest[region.reach(latest) <= 1.01]
        u = model.offsets(np.vstack([self.anchor, incumbent, region.origin, latest]))
        means, noise = model.loss.posterior.mean(u), np.sqrt(model.noise)
        rises = means[3:] - means[2]
        if model.failures and model.is_hazardous:
            rises[model.failures.danger(u[3:]) > 0] = np.inf
        largest = _CAREFUL_RADIUS if self._is_limited or model.is_hazardous else _LARGEST_RADIUS
        if region.reach(incumbent) > _AT_THE_EDGE:
            travelled = np.abs(model.scaling.to_unit(incumbent))[self._is_open].max(initial=0)
            largest = max(largest * max(1, 2 * travelled), self.radius * self._is_open.any())
            self.radius *= _GROWTH if travelled < 0.5 else 2.0
        elif len(model.u) > 6 and not has_signal(model):
            self.radius *= 1.2
        elif len(latest) and rises.min() > 4 * noise:
            self.radius *= (_SHRINKAGE if rises.min() < 1.5 else 0.6) ** min(1, 3 / self._size)
        elif len(latest) and np.abs(rises).max() < noise:
            self.radius *= 1.1
        self.radius = min(
            max(self.radius, _SMALLEST_RADIUS), max(largest, _SHRINKAGE * self.radius / _GROWTH)
        )

        before, now = model.loss.warp.undo(means[:2])
        self.bar = float(before) if self.bar is None else self.bar
        gained = means[0] - means[1] > 0.5 * noise and before - now > self.notable * abs(
            self.bar - now
        )
        if gained or model.risk_of(self.anchor) > model.risk_of(incumbent):
            self.anchor, self.stalls = incumbent, 0
        else:
            self.stalls += 1

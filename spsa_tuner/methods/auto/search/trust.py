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
_CAREFUL_RADIUS = 0.1  # in place of both, for a plant that may trip
_SMALLEST_RADIUS, _FURTHEST_GROPE = 1e-7, 2.0
_GROWTH, _BLIND_GROWTH, _FLAT_GROWTH, _OPEN_GROWTH = 1.3, 1.2, 1.1, 2.0
_SHRINKAGE, _WALL_SHRINKAGE = 0.8, 0.6  # up to three parameters; among more, misses are commoner
_AT_THE_EDGE = 0.7  # half-widths
_MISS = 4.0  # standard deviations of the noise by which both points of a pair were worse
_WALL = 1.5  # the same on the warped scale, for a miss that is as bad as the worst
_LOPSIDED, _CAREFULLY_LOPSIDED = 3.0, 1.5  # the most by which a half-width differs from the radius
_LENGTH = 0.25  # of the kernel, for each √parameter, at the first radius
_OPEN_RANGE = 100  # scales; bounds that lie further apart do not hold the region back
_NOTABLE, _NOTABLE_ELSEWHERE = 0.003, 0.1  # a gain is progress if it is this share of `bar`'s gap
_LONGEST_DESCENT = 80  # pairs, beyond which the refinement gains more for less


class TrustRegion(Stateful):
    stored = ("radius",)

    def __init__(self, task: Task) -> None:
        space = task.space
        self._size, self._is_limited = space.size, bool(task.measured)
        self._first = self.radius = _CAREFUL_RADIUS if task.measured else _FIRST_RADIUS
        self._is_open = space.upper / 2 - space.lower / 2 > _OPEN_RANGE / 2 * space.scale

    @property
    def length(self) -> float:
        """The length of the kernel that is expected before the data speak."""
        return float(_LENGTH * np.sqrt(self._size * self.radius / self._first))

    def _is_careful(self, model: Surrogate) -> bool:
        return self._is_limited or model.is_hazardous

    def half_widths(self, model: Surrogate | None) -> Vector:
        """Longer along the parameters that matter less."""
        if model is None:
            return np.full(self._size, self.radius)
        logs = np.log(model.loss.lengths)
        most = _CAREFULLY_LOPSIDED if self._is_careful(model) else _LOPSIDED
        half: Vector = self.radius * np.exp(logs - logs.mean()).clip(1 / _LOPSIDED, most)
        return half

    def grope(self, rows: Rows, centre: Vector) -> None:
        """Without a model, failures alone guide it: further if the centre fails, else nearer."""
        if not rows.failed[-2:].any():
            return
        at_centre = rows.failed[(rows.points == centre).all(axis=1)]
        if not rows.failed.all():
            self.radius /= 1.5
        elif (at_centre == 1).any():
            self.radius *= 1.5
        else:  # the centre may fail too, so try both ways in turn: ½, 2, ¼, 4 …
            turn = min(len(np.unique(rows.pairs)), 40)
            self.radius = self._first * 2.0 ** ((turn + 1) // 2 * (-1) ** turn)
        self.radius = min(max(self.radius, _SMALLEST_RADIUS), _FURTHEST_GROPE)

    def adapt(self, model: Surrogate, region: Region, incumbent: Vector, latest: Matrix) -> None:
        """Grow after a long step and on a plateau. Shrink if the latest points were far worse."""
        latest = latest[region.reach(latest) <= 1.01]
        u = model.offsets(np.vstack([region.origin, latest]))
        means, noise = model.loss.posterior.mean(u), np.sqrt(model.noise)
        rises = means[1:] - means[0]
        if model.failures and model.is_hazardous:
            rises[model.failures.danger(u[1:]) > 0] = np.inf
        largest = _CAREFUL_RADIUS if self._is_careful(model) else _LARGEST_RADIUS
        factor = 1.0
        if region.reach(incumbent) > _AT_THE_EDGE:
            # On an open range the steps may grow with the distance that it has come.
            travelled = 2 * np.abs(model.scaling.to_unit(incumbent))[self._is_open].max(initial=0)
            largest = max(largest * max(travelled, 1), self.radius * self._is_open.any())
            factor = _GROWTH if travelled < 1 else _OPEN_GROWTH
        elif len(model.u) > 6 and not has_signal(model):
            factor = _BLIND_GROWTH
        elif len(latest) and rises.min() > _MISS * noise and not model.shortfall(u[:1]):
            factor = _SHRINKAGE if rises.min() < _WALL else _WALL_SHRINKAGE
            factor **= min(1, 3 / self._size)
        elif len(latest) and np.abs(rises).max() < noise:
            factor = _FLAT_GROWTH
        wanted = max(factor * self.radius, _SMALLEST_RADIUS)
        self.radius = min(wanted, max(largest, _WALL_SHRINKAGE * wanted))


class Descent(Stateful):
    """The way down one basin.

    Attributes:
        began: The search's count of pairs at its start.
        anchor: The incumbent at the time of the last progress.
        stalls: How many fits have passed since.
        bar: The loss that progress is measured against: the first, or another basin's least.
    """

    stored = ("began", "anchor", "stalls", "bar", "is_challenger")

    def __init__(self, began: int, start: Vector, bar: float | None = None) -> None:
        self.began, self.anchor, self.stalls = began, start, 0
        self.bar, self.is_challenger = bar, bar is not None

    def review(self, model: Surrogate, incumbent: Vector) -> None:
        u = model.offsets(np.array([self.anchor, incumbent]))
        means, risks = model.loss.posterior.mean(u), model.shortfall(u)
        before, now = model.loss.warp.undo(means)
        self.bar = float(before) if self.bar is None else self.bar
        notable = (_NOTABLE_ELSEWHERE if self.is_challenger else _NOTABLE) * abs(self.bar - now)
        is_real = means[0] - means[1] > np.sqrt(model.noise) / 2
        if (is_real and before - now > notable) or risks[0] > risks[1]:
            self.anchor, self.stalls = incumbent, 0
        else:
            self.stalls += 1

    def has_stalled(self, told: int) -> bool:
        """More parameters need more patience. A challenger to a known basin gets half as much."""
        patience = (4 + min(len(self.anchor), 20)) / (2 if self.is_challenger else 1)
        return self.stalls >= patience or told - self.began >= _LONGEST_DESCENT

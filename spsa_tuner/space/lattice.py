"""Grid points that keep linear constraints: a small mixed-integer program.

Rounding, and then a local repair, solves the usual cases at once, such as counts with a fixed sum.
Branch and bound takes over where that fails. It stops at the first point that it finds, which is
near but need not be the nearest.
"""

import heapq
import itertools
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from spsa_tuner.arrays import Box, Mask, Vector
from spsa_tuner.draw import Draw
from spsa_tuner.space.equalities import Tangent
from spsa_tuner.space.grid import Grid
from spsa_tuner.space.quadratic import Rows, nearest

_MAX_NODES = 500  # of one search, which bounds its time at about a quarter of a second
_TRIED, _TRIALS = 4, 2_500  # the parameters whose moves are tried together, and those moves
_SAMPLES = 12  # real points that are rounded to learn how far apart the lattice's points lie
_TOLERANCE = 1e-14  # relative; 0.1 + 0.2 ≤ 0.3 holds, as it does on paper
_SOLVER_TOLERANCE = 1e-11


class Lattice:
    """The feasible grid points of the parameters that the rows mention, which are `coupled`.

    Some of those may be real. Points and boxes are for all free parameters, and the others pass
    through unchanged.
    """

    def __init__(self, rows: Rows, grid: Grid, scale: Vector) -> None:
        self.coupled: Mask = np.asarray(rows.A.any(axis=0))
        self._rows = rows._replace(A=rows.A[:, self.coupled])
        self._grid, self._scale = grid.only(self.coupled), scale[self.coupled]
        self._metric, self._sizes = self._scale**-2, np.abs(self._rows.A)
        self._discrete = self._grid.discrete
        # Only moves on the grid can mend a row that holds no real parameter.
        self._all_discrete = ~self._rows.A[:, ~self._discrete].any(axis=1)
        self._on_grid = Rows(*(part[self._all_discrete] for part in self._rows))
        self._weights = 1 / (np.abs(self._on_grid.A) @ self._scale)

    def nearest(self, theta: Vector, box: Box, rounded: Vector) -> Vector:
        """A point of the box near theta, or rows of them. NaN stands where none was found.

        `rounded` is on the grid and in the box, and is tried first.
        """
        aims, points = np.atleast_2d(theta[..., self.coupled], rounded[..., self.coupled])
        if len(broken := np.flatnonzero(~self._holds(points))):
            box = self._coupled_box(box)
        for i in broken:
            if (found := self._complete(points[i], aims[i], box)) is None:
                found = self._search(aims[i], [box])
            points[i] = np.nan if found is None else found
        return _with(rounded, (..., self.coupled), points)

    def neighbour(self, point: Vector, direction: Vector, box: Box) -> Vector | None:
        """Another point of the box near this one, in about this direction if it can be."""
        here = point[self.coupled]
        boxes = self._boxes_beside(here, direction[self.coupled], self._coupled_box(box))
        found = self._search(here, boxes)
        return None if found is None else _with(point, self.coupled, found)

    def coarseness(self, start: Vector) -> Vector:
        """How far apart equalities set the points, by parameter; 0 if the grid's step says it.

        2a + 3b = 60 leaves every third a and every second b. The error of rounding to points that
        lie s apart is s / √12 in the root mean square, so a few roundings give s.
        """
        A, least, most = self._on_grid
        here, coarseness = start[self.coupled], np.zeros(len(start))
        if not (equal := least == most).any():
            return coarseness
        step = self._grid.spacing(here)
        equalities = Lattice(Rows(A[equal], least[equal], most[equal]), self._grid, self._scale)
        tangent, errors = Tangent(A[equal] * self._scale), []
        everywhere = np.full(len(here), -np.inf), np.full(len(here), np.inf)
        for sample in range(_SAMPLES):
            aim = here + 3 * self._scale * tangent.spread(Draw(0, sample).normal(tangent.size, 0))
            if np.isnan(found := equalities.nearest(aim, everywhere, self._grid.round(aim))).any():
                break
            errors.append(found - aim)
        apart = np.sqrt(12 * np.mean(np.square(errors or [0 * here]), axis=0))
        is_coarse = equalities.coupled & ~self._grid.listed & (apart > 1.5 * step)
        coarseness[self.coupled] = np.where(is_coarse, apart, 0.0)
        return coarseness

    def _coupled_box(self, box: Box) -> Box:
        return self._grid.narrow(box[0][self.coupled], box[1][self.coupled])

    def _boxes_beside(self, here: Vector, direction: Vector, box: Box) -> Iterator[Box]:
        """Each makes one discrete parameter move: first with the direction, then against it."""
        below, above = self._grid.neighbours(here)
        order = np.argsort(-np.abs(direction) / self._scale, kind="stable")
        for sign, i in itertools.product((1, -1), order[self._discrete[order]]):
            if sign * np.copysign(1, direction[i]) > 0:
                if here[i] < above[i] <= box[1][i]:
                    yield _with(box[0], i, above[i]), box[1]
            elif box[0][i] <= below[i] < here[i]:
                yield box[0], _with(box[1], i, below[i])

    def _search(self, aim: Vector, boxes: Iterable[Box]) -> Vector | None:
        """Branch and bound over these boxes.

        A node's rank is (1 + distance²) / depth, with the distance counted in grid steps. So the
        search dives while it stays near, and turns back before it wanders off.
        """
        step = (self._grid.spacing(aim) / self._scale).max()
        count = itertools.count()
        nodes = [(0.0, next(count), 1, box) for box in itertools.islice(boxes, _MAX_NODES // 2)]
        for _ in range(_MAX_NODES):
            if not nodes:
                break
            _, _, depth, (lower, upper) = heapq.heappop(nodes)
            if (relaxed := self._relax(aim, lower, upper)) is None:
                continue
            rounded = self._grid.round(relaxed)
            if (found := self._complete(rounded, relaxed, (lower, upper))) is not None:
                return found
            off_grid = np.abs(relaxed - rounded) / self._scale
            i = off_grid.argmax()
            below, above = self._grid.floor(relaxed)[i], self._grid.ceil(relaxed)[i]
            if below == above:
                continue
            halves = (
                (below, (lower, _with(upper, i, below))),
                (above, (_with(lower, i, above), upper)),
            )
            for value, half in halves:
                distance = (_with(relaxed, i, value) - aim) / (self._scale * step)
                rank = (1 + distance @ distance) / (depth + 1)
                heapq.heappush(nodes, (rank, next(count), depth + 1, half))
        return None

    def _relax(self, aim: Vector, lower: Vector, upper: Vector) -> Vector | None:
        """The nearest real point of the box. What the box fixes is taken out of the program."""
        free, (A, least, most) = lower < upper, self._rows
        x = aim.clip(lower, upper)
        if self._holds(x):
            return x
        fixed, A = A[:, ~free] @ x[~free], A[:, free]
        kept = (least < most) & A.any(axis=1)
        if free.any():
            kept[least == most] = Tangent(A[least == most] * self._scale[free]).independent
        if not kept.any():
            return None
        rows = Rows(A[kept], (least - fixed)[kept], (most - fixed)[kept])
        found = nearest(aim[free], self._metric[free], lower[free], upper[free], rows)
        if found is None:
            return None
        x[free] = found
        return x if self._holds(x, _SOLVER_TOLERANCE) else None  # some rows were left out

    def _complete(self, rounded: Vector, aim: Vector, box: Box) -> Vector | None:
        """Mend a rounded point: by moves on the grid, and then by its real parameters."""
        x = rounded
        for repair in (self._repair_greedily, self._repair_greedily, self._repair_by_trial):
            if not self._violation(self._on_grid.A @ x, x):
                break
            x = repair(x, aim, box)
        if self._discrete.all():
            return x if self._holds(x) else None
        return self._relax(x, *(np.where(self._discrete, x, end) for end in box))

    def _repair_greedily(self, x: Vector, aim: Vector, box: Box) -> Vector:
        """Take the single steps that remove the most violation for the least distance."""
        A = self._on_grid.A
        levels, targets = A @ x, np.array(self._grid.neighbours(x)).clip(*box)
        before = self._violation(levels, x)
        gains = before - self._violation(levels + (targets - x)[..., None] * A.T, x)
        target, gain = np.where(gains[0] > gains[1], *targets), gains.max(axis=0)
        if not len(useful := np.flatnonzero(gain > 1e-9 * before)):
            return x
        cost = ((target - aim) ** 2 - (x - aim) ** 2) * self._metric
        order = useful[np.argsort(cost[useful] / gain[useful], kind="stable")]
        after = levels + np.cumsum((target - x)[order, None] * A.T[order], axis=0)
        taken = order[: self._violation(after, x).argmin() + 1]
        return _with(x, taken, target[taken])

    def _repair_by_trial(self, x: Vector, aim: Vector, box: Box) -> Vector:
        """Try every short move of a few parameters, as an equality like 7a + 11b = 200 needs."""
        A, index = self._on_grid.A, np.rint(self._grid.index(x))
        movable = np.flatnonzero(A.any(axis=0) & (box[0] < box[1]))
        chosen = movable[np.argsort(-np.abs(x - aim)[movable] / self._scale[movable])[:_TRIED]]
        radius = int((_TRIALS ** (1 / max(len(chosen), 2)) - 1) / 2)
        values = self._grid.value(index + np.arange(-radius, radius + 1)[:, None]).clip(*box)
        levels, cost = (A @ x)[None], np.zeros(1)
        for i in chosen:
            levels = (levels[:, None] + np.outer(values[:, i] - x[i], A[:, i])).reshape(-1, len(A))
            cost = np.add.outer(cost, (values[:, i] - aim[i]) ** 2 * self._metric[i]).ravel()
        if not len(kept := np.flatnonzero(self._violation(levels, x) == 0)):
            return x
        best = np.unravel_index(kept[cost[kept].argmin()], [len(values)] * len(chosen))
        return _with(x, chosen, values[best, chosen])

    def _violation(self, levels: Vector, x: Vector) -> Vector:
        """Of the rows that hold no real parameter, for each row of levels near those of x."""
        _, least, most = self._on_grid
        excess = np.maximum(least - levels, levels - most) - self._slack(x)[self._all_discrete]
        total: Vector = np.maximum(excess, 0) @ self._weights
        return total

    def _holds(self, x: Vector, tolerance: float = _TOLERANCE) -> Mask:
        """Whether a point keeps the rows, or which rows of points do."""
        A, least, most = self._rows
        levels, slack = x @ A.T, self._slack(x, tolerance)
        return np.asarray(((least - slack <= levels) & (levels <= most + slack)).all(axis=-1))

    def _slack(self, x: Vector, tolerance: float = _TOLERANCE) -> Vector:
        slack: Vector = tolerance * ((self._scale + np.abs(x)) @ self._sizes.T)
        return slack


def _with(vector: Vector, where: Any, value: Vector | float) -> Vector:
    changed = vector.copy()
    changed[where] = value
    return changed

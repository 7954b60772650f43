"""The basins that are known, and the measured points that seem to lie in others."""

import numpy as np

from spsa_tuner.arrays import Matrix, Vector
from spsa_tuner.methods.auto.search.scaling import Scaling
from spsa_tuner.methods.auto.search.surrogate import Surrogate
from spsa_tuner.methods.state import Stateful

SAME_BASIN = 0.08  # in the search's units; points this close share a basin
_REMEMBERED = 64  # descents
_MOST_HOPPING = 12  # parameters; among more, only a point that beats every bottom is followed
# On the warped scale, where the losses have a standard deviation of 1:
_HILL = 0.1  # a rise this high between two points parts their basins
_BLINDING_NOISE = 0.6  # under more, a low point is most likely luck
_ROUGH = 0.15  # the loss is rugged if neither a smooth model nor the noise explains this much


class Basins(Stateful):
    """Where the search has been.

    Attributes:
        bottoms, losses: Where each descent has ended, and the loss that is expected there.
        starts: Where each descent but the first began.
        misses: The descents since one was the best so far. One into a known basin counts twice.
    """

    stored = ("bottoms", "losses", "starts", "misses")

    def __init__(self, scaling: Scaling, size: int) -> None:
        self._scaling = scaling
        self.bottoms, self.starts = np.empty((0, size)), np.empty((0, size))
        self.losses, self.misses = np.empty(0), 0

    @property
    def best(self) -> tuple[Vector, float]:
        return self.bottoms[self.losses.argmin()], float(self.losses.min())

    def are_apart(self, points: Matrix, point: Vector) -> Vector:
        apart: Vector = np.abs(self._scaling.offsets(points, point)).max(axis=-1) > SAME_BASIN
        return apart

    def is_new(self, point: Vector) -> bool:
        return bool(self.are_apart(np.vstack([self.bottoms, self.starts]), point).all())

    def note_start(self, start: Vector) -> None:
        self.starts = np.vstack([self.starts, start])[-_REMEMBERED:]

    def note_bottom(self, bottom: Vector, loss: float, margin: float) -> None:
        """In a known basin the later estimate stands, unless it is worse by over the margin."""
        is_other = self.are_apart(self.bottoms, bottom).astype(bool)
        is_best = not (self.losses < loss + margin).any()
        self.misses = 0 if is_best else self.misses + (1 if is_other.all() else 2)
        if not (self.losses[~is_other] < loss - margin).any():
            bottoms = np.vstack([self.bottoms[is_other], bottom])
            losses = np.append(self.losses[is_other], loss)
            kept = np.argsort(losses, kind="stable")[:_REMEMBERED]
            self.bottoms, self.losses = bottoms[kept], losses[kept]

    def lowest_new_point(self, survey: Surrogate) -> Vector | None:
        """On a rugged loss any low point may lie in a basin of its own."""
        order = np.argsort(survey.rows.values, kind="stable")
        return next(filter(self.is_new, survey.rows.points[order[: len(order) // 4 + 1]]), None)

    def point_beyond_a_hill(self, survey: Surrogate) -> Vector | None:
        """The lowest measured point that a hill parts from every lower bottom."""
        mean, noise = survey.loss.posterior.mean, np.sqrt(survey.noise)
        if noise > _BLINDING_NOISE:
            return None
        values, shares = survey.loss.warp.undo(mean(survey.u)), np.linspace(0, 1, 9)[:, None]
        for i in np.argsort(values, kind="stable")[: 3 * len(values) // 4 + 1]:
            lower, u = survey.offsets(self.bottoms[self.losses < values[i]]), survey.u[i]
            if len(lower) and len(u) > _MOST_HOPPING:
                break
            paths = (mean(u + shares * (bottom - u)) for bottom in lower)
            hills = (path.max() - max(path[0], path[-1]) for path in paths)
            if self.is_new(survey.rows.points[i]) and all(h > max(_HILL, noise) for h in hills):
                point: Vector = survey.rows.points[i]
                return point
        return None


def is_rugged(survey: Surrogate, noise: float) -> bool:
    """`noise` is that at the bottom. It may grow with the loss, so only the lower half counts."""
    posterior, warp = survey.loss.posterior, survey.loss.warp
    low = np.argsort(posterior.targets, kind="stable")[: max(len(posterior.targets) // 2, 1)]
    blur = noise * warp.slope(warp.undo(posterior.targets[low]))
    return bool(np.median(np.abs(posterior.errors_left_out()[low]) - 2 * blur) > _ROUGH)

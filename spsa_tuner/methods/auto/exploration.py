"""Looking for other basins, once the search has exhausted the one that it is in."""

import numpy as np

from spsa_tuner.arrays import Matrix, Vector
from spsa_tuner.draw import Draw
from spsa_tuner.methods.auto.search.belief import Belief
from spsa_tuner.methods.auto.search.process import distances
from spsa_tuner.methods.auto.search.region import Region
from spsa_tuner.methods.state import Stateful
from spsa_tuner.space.space import Space

_SAME_BASIN = 0.08  # in the search's units; points this close share a basin
_HILL = 0.1  # on the warped scale; a rise this high between two points parts their basins
_MARGIN = 0.05  # of a range; scouts keep this far from a bound, where a loss may blow up
_REMEMBERED = 64  # descents


class Basins(Stateful):
    """
    Attributes:
        bottoms, losses: Where each descent has ended, and the loss that is expected there.
        starts: Where each but the first began.
        returns: How many descents in a row have ended in a basin that was known.
    """

    stored = ("bottoms", "losses", "starts", "returns")

    def __init__(self, space: Space) -> None:
        self._space = space
        self.bottoms, self.starts = np.empty((0, space.size)), np.empty((0, space.size))
        self.losses, self.returns = np.empty(0), 0

    @property
    def best(self) -> tuple[Vector, float] | None:
        if not len(self.losses):
            return None
        return self.bottoms[self.losses.argmin()], float(self.losses.min())

    def record(self, belief: Belief, bottom: Vector, loss: float) -> None:
        """A descent has ended. In a known basin, the later estimate rests on more data."""
        is_other = np.abs(belief.scaling.offsets(self.bottoms, bottom)).max(axis=1) > _SAME_BASIN
        self.returns = 0 if is_other.all() else self.returns + 1
        is_kept = is_other | (self.losses < loss)
        self.bottoms = np.vstack([self.bottoms[is_kept], bottom])
        self.losses = np.append(self.losses[is_kept], loss)
        kept = np.sort(np.argsort(self.losses, kind="stable")[:_REMEMBERED])
        self.bottoms, self.losses = self.bottoms[kept], self.losses[kept]

    def scouts(self, belief: Belief, waiting: Matrix, draw: Draw) -> Matrix:
        """Two points that lie far from all that were measured."""
        space, scaling = self._space, belief.scaling
        lower, upper = scaling.plausible(space)
        whole = Region(space, scaling, space.start, np.maximum(-lower, upper))
        shares = draw.generator.uniform(_MARGIN, 1 - _MARGIN, (4 * 2, space.size))
        candidates = whole.points(lower + shares * (upper - lower))
        u, seen = (
            scaling.to_unit(candidates),
            scaling.to_unit(np.vstack([belief.rows.points, waiting])),
        )
        gaps = distances(u, seen).min(axis=1)
        first = gaps.argmax()
        second = np.minimum(gaps, np.linalg.norm(u - u[first], axis=1)).argmax()
        return candidates[[first, second]]

    def next_start(self, belief: Belief) -> Vector | None:
        """The lowest measured point that a hill parts from every lower bottom (Ursem, 1999)."""
        model = belief.survey(_SAME_BASIN / 2)
        posterior, bottoms = model.loss.posterior, model.offsets(self.bottoms)
        visited = np.vstack([bottoms, model.offsets(self.starts)])
        shares = np.linspace(0, 1, 9)[:, None, None]
        noise = np.sqrt(model.noise)
        for i in np.argsort(model.rows.values, kind="stable")[: max(len(model.u) * 3 // 4, 1)]:
            if np.abs(visited - model.u[i]).max(axis=1).min() <= _SAME_BASIN:
                continue
            lower = bottoms[self.losses < model.rows.values[i]][:8]
            paths = model.u[i] + shares * (lower - model.u[i])
            means = posterior.mean(paths.reshape(-1, paths.shape[2])).reshape(len(shares), -1)
            hills = means.max(axis=0) - np.maximum(means[0], means[-1])
            if (hills > max(_HILL, noise)).all():
                start = self._space.project(model.rows.points[i])
                self.starts = np.vstack([self.starts, start])[-_REMEMBERED:]
                return start
        return None

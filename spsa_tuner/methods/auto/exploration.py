"""Looking for other basins, once the search has exhausted the one that it is in."""

import numpy as np

from spsa_tuner.arrays import Matrix, Vector
from spsa_tuner.draw import Draw
from spsa_tuner.methods.auto.search.belief import Belief
from spsa_tuner.methods.auto.search.process import distances
from spsa_tuner.methods.auto.search.region import Region
from spsa_tuner.methods.auto.search.surrogate import Surrogate
from spsa_tuner.methods.state import Stateful
from spsa_tuner.space.space import Space

_SAME_BASIN = 0.08  # in the search's units; points this close share a basin
_HILL = 0.1  # on the warped scale; a rise this high between two points parts their basins
_MARGIN = 0.05  # of a range; scouts keep this far from a bound, where a loss may blow up
_HOPS = (0.06, 0.4)  # the shortest and the longest
_CHOICES = 6  # candidates for each scout
_MOST_HOPPING = 12  # parameters; among more, only a scout that beats every bottom is followed
_RUGGED = 0.15  # on the warped scale, what neither the smooth model nor noise explains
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

    def record(self, belief: Belief, bottom: Vector, loss: float, noise: float) -> None:
        """A descent has ended. In a known basin, the later estimate rests on more data."""
        is_other = np.abs(belief.scaling.offsets(self.bottoms, bottom)).max(axis=1) > _SAME_BASIN
        is_record = not (self.losses < loss + noise).any()
        self.returns = 0 if is_record else self.returns + (1 if is_other.all() else 2)
        if (self.losses[~is_other] < loss - noise).any():
            return
        self.bottoms = np.vstack([self.bottoms[is_other], bottom])
        self.losses = np.append(self.losses[is_other], loss)
        kept = np.sort(np.argsort(self.losses, kind="stable")[:_REMEMBERED])
        self.bottoms, self.losses = self.bottoms[kept], self.losses[kept]

    def scouts(self, belief: Belief, waiting: Matrix, draw: Draw) -> Matrix:
        """One point far from all that were measured, and one a hop away from the best bottom."""
        space, scaling, random, p = self._space, belief.scaling, draw.generator, self._space.size
        lower, upper = scaling.plausible(space)
        middle, half = (lower + upper) / 2, (0.5 - _MARGIN) * (upper - lower)
        whole = Region(space, scaling, space.start, np.maximum(-lower, upper))
        seen = scaling.to_unit(np.vstack([belief.rows.points, waiting]))

        def loneliest(u: Matrix) -> Vector:
            points = whole.points(u.clip(middle - half, middle + half))
            point: Vector = points[distances(scaling.to_unit(points), seen).min(axis=1).argmax()]
            return point

        # Among many parameters a uniform point lies near the corners, so draw it in at random.
        far = middle + half * random.uniform(-1, 1, (_CHOICES, p)) * random.random() ** (
            0.5 if p > 4 else 0
        )
        if distances(middle[None], seen).min() > _SAME_BASIN:  # where the user's bounds point
            far = middle + 1e-3 * (far - middle)
        moved = (
            random.permuted(np.eye(p)[[0] * _CHOICES], axis=1) if random.random() < 0.5 else p**-0.5
        )
        hops = (
            np.exp(random.uniform(*np.log(_HOPS))) * random.choice([-1, 1], (_CHOICES, p)) * moved
        )
        assert self.best is not None
        return np.array(
            [
                loneliest(far),
                loneliest(
                    scaling.to_unit(belief.lowest()[0] if belief.is_rugged else self.best[0]) + hops
                ),
            ]
        )

    def survey(self, belief: Belief, noise: float) -> Vector | None:
        """Judge the landscape, and pick where to descend next. `noise` is that at the bottom."""
        model = belief.survey(_SAME_BASIN / 2)
        posterior, values = model.loss.posterior, model.rows.values
        errors = np.abs(posterior.weights / np.diag(posterior.precision))  # leaving each one out
        # Noise may grow with the loss, so compare among the lower values only.
        low = np.argsort(values, kind="stable")[: max(len(values) // 2, 1)]
        low = low[low < len(errors)]
        blur = noise * model.loss.warp.slope(values[low])
        unexplained = np.median(errors[low] - 2 * blur)
        if 0:
            print(
                "rug",
                len(values),
                round(unexplained, 2),
                round(np.median(blur), 2),
                round(model.noise**0.5, 2),
                round(model.loss.sizes["rough"] ** 0.5, 2),
            )
        belief.is_rugged |= bool(unexplained > _RUGGED) and belief.may_be_rugged
        lowest, value = belief.lowest()
        is_new = (
            np.abs(belief.scaling.offsets(np.vstack([self.bottoms, self.starts]), lowest))
            .max(axis=1)
            .min()
            > _SAME_BASIN
        )
        if is_new and value < self.losses.min() - 4 * noise:
            return self.visit(self._space.project(lowest))
        return self._next_start(model, belief.is_rugged)

    def _next_start(self, model: Surrogate, is_rugged: bool) -> Vector | None:
        """The lowest measured point that a hill parts from every lower bottom (Ursem, 1999)."""
        posterior, bottoms = model.loss.posterior, model.offsets(self.bottoms)
        visited = np.vstack([bottoms, model.offsets(self.starts)])
        shares = np.linspace(0, 1, 9)[:, None, None]
        values = model.rows.values if is_rugged else model.loss.warp.undo(posterior.mean(model.u))
        order = np.argsort(values, kind="stable")
        if not is_rugged and model.noise > 0.6**2:
            return None
        is_few = self._space.size <= _MOST_HOPPING
        for i in order[: len(order) * (1 if is_rugged else 3) // 4 + 1]:
            if np.abs(visited - model.u[i]).max(axis=1).min() <= _SAME_BASIN:
                continue
            lower = bottoms[self.losses < values[i]][:8]
            paths = model.u[i] + shares * (lower - model.u[i])
            means = posterior.mean(paths.reshape(-1, paths.shape[2])).reshape(len(shares), -1)
            hills = means.max(axis=0) - np.maximum(means[0], means[-1])
            is_apart = is_rugged or (hills > max(_HILL, np.sqrt(model.noise))).all()
            if not len(lower) or (is_few and is_apart):
                return self.visit(self._space.project(model.rows.points[i]))
        return None

    def visit(self, start: Vector) -> Vector:
        self.starts = np.vstack([self.starts, start])[-_REMEMBERED:]
        return start

"""Points that are measured only to see what else there is."""

import numpy as np

from spsa_tuner.arrays import Matrix, Vector
from spsa_tuner.methods.auto.exploration.basins import SAME_BASIN
from spsa_tuner.methods.auto.search.method import Search
from spsa_tuner.methods.auto.search.process import distances
from spsa_tuner.methods.auto.search.region import Region

_MARGIN = 0.05  # of a range; scouts keep this far from a bound, where a loss may blow up
_HOPS = (0.06, 0.4)  # the shortest and the longest, in the search's units
_CHOICES = 6  # candidates for each scout, of which the loneliest goes
_FEW = 4  # parameters; among more, a uniform point lies near the corners


def scouts(search: Search, home: Vector, random: np.random.Generator) -> Matrix:
    """One point anywhere, and one a hop away from `home`."""
    space, scaling, p = search.space, search.belief.scaling, search.space.size
    lower, upper = scaling.plausible(space)
    middle, half = (lower + upper) / 2, (0.5 - _MARGIN) * (upper - lower)
    everywhere = Region(space, scaling, space.start, np.maximum(-lower, upper))
    seen = scaling.to_unit(np.vstack([search.belief.rows.points, search.waiting()]))

    def loneliest(u: Matrix) -> Vector:
        points = everywhere.points(u.clip(middle - half, middle + half))
        point: Vector = points[distances(scaling.to_unit(points), seen).min(axis=1).argmax()]
        return point

    spread = 1.0 if p <= _FEW else np.sqrt(random.random())
    if distances(middle[None], seen).min() > SAME_BASIN:  # bounds are often set around a guess
        spread = 1e-3
    anywhere = middle + spread * half * random.uniform(-1, 1, (_CHOICES, p))
    # Half of the hops change one parameter only, since parameters often act each by itself.
    along = np.eye(p)[random.integers(p, size=_CHOICES)] if random.random() < 0.5 else p**-0.5
    hops = np.exp(random.uniform(*np.log(_HOPS))) * random.choice([-1, 1], (_CHOICES, p)) * along
    return np.array([loneliest(anywhere), loneliest(scaling.to_unit(home) + hops)])

"""Feasible sets beyond a box, in working coordinates."""

from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np

from spsa_tuner.arrays import Mask, Matrix, Vector
from spsa_tuner.space.quadratic import Rows, nearest

_TRIES = 200  # of an iteration that usually needs a few


class Region(ABC):
    coupled: Mask  # the parameters that it constrains

    @abstractmethod
    def nearest(
        self,
        theta: Vector,
        metric: Vector | Matrix,
        lower: Vector,
        upper: Vector,
        offset: Vector | None = None,
    ) -> Vector | None:
        """The nearest x of the box with x ± offset in the region, or None if it finds none."""


class Polytope(Region):
    """Linear rows, or none. Its answers keep a small margin, so rounding cannot put them out."""

    def __init__(self, rows: Rows, start: Vector, scale: Vector) -> None:
        self.coupled = np.asarray(rows.A.any(axis=0))
        self._rows, self._sizes = rows, np.abs(rows.A)
        self._inequality = rows.lower < rows.upper
        self._start, self._scale = start, scale

    def nearest(
        self,
        theta: Vector,
        metric: Vector | Matrix,
        lower: Vector,
        upper: Vector,
        offset: Vector | None = None,
    ) -> Vector | None:
        A, least, most = self._rows
        if offset is not None:
            reach = np.abs(A @ offset) * self._inequality
            least, most = least + reach, most - reach
        # The solver's tolerance is in the metric's units, so bring those near the scale.
        diagonal = metric if metric.ndim == 1 else np.diag(metric)
        metric = metric / (diagonal * self._scale**2).min()
        margin = self._margin(self._start)
        for _ in range(4):  # an answer from far away is too coarse, and is refined from where it is
            inset = margin * self._inequality
            found = nearest(theta, metric, lower, upper, Rows(A, least + inset, most - inset))
            if found is None:
                return None
            margin, levels = self._margin(found), A @ found
            slack = np.where(self._inequality, margin / 4, -margin)
            if (np.minimum(levels - least, most - levels) >= slack).all():
                return found
            theta, metric = found, self._scale**-2
        return None

    def _margin(self, x: Vector) -> Vector:
        margin: Vector = self._sizes @ (4e-12 * self._scale + 1e-14 * np.abs(x))
        return margin


class Sphere(Region):
    """A ball, cut by a polytope."""

    def __init__(self, centre: Vector, radius: float, polytope: Polytope) -> None:
        self.coupled = np.ones(len(centre), bool)
        self._centre, self._polytope = centre, polytope
        self._margin = 1e-12 * radius + 1e-15 * float(np.linalg.norm(centre))
        self._radius = radius - self._margin

    def nearest(
        self,
        theta: Vector,
        metric: Vector | Matrix,
        lower: Vector,
        upper: Vector,
        offset: Vector | None = None,
    ) -> Vector | None:
        def drawn_in(share: float) -> Vector | None:
            blend = _blend(theta, metric, self._centre, share)
            return self._polytope.nearest(*blend, lower, upper, offset)

        def excess(x: Vector) -> float:
            """How far the outer one of x ± offset lies outside."""
            out = x - self._centre
            if offset is not None:
                out = out + np.copysign(1, out @ offset) * offset
            return float(np.hypot.reduce(out, initial=0.0)) - self._radius

        return _first_within(drawn_in, excess, self._margin)


class Projected(Region):
    """The set that a user's Euclidean projection stands for. It knows no `offset`."""

    def __init__(self, project: Callable[[Vector], Vector], scale: Vector) -> None:
        self.coupled = np.ones(len(scale), bool)
        self._project, self._tolerance = project, 1e-10 * scale

    def nearest(
        self,
        theta: Vector,
        metric: Vector | Matrix,
        lower: Vector,
        upper: Vector,
        offset: Vector | None = None,
    ) -> Vector | None:
        """The function's own answer where that is the nearest.

        Where bounds cut it off or the metric is another, ADMM reconciles the two: x stays in the
        box, z in the user's set, and `gap` sums their disagreement.
        """
        z = self._project(theta)
        euclidean = metric.ndim == 1 and metric.min() == metric.max()
        if ((lower <= z) & (z <= upper)).all() and (euclidean or np.array_equal(z, theta)):
            return z
        found, gap = None, np.zeros(len(z))
        for _ in range(_TRIES):
            if (x := nearest(*_blend(theta, metric, z - gap, 0.5), lower, upper)) is None:
                break
            last, z = z, self._project(x + gap)
            gap = gap + x - z
            clipped = z.clip(lower, upper)
            if (np.abs(clipped - z) <= self._tolerance).all():
                found = clipped
                if (np.abs(x - z) + np.abs(z - last) <= 100 * self._tolerance).all():
                    break
        return found


def _blend(
    theta: Vector, metric: Vector | Matrix, other: Vector, share: float
) -> tuple[Vector, Vector | Matrix]:
    """(1 − share) ‖x − θ‖² in the metric + share ‖x − other‖², as one point and one metric."""
    diagonal = metric if metric.ndim == 1 else np.diag(metric)
    own = metric * ((1 - share) / np.exp(np.log(diagonal).mean()))
    if metric.ndim == 1:
        return other + own / (own + share) * (theta - other), own + share
    both = own + share * np.eye(len(theta))
    return other + np.linalg.solve(both, own @ (theta - other)), both


def _first_within(
    path: Callable[[float], Vector | None], excess: Callable[[Vector], float], tolerance: float
) -> Vector | None:
    """The point at which a path over [0, 1] loses its excess, by the Illinois method."""
    if (found := path(0.0)) is None or (over := excess(found)) <= 0:
        return found
    if (found := path(1.0)) is None or (under := excess(found)) > 0:
        return None
    outside, inside, was_inside = 0.0, 1.0, None
    for _ in range(_TRIES):
        at = outside + (inside - outside) * (over + tolerance / 2) / (over - under)
        if not outside < at < inside or (x := path(at)) is None:
            break
        if is_inside := (error := excess(x)) <= 0:
            found, inside, under = x, at, error
            if error >= -tolerance:
                break
            over /= 2 if was_inside else 1
        else:
            outside, over = at, error
            under /= 2 if was_inside is False else 1
        was_inside = is_inside
    return found

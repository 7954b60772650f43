"""Measure a stage of pairs, fit a local model to all that are kept, step, and reshape the pairs."""

import numpy as np

from spsa_tuner.arrays import Matrix, Vector
from spsa_tuner.draw import Draw
from spsa_tuner.methods.auto.newton.fit import Fit
from spsa_tuner.methods.auto.newton.step import Quadratic, Step
from spsa_tuner.methods.auto.newton.terms import Terms
from spsa_tuner.methods.auto.newton.window import Pairs, Window
from spsa_tuner.methods.auto.widths import WidthLimits
from spsa_tuner.methods.method import Insight, Method, Probe, Result, Task
from spsa_tuner.methods.parts.basis import Basis
from spsa_tuner.methods.parts.signal import Signal

_LONGEST_WINDOW = 5_000  # pairs
_FIT_WORK = 4e8  # pairs times terms squared, which bounds the time of one fit
_FURTHEST = 1e3  # widths; a pair from further away is left out of the fit
_MISFIT = 0.25  # the share by which a real loss may well depart from the quadratic
_REACHES = (0.7, 4.0)  # the least and the most that a step may be, in widths


class QuadraticNewton(Method):
    """A pair is centre ± shape · z in the frame, where z has components of about 1."""

    stored = (
        *("window", "shape", "target", "best", "averaged", "reach", "last_step"),
        *(
            "asked",
            "told",
            "out",
            "due",
            "origin",
            "gradient",
            "risk",
            "stages",
            "signal",
            "is_level",
        ),
        *("noise", "importance", "uncertainty", "hessian"),
    )

    def __init__(self, task: Task) -> None:
        super().__init__(task)
        self._frame, self._limits = (
            Basis(task.space, task.space.scale),
            WidthLimits(task.space, task.crn),
        )
        p = self._frame.size
        self._terms = Terms(p)
        self._basis = self._frame.offsets(np.eye(p))
        self._to_frame = (self._basis / task.space.scale[:, None] ** 2).T
        self._directions = -1, np.empty((0, p))  # of a cycle
        self._box = self.centre, self._limits.box(self.centre)  # about a centre
        self.window = Window(p, min(_LONGEST_WINDOW, int(_FIT_WORK / len(self._terms) ** 2)))
        self.shape = self._to_frame @ (
            self._basis * (self._limits.first / task.space.scale)[:, None]
        )
        if not task.space.is_box or task.space.discrete.any():
            self.shape = self._fitted(
                self.shape, self._limits.widths(self.centre)[0], self._limits.first
            )
        self.target = self.best = self.origin = self.centre
        self.gradient: Vector | None = None
        self.risk: float | None = None
        self.reach, self.last_step = 1.5, np.zeros(task.space.size)
        self.asked = self.told = self.out = self.stages = self.averaged = 0
        self.due = p + 2
        self.signal, self.is_level = Signal(task.crn), False
        self.noise: float | None = None
        self.importance: Vector | None = None
        self.uncertainty: Vector | None = None
        self.hessian: Matrix | None = None

    def begin(self, centre: Vector, widths: Vector | None, waiting: int) -> None:
        """Start from this centre, with pairs about this wide in each parameter."""
        self.centre = self.target = self.best = self.origin = centre
        self.out = waiting
        if widths is not None:
            self.shape = self._to_frame @ (self._basis * (widths / self.space.scale)[:, None])
        self.shape = self._fitted(self.shape, *self._limits.widths(centre))

    @property
    def has_stepped(self) -> bool:
        return self.stages > 0

    def conclude(self) -> None:
        """Use the pairs of an unfinished stage too."""
        if self.told > 1:
            self._end_stage()
            self.centre = self.centre if self.space.limits_steps else self.target

    def remember(self, points: Matrix, result: Result) -> None:
        """Keep a pair for the next fit."""
        plus, minus = (points - self.space.start) @ self._to_frame.T
        level = np.nan if result.values is None else sum(result.values) / 2
        self.window.add((plus + minus) / 2, (plus - minus) / 2, result.difference / 2, level)
        if result.values and not self.signal.seen:
            self.signal.add(result)
        self.told += 1

    def rise(self, theta: Vector) -> tuple[float, float] | None:
        """The loss at theta less that at the recommendation, and its error; None if far away."""
        if self.hessian is None or self.gradient is None or self.noise is None:
            return None
        d = theta - self.recommendation
        squared = np.mean(np.linalg.solve(self.shape, self._to_frame @ d) ** 2)  # in widths
        linear, quadratic = self.gradient @ d, d @ self.hessian @ d / 2
        error = _MISFIT * (abs(linear) + abs(quadratic)) + self.noise * squared
        return (float(linear + quadratic), float(error)) if squared <= 4 else None

    def possible_gain(self) -> float | None:
        return self.risk

    def propose(self, draw: Draw) -> Probe:
        """Each p pairs in a row are at right angles. Every third is narrower, to show the bowl."""
        p = self._frame.size
        cycle, turn = divmod(self.asked, p)
        if self._directions[0] != cycle:
            normal = Draw(draw.seed, cycle).normal(p * p, stream=1).reshape(p, p)
            axes, triangle = np.linalg.qr(normal)
            self._directions = cycle, axes * np.copysign(np.sqrt(p), np.diag(triangle))
        size = 1.0 if self.asked % 3 < 2 else 0.3 if self.task.crn else 0.5
        offset = self._frame.offset(size, self.shape @ self._directions[1][turn])
        if self._box[0] is not self.centre:
            self._box = self.centre, self._limits.box(self.centre)
        points = self.space.probe(self.centre, offset, draw, within=self._box[1])
        self.asked, self.out = self.asked + 1, self.out + 1
        return Probe(points, draw.number)

    def forget(self, probe: Probe) -> None:
        self.out -= 1

    def learn(self, probe: Probe, result: Result) -> None:
        self.remember(probe.points, result)
        self.out -= 1
        if self.told >= self.due:
            self._end_stage()
        if self.space.limits_steps:
            self.centre = self.space.step(self.centre, self.target)
        else:
            self.centre = self.target

    def _end_stage(self) -> None:
        pairs, p = self._local_pairs(), self._frame.size
        is_moving = False
        if pairs.slope.any() or np.ptp(np.nan_to_num(pairs.level)):
            is_moving = self._follow(Fit(self._terms, pairs, self.task.crn))
        else:  # a plateau
            self.shape = self._fitted(1.3 * self.shape, *self._limits.widths(self.centre))
            self.is_level = True
        length = max(p // 2 + 2, self.out, self.told // (40 if is_moving else 10))
        self.due, self.stages = self.told + min(length, self.window.length // 8), self.stages + 1

    def _local_pairs(self) -> Pairs:
        """The window, about today's centre and in today's widths."""
        pairs, inverse = self.window.compact(), np.linalg.inv(self.shape).T
        here = self._to_frame @ (self.centre - self.space.start)
        pairs = pairs._replace(middle=(pairs.middle - here) @ inverse, half=pairs.half @ inverse)
        extent = (pairs.middle**2 + pairs.half**2).mean(axis=1)
        near = extent <= max(_FURTHEST**2, extent[-2 * self._frame.size - 4 :].max())
        return pairs if near.all() else Pairs(*(column[near] for column in pairs))

    def _follow(self, fit: Fit) -> bool:
        """Step and reshape. Says whether either changed much."""
        local = Quadratic(fit, self.shape, self._frame, self.centre)
        local.lean_toward(self.origin)
        step = local.step(self.space, self._limits.box(self.centre), self.reach)
        is_travelling = self._adapt_reach(local, step)
        self.target = step.target
        self._recommend(local)
        self._report(fit, local)
        self.gradient = local.gradient(self.target)
        self.risk = None if step.was_cut else 2 * fit.unit * local.risk
        # The pairs must not shrink while the steps are long, or the centre could not travel.
        factor = max(fit.best_factor(), min(step.length, 1.3 if is_travelling else 1.0))
        self.shape = self._fitted(local.reshaped() * factor, *self._limits.widths(self.target))
        return step.length > 0.15 or factor < 0.8

    def _adapt_reach(self, local: Quadratic, step: Step) -> bool:
        """Longer while cut steps keep their direction, and shorter after a long one turns back."""
        offset = step.target - self.centre
        this, last = local.along(offset), local.along(self.last_step)
        cosine = this @ last / (np.linalg.norm(this) * np.linalg.norm(last) + 1e-300)
        is_travelling, self.last_step = bool(step.was_cut and cosine > 0.5), offset
        if is_travelling:
            self.reach = min(1.5 * self.reach, _REACHES[1])
        elif cosine < -0.3 and step.length > 0.3 * self.reach:
            self.reach = max(self.reach / 1.5, _REACHES[0])
        return is_travelling

    def _recommend(self, local: Quadratic) -> None:
        """Once the window is full its minimum gets no surer, so average those that agree."""
        apart = local.curvatures @ local.along(self.target - self.best) ** 2
        agrees = self.told > self.window.length and apart < (2 + 8 / self._frame.size) * local.risk
        self.averaged = self.averaged + 1 if agrees else 0
        mean = self.best + (self.target - self.best) / (1 + self.averaged)
        self.best = self.space.project(mean, near=self.target) if agrees else self.target

    def _report(self, fit: Fit, local: Quadratic) -> None:
        evidence, space = fit.evidence(), self.space
        is_sure = self.told >= 2 * self._frame.size + 10  # of the noise level, at least
        self.signal.seen |= is_sure and evidence > 5
        self.is_level = is_sure and evidence < 2
        gap = np.minimum(self.target - space.lower, space.upper - self.target)
        widest = space.upper / 2 - space.lower / 2
        self.uncertainty = np.minimum(local.uncertainty(gap <= 1e-3 * space.scale), widest)
        self.noise, self.hessian = fit.noise(), local.hessian()
        self.importance = local.importance(self.hessian, space.scale)

    def _fitted(self, shape: Matrix, least: Vector, most: Vector) -> Matrix:
        """The symmetric shape whose width for each parameter lies within these."""
        spread = self._basis @ shape
        widths = np.linalg.norm(spread, axis=1) + 1e-300
        least = np.where(widths > 1e-14 * self.space.scale, least, 0)  # an equality may fix one
        spread *= (widths.clip(least, np.maximum(least, most)) / widths)[:, None]
        axes, sizes, _ = np.linalg.svd(self._to_frame @ spread)
        symmetric: Matrix = (axes * np.maximum(sizes, 1e-6 * sizes.max())) @ axes.T
        return symmetric

    @property
    def recommendation(self) -> Vector:
        if self.space.limits_steps:  # the target may lie further than the plant is allowed to jump
            return self.centre
        # The fit sees only today's surroundings, so the levels of the whole run must agree.
        best = self.origin if self.is_level and self.signal.absent else self.best
        lower, upper = self.space.measurable(self.centre)
        is_near = ((lower <= best) & (best <= upper)).all()
        return best if is_near else self.space.reach(self.centre, best)

    def insight(self) -> Insight:
        widths = np.linalg.norm(self._basis @ self.shape, axis=1)
        return Insight(
            self.stages,
            {"c_k": float(widths.mean())},
            widths,
            self.noise,
            self.importance,
            self.uncertainty,
            self.hessian,
            no_signal=self.is_level and not self.signal.seen,
        )

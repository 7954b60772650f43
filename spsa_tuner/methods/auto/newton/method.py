"""Measure a stage of pairs, fit a quadratic to all that are kept, step, and reshape the pairs."""

import numpy as np

from spsa_tuner.arrays import Matrix, Vector
from spsa_tuner.draw import Draw
from spsa_tuner.methods.auto.newton.fit import Fit
from spsa_tuner.methods.auto.newton.memory import Findings, Schedule, TrustRadius
from spsa_tuner.methods.auto.newton.step import Quadratic
from spsa_tuner.methods.auto.newton.terms import Terms
from spsa_tuner.methods.auto.newton.window import Pairs, Window
from spsa_tuner.methods.auto.widths import WidthLimits
from spsa_tuner.methods.method import Insight, Method, Probe, Result, Task
from spsa_tuner.methods.parts.basis import Basis
from spsa_tuner.methods.parts.signal import Signal

LONGEST_WINDOW = 5_000  # pairs
_FIT_WORK = 4e8  # pairs times terms squared, which bounds the time of one fit
_FURTHEST = 1e3  # widths; a pair from further away is left out of the fit
_NARROW, _NARROW_UNDER_CRN = 0.5, 0.3  # the width of every third pair
_WIDENING = 1.3  # of the pairs in one stage, on a plateau or while the centre travels
_ROUNDING = 0.1  # the share of its elongation, in logarithms, that a pair loses in a stage
_AT_REST = (0.15, 0.8)  # a shorter step, in widths, with less narrowing than this
_CLEAR_EVIDENCE = 3.5  # standard deviations by which the slope and the curvature beat chance
_MISFIT = 0.25  # the share by which a real loss may well depart from the quadratic
_PREDICTED = 2.0  # widths, within which the quadratic makes predictions


class QuadraticNewton(Method):
    """A pair is centre ± shape · z along the basis, where z has components of about 1.

    Attributes:
        origin: Where it began. A gain that may be chance is shrunk toward it.
        target: The minimum of the last fit, within the trust radius.
        best, averaged: The mean of the latest targets that agree, and how many more than one.
    """

    stored = (
        *("window", "shape", "schedule", "trust", "findings", "signal"),
        *("origin", "target", "best", "averaged"),
    )

    def __init__(self, task: Task) -> None:
        super().__init__(task)
        space = task.space
        self._basis, self._limits = Basis(space, space.scale), WidthLimits(space, task.crn)
        p = self._basis.size
        self._terms, self._from_basis = Terms(p), self._basis.offsets(np.eye(p))
        self._to_basis = (self._from_basis / space.scale[:, None] ** 2).T
        self._directions = -1, np.empty((0, p))  # of a cycle
        self._box = self.centre, self._limits.box(self.centre)  # about a centre
        self.window = Window(p, min(LONGEST_WINDOW, int(_FIT_WORK / len(self._terms) ** 2)))
        self.schedule, self.trust, self.findings = Schedule(p), TrustRadius(space.size), Findings()
        self.signal, self.averaged = Signal(task.crn), 0
        self.begin(self.centre, None, 0)

    def begin(self, centre: Vector, widths: Vector | None, waiting: int) -> None:
        """Start from this centre, with pairs about this wide in each parameter."""
        self.centre = self.target = self.best = self.origin = centre
        self.schedule.out, widths = waiting, self._limits.first if widths is None else widths
        shape = self._to_basis @ (self._from_basis * (widths / self.space.scale)[:, None])
        self.shape = self._within_limits(shape, centre)

    @property
    def has_stepped(self) -> bool:
        return self.schedule.stages > 0

    def propose(self, draw: Draw) -> Probe:
        """Each p pairs in a row are at right angles. Every third is narrower, to show the bowl."""
        p, schedule = self._basis.size, self.schedule
        cycle, turn = divmod(schedule.asked, p)
        if self._directions[0] != cycle:
            normal = Draw(draw.seed, cycle).normal(p * p, stream=1).reshape(p, p)
            axes, triangle = np.linalg.qr(normal)
            self._directions = cycle, axes * np.copysign(np.sqrt(p), np.diag(triangle))
        size = 1.0 if schedule.asked % 3 < 2 else _NARROW_UNDER_CRN if self.task.crn else _NARROW
        offset = self._basis.offset(size, self.shape @ self._directions[1][turn])
        if self._box[0] is not self.centre:
            self._box = self.centre, self._limits.box(self.centre)
        points = self.space.probe(self.centre, offset, draw, within=self._box[1])
        schedule.asked, schedule.out = schedule.asked + 1, schedule.out + 1
        return Probe(points, draw.number)

    def forget(self, probe: Probe) -> None:
        self.schedule.out -= 1

    def learn(self, probe: Probe, result: Result) -> None:
        self._keep(probe.points, result)
        self.schedule.out -= 1
        if self.schedule.told >= self.schedule.due:
            self._end_stage()
        space = self.space
        self.centre = space.step(self.centre, self.target) if space.limits_steps else self.target

    def remember(self, points: Matrix, result: Result) -> None:
        """Let an earlier pair count in the fits, but not toward the present stage."""
        self._keep(points, result)
        self.schedule.due += 1

    def conclude(self) -> None:
        """Use the pairs of an unfinished stage too."""
        if self.schedule.told > 1:
            self._end_stage()
            self.centre = self.centre if self.space.limits_steps else self.target

    def _keep(self, points: Matrix, result: Result) -> None:
        plus, minus = (points - self.space.start) @ self._to_basis.T
        level = np.nan if result.values is None else sum(result.values) / 2
        variance = float(np.nansum(np.square(result.stderr))) / 4 if result.stderr else 0.0
        self.window.add(
            (plus + minus) / 2, (plus - minus) / 2, result.difference / 2, level, variance
        )
        if result.values and not self.signal.seen:
            self.signal.add(result)
        self.schedule.told += 1

    def _end_stage(self) -> None:
        pairs, is_moving = self._local_pairs(), False
        if pairs.slope.any() or np.ptp(np.nan_to_num(pairs.level)):
            is_moving = self._follow(Fit(self._terms, pairs, self.task.crn))
        else:  # a plateau
            self.shape = self._within_limits(_WIDENING * self.shape, self.centre)
            self.findings.is_level = True
        self.schedule.next_stage(is_moving, self.window.length)

    def _local_pairs(self) -> Pairs:
        """The window, about today's centre and in today's widths."""
        pairs, inverse = self.window.compact(), np.linalg.inv(self.shape).T
        here = self._to_basis @ (self.centre - self.space.start)
        pairs = pairs._replace(middle=(pairs.middle - here) @ inverse, half=pairs.half @ inverse)
        extent = (pairs.middle**2 + pairs.half**2).mean(axis=1)
        near = extent <= max(_FURTHEST**2, extent[-2 * self._basis.size - 4 :].max())
        return pairs if near.all() else Pairs(*(column[near] for column in pairs))

    def _follow(self, fit: Fit) -> bool:
        """Step and reshape. Says whether either changed much."""
        quadratic = Quadratic(fit, self.shape, self._basis, self.centre)
        quadratic.lean_toward(self.origin)
        step = quadratic.step(self.space, self._limits.box(self.centre), self.trust.radius)
        is_travelling = self.trust.adapt(quadratic, step, step.target - self.centre)
        self.target, is_sure = step.target, self.schedule.knows_the_noise
        self._average(quadratic)
        self.findings.note(self.space, fit, quadratic, step, is_sure)
        self.signal.seen |= is_sure and fit.evidence() > _CLEAR_EVIDENCE
        # The pairs must not shrink while the steps are long, or the centre could not travel.
        factor = max(fit.best_factor(), min(step.length, _WIDENING if is_travelling else 1.0))
        self.shape = self._within_limits(_rounder(quadratic.reshaped()) * factor, self.target)
        return step.length > _AT_REST[0] or factor < _AT_REST[1]

    def _average(self, quadratic: Quadratic) -> None:
        """A full window's minimum has a fixed error, which the mean of several windows' has not.

        Two minima agree if their distance, in the Hessian's metric, is what that error explains.
        """
        apart = quadratic.curvatures @ quadratic.along(self.target - self.best) ** 2
        by_chance = (2 + 8 / self._basis.size) * quadratic.risk
        agrees = self.schedule.told > self.window.length and apart < by_chance
        self.averaged = self.averaged + 1 if agrees else 0
        mean = self.best + (self.target - self.best) / (1 + self.averaged)
        self.best = self.space.project(mean, near=self.target) if agrees else self.target

    def _within_limits(self, shape: Matrix, centre: Vector) -> Matrix:
        """The symmetric shape whose width for each parameter lies within the limits there."""
        (least, most), spread = self._limits.widths(centre), self._from_basis @ shape
        widths = np.linalg.norm(spread, axis=1) + 1e-300
        least = np.where(widths > 1e-14 * self.space.scale, least, 0)  # an equality may fix one
        spread *= (widths.clip(least, np.maximum(least, most)) / widths)[:, None]
        axes, sizes, _ = np.linalg.svd(self._to_basis @ spread)
        symmetric: Matrix = (axes * np.maximum(sizes, 1e-6 * sizes.max())) @ axes.T
        return symmetric

    @property
    def recommendation(self) -> Vector:
        if self.space.limits_steps:  # the target may lie further than the plant is allowed to jump
            return self.centre
        # The fit sees only today's surroundings, so the levels of the whole run must agree.
        best = self.origin if self.findings.is_level and self.signal.absent else self.best
        lower, upper = self.space.measurable(self.centre)
        is_near = ((lower <= best) & (best <= upper)).all()
        return best if is_near else self.space.reach(self.centre, best)

    def rise(self, theta: Vector) -> tuple[float, float] | None:
        """The loss at theta less that at the recommendation, and its error; None if far away."""
        found, d = self.findings, theta - self.recommendation
        squared = np.mean(np.linalg.solve(self.shape, self._to_basis @ d) ** 2)  # in widths
        if found.gradient is None or found.hessian is None or squared > _PREDICTED**2:
            return None
        linear, curved = found.gradient @ d, d @ found.hessian @ d / 2
        # Inside the pairs, a cone that meets the quadratic at their rim would fit them as well.
        cone = abs(curved) * max((squared + 1e-12) ** -0.5 - 1, 0)
        error = _MISFIT * (abs(linear) + abs(curved)) + cone + (found.noise or 0.0) * squared
        return float(linear + curved), float(error)

    def possible_gain(self) -> float | None:
        return self.findings.possible_gain

    def insight(self) -> Insight:
        widths, found = np.linalg.norm(self._from_basis @ self.shape, axis=1), self.findings
        return Insight(
            self.schedule.stages,
            {"c_k": float(widths.mean())},
            widths,
            found.noise,
            found.importance,
            found.uncertainty,
            found.hessian,
            no_signal=found.is_level and not self.signal.seen,
        )


def _rounder(shape: Matrix) -> Matrix:
    """A pair that is thin by chance cannot see that it is, so only the data may keep it thin."""
    axes, sizes, turn = np.linalg.svd(shape)
    logs = np.log(sizes + 1e-300)
    rounder: Matrix = (axes * np.exp(logs - _ROUNDING * (logs - logs.mean()))) @ turn
    return rounder

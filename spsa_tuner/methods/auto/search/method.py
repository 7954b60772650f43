"""Bayesian optimisation in a trust region, two points at a time."""

from collections.abc import Sequence

import numpy as np
from numpy.random import Generator

from spsa_tuner.arrays import Matrix, Vector
from spsa_tuner.draw import Draw
from spsa_tuner.methods.auto.observations import as_rows
from spsa_tuner.methods.auto.search import acquisition, report
from spsa_tuner.methods.auto.search.belief import ENOUGH, Belief
from spsa_tuner.methods.auto.search.process import distances
from spsa_tuner.methods.auto.search.region import Region
from spsa_tuner.methods.auto.search.surrogate import POLL, TRIAL, Surrogate
from spsa_tuner.methods.auto.search.trust import Descent, TrustRegion
from spsa_tuner.methods.method import Estimate, Insight, Method, Observations, Probe, Result, Task

_FIRST_WIDTH = 0.4  # of the pairs before there is a model, in half-widths of the trust region
_CROWD = 16  # points; once this many are not in the model, a random pair is as good as any
_NEARBY = 1.5  # half-widths; the centre moves no further at once
_RETREAT = (1.0, 0.5, 0.2, 0.05)  # shares of a random pair's width, tried until one seems safe
_CONTENDERS = (0.02, 0.5)  # half-widths; how near and how far those of the knowledge gradient lie
_REPEAT_EVERY = 4  # stalled fits
_HAIR = 1e-5  # half-widths between a point and its repeat, so that no two are quite the same
_TAKE_OVER_RADIUS = 0.05
_GUIDED = 1.5  # times smaller is the first trust region if an earlier plant shows the way
_FIT_EVERY, _LONGEST_STAGE = 64, 32  # a long run is fitted once in this share of it; pairs at most


class Search(Method):
    """The centre is the measured point that the model thinks best. The recommendation lies near.

    Attributes:
        pending: The latest points that are out, each behind its pair's id.
        due: How many pairs must be told before the next fit.
    """

    stored = ("belief", "trust", "descent", "best", "pending", "asked", "told", "out", "due")

    def __init__(self, task: Task) -> None:
        super().__init__(task)
        self.belief, self.trust = Belief(task), TrustRegion(task)
        self.best, self.descent = self.centre, Descent(0, self.centre)
        self.pending = np.empty((0, task.space.size + 1))
        self.asked = self.told = self.out = self.due = 0
        nearest = task.space.measurable(self.centre)[0]
        self._limits_moves = task.space.limits_steps or nearest is not task.space.lower

    def region(self, model: Surrogate | None) -> Region:
        space, scaling = self.space, self.belief.scaling
        within = scaling.approach(space, self.centre) if space.is_box else None
        return Region(space, scaling, self.centre, self.trust.half_widths(model), within)

    def waiting(self) -> Matrix:
        """The points that the model has not seen: out, or told since the last fit."""
        return np.vstack([self.pending[:, 1:], self.belief.unmodelled()])

    def is_delicate(self, model: Surrogate) -> bool:
        """Whether a far point may do harm."""
        has_failed = model.is_hazardous or bool(self.belief.rows.failed.any())
        return bool(self.task.measured) or self._limits_moves or has_failed

    def has_stalled(self, model: Surrogate) -> bool:
        """The first steps may gain nothing that shows, so they get some grace."""
        is_young = self.told < min(3 * self.space.size + 6, 30)
        return self.descent.has_stalled(self.told) and (not is_young or report.lacks_signal(model))

    # Asking

    def propose(self, draw: Draw) -> Probe:
        return self.hand_out(self._choose([], draw), draw.number)

    def propose_at(self, theta: Vector, draw: Draw) -> Probe:
        return self.hand_out(self._choose([theta], draw), draw.number)

    def hand_out(self, points: Matrix, id: int) -> Probe:
        rows = np.column_stack([[id] * 2, points])
        self.pending = np.vstack([self.pending, rows])[-_CROWD:]
        self.asked, self.out = self.asked + 1, self.out + 1
        return Probe(points, id)

    def _choose(self, chosen: list[Vector], draw: Draw) -> Matrix:
        """Complete the pair: one point that may be better, and one that tells where best is.

        The first pair measures the start, against which all else is judged.
        """
        model, waiting, random = self.belief.model(), self.waiting(), draw.generator
        region, is_first = self.region(model), not self.asked and not self.belief.has_own_rows
        last = [self.space.snap(self.space.start)] if is_first else []
        if is_first and self._limits_moves:  # an earlier plant may have drawn the centre away
            last = [self.space.snap(self.centre)]
        if model is None or len(model.u) < ENOUGH or len(waiting) >= _CROWD:
            sides = self._opposite(model, region, draw)
            fresh = [x for x in sides if not any(np.array_equal(x, y) for y in chosen + last)]
            return np.array([*chosen, *fresh, *sides][: 2 - len(last)] + last)
        while len(chosen + last) < 2 and (
            cost := acquisition.recovery(model, self.centre, np.vstack([waiting, *chosen]))
        ):
            chosen = [*chosen, region.best(cost, self.centre, random)]
        chosen = chosen or self._repeat(model, region, random) or self._poll(model, region)
        if not chosen:
            cost = acquisition.improvement(model, self.centre, waiting)
            chosen = [region.best(cost, self.best, random)]
        if len(chosen + last) < 2:
            nearby = region.scatter(
                self.best, np.geomspace(*_CONTENDERS, region.candidates), random
            )
            cost = acquisition.knowledge(model, self.best, np.vstack([waiting, *chosen]), nearby)
            last = [region.best(cost, self.best, random)]
        return np.array(chosen + last)

    def _opposite(self, model: Surrogate | None, region: Region, draw: Draw) -> Matrix:
        """Two points on opposite sides of the centre, as far out as seems safe."""
        p = self.space.size
        cycle, turn = divmod(self.asked, p)
        axes = np.linalg.qr(Draw(draw.seed, cycle).normal(p * p, stream=2).reshape(p, p))[0]
        width = _FIRST_WIDTH * (draw.generator.uniform(0.6, 1.2) if cycle else 1.0)
        offset = axes[:, turn] * np.sqrt(p) * width * region.half_widths
        for share in _RETREAT:
            points = region.pair(share * offset, draw)
            if model is None or not model.risk(model.offsets(points), TRIAL)[0].any():
                break
        return points

    def _repeat(self, model: Surrogate, region: Region, random: Generator) -> list[Vector]:
        """The lowest value that was measured, when progress stalls: was it luck, or is it real?"""
        if self.descent.stalls % _REPEAT_EVERY != 2 or self.out or self.task.crn:
            return []
        is_fit = model.is_good & (model.rows.is_difference == 0) & (model.shortfall(model.u) == 0)
        rows = model.rows.where(is_fit & (region.reach(model.rows.points) <= _NEARBY))
        if not len(rows.values):
            return []
        lowest = rows.points[rows.values.argmin()]
        repeats = (region.reach(rows.points - lowest + self.centre) < 1e-2).sum()
        return [] if repeats > 2 else list(region.scatter(lowest, np.array([_HAIR]), random))

    def _poll(self, model: Surrogate, region: Region) -> list[Vector]:
        """When progress stalls, one step on a grid: the model can misjudge what is never near."""
        if self.descent.stalls % 2 == 0 or not self.space.discrete.any():
            return []
        discrete = self.space.discrete
        down, up = model.scaling.offsets(self.centre + region.steps * [[-1], [1]], self.centre)
        points = region.points(np.vstack([np.diag(down)[discrete], np.diag(up)[discrete]]))
        seen = model.offsets(np.vstack([self.centre, model.rows.points, self.waiting()]))
        u = model.offsets(points)
        is_new = distances(u, seen).min(axis=1) > up[discrete].min() / 4
        mean, deviation = model.loss.posterior(u)
        hopes = np.where(is_new & (model.risk(u, POLL)[0] == 0), mean - deviation, np.inf)
        return [points[hopes.argmin()]] if np.isfinite(hopes).any() else []

    # Learning

    def forget(self, probe: Probe) -> None:
        self.pending, self.out = self.pending[self.pending[:, 0] != probe.iteration], self.out - 1

    def learn(self, probe: Probe, result: Result) -> None:
        self.learn_failure(probe, as_rows(probe, result))

    def learn_failure(self, probe: Probe, outcome: Observations) -> None:
        self.forget(probe)
        self.belief.add(outcome)
        self.told += 1
        if self.told >= self.due:
            self.update(probe.points)
        elif self.space.limits_steps:
            self.centre = self.space.step(self.centre, self.best)

    def update(self, latest: Matrix | None = None) -> None:
        """Fit the model, and move. Without `latest` points, much has changed: look everywhere."""
        self.due = self.told + max(1, self.out // 4, min(self.told // _FIT_EVERY, _LONGEST_STAGE))
        model = self.belief.refit(self.centre, self.trust.length, thorough=latest is None)
        is_young = model is None or len(model.u) <= ENOUGH
        if is_young:
            self.trust.grope(self.belief.rows, self.centre)
        if model is None:
            return
        region = self.region(model)
        # What was put down to a seed's luck may prove real later, when the centre has moved on.
        looks_everywhere = latest is None or (self.task.crn and not self._limits_moves)
        incumbent = self._incumbent(model, region, np.inf if looks_everywhere else _NEARBY)
        if latest is not None and not is_young:
            self.trust.adapt(model, region, incumbent, latest)
            self.descent.review(model, incumbent)
        self.best = incumbent if self.belief.is_rugged else self._answer(model, incumbent)
        # Under a limit on its steps the centre heads for the answer, and is the recommendation.
        space = self.space
        self.centre = space.step(self.centre, self.best) if space.limits_steps else incumbent

    def _incumbent(self, model: Surrogate, region: Region, reach: float) -> Vector:
        """The best measured point within so many half-widths, or the centre if none is better."""
        points = model.rows.points.clip(self.space.lower, self.space.upper)
        is_near = model.is_candidate & (region.reach(points) <= reach)
        if self.belief.is_rugged and (is_near & model.is_good).any():
            best = self.belief.lowest(model.rows.where(is_near))[0]
        else:
            points = np.vstack([self.centre, points[is_near]])
            u = model.offsets(points)
            costs = model.loss.posterior.mean(u) + acquisition.FORBIDDEN * model.shortfall(u)
            best = points[costs.argmin()]
        return self.space.project(best, near=self.centre)

    def _answer(self, model: Surrogate, incumbent: Vector) -> Vector:
        half_widths, random = self.trust.half_widths(model), np.random.default_rng(self.told)
        region = Region(self.space, model.scaling, incumbent, half_widths, model.explored())
        return region.best(acquisition.answer(model), incumbent, random)

    def restart(self, start: Vector, radius: float, bar: float | None = None) -> None:
        """Begin a descent there. `bar` is the loss of the basin that it has to beat."""
        self.centre = self.best = start
        self.trust.radius, self.descent = radius, Descent(self.told, start, bar)
        self.update(np.empty((0, self.space.size)))

    def go_on(self) -> None:
        self.descent = Descent(self.told, self.centre)

    def take_over(self, start: Vector, waiting: int) -> None:
        """From the refinement, whose `waiting` pairs will be told here."""
        self.out, self.pending = waiting, self.pending[:0]
        self.restart(start, _TAKE_OVER_RADIUS)
        if self.space.limits_steps:  # the centre has made its move for this pair
            self.centre = start

    def call_rugged(self) -> None:
        """From now on, trust single measurements over any smooth model, if that can be done."""
        is_free = not (self.task.measured or self.task.crn or self._limits_moves)
        self.belief.is_rugged |= (
            is_free and not self.space.has_function and self.belief.may_be_rugged
        )

    def add(self, observations: Observations) -> None:
        self.belief.add(observations)
        self.update()
        self.go_on()

    def guide(self, observations: Observations) -> None:
        self.belief.add(observations, borrowed=True)
        if not self.task.measured and not self.space.limits_steps:
            self.trust.radius /= _GUIDED
        self.update()

    def relearn(self, history: Observations, centre: Vector, waiting: Sequence[Probe]) -> None:
        self.centre = self.best = centre
        self.told = len(np.unique(history.pairs[history.pairs >= 0]))
        self.asked = self.told
        for probe in waiting:
            self.hand_out(probe.points, probe.iteration)
        self.add(history)

    # Looking

    @property
    def recommendation(self) -> Vector:
        return self.centre if self.space.limits_steps else self.best

    def predict(self, theta: Vector) -> Estimate | None:
        model = self.belief.model_at(theta)
        if model is None:
            return None
        return report.checked_estimate(model, theta, self.belief.values_at(theta))

    def possible_gain(self) -> float | None:
        model = self.belief.model()
        if model is None or self.descent.stalls < 2 or len(model.u) < 2 * self.space.size + 6:
            return None
        return report.possible_gain(model, self.region(model), self.recommendation)

    def insight(self) -> Insight:
        model = self.belief.model()
        region = self.region(model)
        widths = _FIRST_WIDTH * region.half_widths * self.belief.scaling.stretch(self.centre)
        known = Insight(self.told, {"c_k": float(widths.mean())}, widths)
        if model is None:
            return known
        return report.insight(known, model, region, self.recommendation)

"""Bayesian optimisation in a trust region, two points at a time."""

from collections.abc import Sequence

import numpy as np

from spsa_tuner.arrays import Matrix, Vector
from spsa_tuner.draw import Draw
from spsa_tuner.methods.auto.observations import as_rows
from spsa_tuner.methods.auto.search import acquisition, report
from spsa_tuner.methods.auto.search.belief import ENOUGH, Belief
from spsa_tuner.methods.auto.search.region import Region
from spsa_tuner.methods.auto.search.surrogate import CENTRE, TRIAL, Surrogate
from spsa_tuner.methods.auto.search.trust import Trust
from spsa_tuner.methods.method import Estimate, Insight, Method, Observations, Probe, Result, Task

_FIRST_WIDTH = 0.4  # of the pairs before there is a model, in half-widths of the trust region
_CROWD = 16  # points; once this many are not in the model, a random pair is as good as any
_NEARBY = 1.5  # half-widths; the centre moves no further at once


class Search(Method):
    """The centre is the measured point that the model thinks best. The recommendation lies near.

    Attributes:
        pending: The latest points that are out, each behind its pair's id.
        due: How many pairs must be told before the next fit.
    """

    stored = ("belief", "trust", "best", "pending", "asked", "told", "out", "due")

    def __init__(self, task: Task) -> None:
        super().__init__(task)
        self.belief, self.trust = Belief(task), Trust(task)
        self.best = self.centre
        self.pending = np.empty((0, task.space.size + 1))
        self.asked = self.told = self.out = self.due = 0

    def region(self, model: Surrogate | None) -> Region:
        space, scaling = self.space, self.belief.scaling
        within = scaling.approach(space, self.centre) if space.is_box else None
        return Region(space, scaling, self.centre, self.trust.half_widths(model), within)

    # Asking

    def propose(self, draw: Draw) -> Probe:
        return self.hand_out(self._choose([], draw), draw)

    def propose_at(self, theta: Vector, draw: Draw) -> Probe:
        return self.hand_out(self._choose([theta], draw), draw)

    def hand_out(self, points: Matrix, draw: Draw) -> Probe:
        rows = np.column_stack([[draw.number] * 2, points])
        self.pending = np.vstack([self.pending, rows])[-_CROWD:]
        self.asked, self.out = self.asked + 1, self.out + 1
        return Probe(points, draw.number)

    def _choose(self, chosen: list[Vector], draw: Draw) -> Matrix:
        """Complete the pair. Its first measures the start, against which all else is judged."""
        model = self.belief.model()
        region, random = self.region(model), draw.generator
        waiting = np.vstack([self.pending[:, 1:], self.belief.unmodelled()])
        last = [self.space.snap(self.centre)] if self._lacks_baseline() else []
        if model is None or len(model.u) < ENOUGH or len(waiting) >= _CROWD:
            return np.array([*chosen, *self._opposite(model, region, draw)][: 2 - len(last)] + last)
        if not chosen and (lucky := self._to_repeat(model, region, draw)) is not None:
            chosen = [lucky]
        while len(chosen) + len(last) < 2:
            taken = np.vstack([waiting, *chosen])
            if len(chosen) + 0 and self.trust.stalls >= 0:
                sizes = np.geomspace(0.02, 0.5, region.candidates)
                nearby = region.scatter(self.best, sizes, random)
                cost = acquisition.knowledge(model, self.best, taken, nearby)
            else:
                cost = acquisition.improvement(model, self.centre, taken)
            chosen.append(region.best(cost, self.best, random)[0])
        return np.array(chosen + last)

    def _lacks_baseline(self) -> bool:
        return not self.asked and not self.belief.has_own_rows

    def _opposite(self, model: Surrogate | None, region: Region, draw: Draw) -> Matrix:
        """Two points on opposite sides of the centre, as far out as seems safe."""
        p = self.space.size
        cycle, turn = divmod(self.asked, p)
        axes = np.linalg.qr(Draw(draw.seed, cycle).normal(p * p, stream=2).reshape(p, p))[0]
        width = _FIRST_WIDTH * (draw.generator.uniform(0.6, 1.2) if cycle else 1.0)
        offset = axes[:, turn] * np.sqrt(p) * width * region.half_widths
        for share in (1.0, 0.5, 0.2, 0.05):
            points = region.pair(share * offset, draw)
            if model is None or not model.risk(model.offsets(points), TRIAL)[0].any():
                break
        return points

    def _to_repeat(self, model: Surrogate, region: Region, draw: Draw) -> Vector | None:
        """The lowest value that was measured, when progress stalls: was it luck, or is it real?"""
        if self.trust.stalls % 4 != 2 or self.out or self.task.crn:
            return None
        rows = model.rows.where(model.is_good & (model.rows.is_difference == 0))
        is_fit = region.reach(rows.points) <= 1
        is_fit &= model.risk(model.offsets(rows.points), CENTRE)[0] == 0
        if not is_fit.any():
            return None
        lowest = rows.points[is_fit][rows.values[is_fit].argmin()]
        if (region.reach(rows.points - lowest + self.centre) < 1e-2).sum() > 2:
            return None
        point: Vector = region.scatter(lowest, np.array([1e-5]), draw.generator)[0]
        return point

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
        self.due = self.told + max(1, self.out // 4, min(self.told // 64, 32))
        model = self.belief.refit(self.centre, self.trust.length, thorough=latest is None)
        if model is None or len(model.u) <= ENOUGH:
            self.trust.grope(self.belief.rows, self.centre)
        if model is None:
            return
        region, space = self.region(model), self.space
        points = np.vstack([self.centre, model.rows.points[model.is_candidate]])
        points = points.clip(space.lower, space.upper)
        if latest is not None:
            points = points[region.reach(points) <= _NEARBY]
        u = model.offsets(points)
        costs = model.loss.posterior.mean(u) + acquisition.FORBIDDEN * model.risk(u, CENTRE)[0]
        incumbent = points[costs.argmin()]
        is_near = model.is_good & (region.reach(model.rows.points) <= _NEARBY)
        if self.belief.is_rugged and is_near.any():
            incumbent = self.belief.lowest(model.rows.where(is_near))[0]
        if latest is not None and len(model.u) > ENOUGH:
            self.trust.adapt(model, region, incumbent, latest)
        self.move(model, space.project(incumbent, near=self.centre))

    def move(self, model: Surrogate, incumbent: Vector) -> None:
        """Under a limit on its steps the centre heads for the answer, and is the recommendation."""
        space, random = self.space, np.random.default_rng(self.told)
        region = Region(
            space, self.belief.scaling, incumbent, self.trust.half_widths(model), model.explored()
        )
        self.best = (
            incumbent
            if self.belief.is_rugged
            else region.best(acquisition.answer(model), incumbent, random)[0]
        )
        self.centre = space.step(self.centre, self.best) if space.limits_steps else incumbent

    def add(self, observations: Observations) -> None:
        self.belief.add(observations)
        self.update()
        self.trust.stalls = 0

    def guide(self, observations: Observations) -> None:
        self.belief.add(observations, borrowed=True)
        if not self.task.measured and not self.space.limits_steps:
            self.trust.radius /= 1.5
        self.update()

    def relearn(self, history: Observations, centre: Vector, waiting: Sequence[Probe]) -> None:
        self.centre = self.best = centre
        self.told = len(np.unique(history.pairs[history.pairs >= 0]))
        self.asked = self.told
        for probe in waiting:
            self.hand_out(probe.points, Draw(0, probe.iteration))
        self.add(history)

    # Looking

    @property
    def recommendation(self) -> Vector:
        return self.centre if self.space.limits_steps else self.best

    def predict(self, theta: Vector) -> Estimate | None:
        model = self.belief.model_at(theta)
        return model and report.estimate(model, theta)

    def possible_gain(self) -> float | None:
        model = self.belief.model()
        if model is None or self.trust.stalls < 2 or len(model.u) < 2 * self.space.size + 6:
            return None
        return report.possible_gain(model, self.region(model), self.recommendation)

    def insight(self) -> Insight:
        model = self.belief.model()
        region = self.region(model)
        widths = _FIRST_WIDTH * region.half_widths * self.belief.scaling.stretch(self.centre)
        known = Insight(self.told, {"c_k": float(widths.mean())}, widths)
        return report.insight(known, model, region, self.recommendation) if model else known

"""The second stage: a local method that can use any number of pairs, and checks on its answer."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import islice
from typing import Any

import numpy as np

from spsa_tuner.arrays import Matrix, Vector
from spsa_tuner.draw import Draw
from spsa_tuner.methods.auto.checks import Champion, Level
from spsa_tuner.methods.auto.migration import is_format_1, refinement_of_format_1
from spsa_tuner.methods.auto.newton.method import LONGEST_WINDOW, QuadraticNewton
from spsa_tuner.methods.auto.observations import as_pairs
from spsa_tuner.methods.auto.sweeping import Sweeping
from spsa_tuner.methods.method import Estimate, Insight, Method, Observations, Probe, Result, Task
from spsa_tuner.methods.parts.lagrangian import Constrained

MOST_MODELLED = 128  # parameters
_CHECK_EVERY = 25  # pairs between two checks, or more in a long run:
_CHECKS_IN_A_RUN = 128  # so many, as the run doubles in length
_COMPARE_EVERY = 5  # pairs between two checks while the champion is ahead
_SURPRISE = 4  # standard deviations by which a point must be better, to become the champion
_HAIR = 1e-4  # of a pair's width; it keeps a check from repeating a point exactly


class Refinement(Method):
    """Now and then a pair is a check, which measures the champion beside the method's answer.

    The champion is the search's answer, an earlier answer of this method, a user's guess, or a
    point that measured remarkably well.
    """

    stored = ("inner", "level", "champion", "checks", "asked", "last_check")

    def __init__(self, task: Task) -> None:
        super().__init__(task)
        self._names = [each.name for each in task.measured]
        self._reset()

    def _reset(self) -> None:
        task = self.task
        self._local = (QuadraticNewton if task.space.size <= MOST_MODELLED else Sweeping)(task)
        self.inner = Constrained(self._local, task.measured) if task.measured else self._local
        self.level, self.champion = Level(self._names), Champion()
        self.checks: dict[
            int, bool
        ] = {}  # the waiting ones by id; False unless they hold the champion
        self.asked = self.last_check = 0

    def restore(self, state: Mapping[str, Any], prefix: str = "") -> None:
        if is_format_1(state, prefix):
            state, prefix = refinement_of_format_1(state, prefix, self.state()), ""
        super().restore(state, prefix)

    def begin(self, centre: Vector, widths: Vector | None, waiting: int) -> None:
        """Start afresh. The `waiting` pairs, which others proposed, will be told to this method."""
        self._reset()
        self._local.begin(centre, widths, waiting)
        self.centre = self.inner.centre = centre
        if isinstance(self.inner, Constrained):
            self.inner.out = waiting

    def remember(self, pairs: Sequence[tuple[Matrix, Result]]) -> None:
        """Let earlier pairs count in the fits. Their losses lack the penalty of any constraint."""
        if isinstance(self.inner, QuadraticNewton):
            for points, result in pairs:
                self.inner.remember(points, result)

    def conclude(self) -> None:
        if isinstance(self._local, QuadraticNewton):
            self._local.conclude()
            self.centre = self.inner.centre = self._local.centre

    def defend(self, point: Vector, noise: float) -> None:
        """This point stays the recommendation until the model's answer has proved as good."""
        self.champion = Champion(point, noise)

    def challenge(self, point: Vector, loss: float | None = None) -> None:
        self.champion.replace(point, loss)
        self.checks, self.last_check = dict.fromkeys(self.checks, False), -_CHECK_EVERY

    # Asking

    def propose(self, draw: Draw) -> Probe:
        self.asked += 1
        if self.asked - self.last_check <= self._gap_between_checks():
            return self.inner.propose(draw)
        if self._champion_in_reach() is None:
            self.champion.replace(self.inner.recommendation)
            self.checks = dict.fromkeys(self.checks, False)
        widths = self._local.insight().perturbation
        assert widths is not None
        shifts = _HAIR * widths * draw.generator.standard_normal((2, self.space.size))
        shifts[1] *= bool(self.checks)  # the answer may become the champion, so it stays exact
        points = np.array([self.champion.point, self.inner.recommendation]) + shifts
        first, answer = map(self._measurable, points)
        if is_same := np.array_equal(first, answer):  # as on a grid; a neighbour teaches more
            sides = self.space.probe(self.centre, widths * draw.signs(len(widths)), draw)
            first = sides[int(np.array_equal(sides[0], answer))]
        self.last_check, self.checks = self.asked, self.checks | {draw.number: not is_same}
        self.champion.is_ahead &= not is_same
        return Probe(np.array([first, answer]), draw.number)

    def propose_at(self, theta: Vector, draw: Draw) -> Probe:
        if not self.champion.is_ahead:
            self.challenge(theta)
        self.last_check = self.asked
        self.checks = self.checks | {draw.number: not self.champion.is_ahead}
        return Probe(np.array([theta, self._measurable(self.inner.recommendation)]), draw.number)

    def _gap_between_checks(self) -> float:
        if not self._local.has_stepped:
            return np.inf
        if self.champion.is_ahead or (self.champion.point is not None and not self.level.is_known):
            return _COMPARE_EVERY + len(self.checks) * _CHECK_EVERY
        return max(_CHECK_EVERY, self.asked // _CHECKS_IN_A_RUN)

    def _measurable(self, theta: Vector) -> Vector:
        space = self.space
        return space.snap(
            space.reach(self.centre, theta), space.measurable(self.centre), self.centre
        )

    def _champion_in_reach(self) -> Vector | None:
        point, (lower, upper) = self.champion.point, self.space.measurable(self.centre)
        return point if point is not None and ((lower <= point) & (point <= upper)).all() else None

    # Learning

    def forget(self, probe: Probe) -> None:
        if self._close_check(probe) is None:
            self.inner.forget(probe)

    def learn(self, probe: Probe, result: Result) -> None:
        if (is_current := self._close_check(probe)) is None:
            self.inner.learn(probe, result)
            self.centre = self.inner.centre
            if result.values and not self._names:
                self._consider(probe.points, np.array(result.values))
            return
        limited = [(result.measured or {})[name] for name in self._names]
        champion, answer = np.array([result.values or (np.nan, np.nan), *limited]).T
        self.level.add(answer)
        if is_current and self.champion.point is not None:
            self.champion.note(float(champion[0]))
            if self._keeps_limits(champion[1:]):
                self.champion.compare(-result.difference, probe.points[1], float(answer[0]))
            else:
                self.champion = Champion()
            if not self.champion.leads:
                self.checks = dict.fromkeys(self.checks, False)
        if self.champion.has_won and isinstance(self._local, Sweeping):
            self._join_champion()

    def _keeps_limits(self, values: Vector) -> bool:
        return all(
            (each.lower is None or value >= each.lower)
            and (each.upper is None or value <= each.upper)
            for each, value in zip(self.task.measured, values, strict=True)
        )

    def _close_check(self, probe: Probe) -> bool | None:
        if (is_current := self.checks.get(probe.iteration)) is not None:
            self.checks = {id: each for id, each in self.checks.items() if id != probe.iteration}
        return is_current

    def _consider(self, points: Matrix, values: Vector) -> None:
        """A point that measures remarkably well becomes the champion, and is measured again."""
        champion, lowest = self.champion, int(values.argmin())
        if champion.last is not None and len(self.level.rows):
            bar = min(champion.last, self.level.rows[-1, 0]) - _SURPRISE * champion.noise
            if values[lowest] < bar:
                self.challenge(points[lowest], float(values[lowest]))

    def _join_champion(self) -> None:
        """With no search to hand back to, go there and begin again."""
        assert self.champion.point is not None
        waiting = self.inner.out if isinstance(self.inner, Constrained) else 0
        checks = dict.fromkeys(self.checks, False)
        self.begin(self.space.step(self.centre, self.champion.point), None, waiting)
        self.checks = checks

    def add(self, observations: Observations) -> None:
        """The best of them becomes the champion, unless it is no better than the recommendation."""
        values, level = np.nan_to_num(observations.values, nan=np.inf), self.level.estimate()
        if len(values) and values.min() < (level.value if level else np.inf):
            self.challenge(self.space.project(observations.points[values.argmin()]))

    def guide(self, observations: Observations) -> None:
        self.add(observations)

    def relearn(self, history: Observations, centre: Vector, waiting: Sequence[Probe]) -> None:
        pairs, widths = list(as_pairs(history)), None
        if latest := list(islice(reversed(pairs), 30)):
            halves = np.array([(points[0] - points[1]) / 2 for points, _ in latest])
            widths = np.sqrt((halves**2).mean(axis=0))
            widths = np.where(widths > 0, widths, self.space.scale)  # of a parameter newly freed
        self.begin(centre, widths, len(waiting))
        self.remember(pairs[-LONGEST_WINDOW:])
        self.conclude()

    # Looking

    @property
    def recommendation(self) -> Vector:
        stands_in = self.champion.is_ahead and not self.space.limits_steps
        champion = self._champion_in_reach() if stands_in else None
        return self.inner.recommendation if champion is None else champion

    def predict(self, theta: Vector) -> Estimate | None:
        """The measured level at the recommendation, and from there the quadratic's rise."""
        if (level := self.level.estimate()) is None:
            return None
        if self._is_at(theta, self.inner.recommendation):
            return level
        if self.champion.is_ahead or not isinstance(self.inner, QuadraticNewton):
            return None
        if (rise := self.inner.rise(theta)) is None:
            return None
        return Estimate(level.value + rise[0], float(np.hypot(level.stderr, rise[1])), {})

    def _is_at(self, theta: Vector, point: Vector) -> bool:
        near = 1e-9 * self.space.scale
        return any((np.abs(theta - each) <= near).all() for each in (point, self.space.snap(point)))

    def possible_gain(self) -> float | None:
        return None if self.champion.is_ahead else self._local.possible_gain()

    def insight(self) -> Insight:
        insight, level = self.inner.insight(), self.level.estimate()
        if level is None:
            return insight
        return replace(insight, measured={name: mean for name, (mean, _) in level.measured.items()})

"""Which part of the default method is in charge, and when it hands over.

search ──stalls──► scouts, and searches of other basins ──► refinement
   ▲                                                            │
   └────────────── a rival wins, or runs begin to fail ─────────┘
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from spsa_tuner.arrays import Vector
from spsa_tuner.draw import Draw
from spsa_tuner.methods.auto.exploration import Basins
from spsa_tuner.methods.auto.migration import is_format_1, stages_of_format_1
from spsa_tuner.methods.auto.observations import as_pairs, as_rows
from spsa_tuner.methods.auto.refinement import Refinement
from spsa_tuner.methods.auto.search import report
from spsa_tuner.methods.auto.search.method import Search
from spsa_tuner.methods.auto.search.surrogate import ANSWER, Surrogate
from spsa_tuner.methods.auto.widths import WidthLimits
from spsa_tuner.methods.method import Estimate, Insight, Method, Observations, Probe, Result, Task

_LONGEST_DESCENT = 80  # pairs, beyond which the search costs more than it gains
_MOST_EXPLORED = 12  # parameters; among more, scouts find nothing
_MOST_GUARDED = 30  # parameters up to which the search keeps a study with measured constraints
_MOST_EXPLORING = 250  # pairs of the search, after which it looks no further


class Stages(Method):
    """
    Attributes:
        is_refining: The refinement is in charge, and not the search.
        began: The search's count of pairs when its present descent began.
        scouts: How many pairs are yet to be sent to unexplored places.
        failure_rate: The recent share of the refinement's pairs that failed.
    """

    stored = (
        *("search", "basins", "refinement", "is_refining", "refinements"),
        *("budget", "spent", "out", "began", "scouts", "scouted", "failure_rate", "verdict"),
    )

    def __init__(self, task: Task) -> None:
        super().__init__(task)
        self.search, self.basins, self.refinement = (
            Search(task),
            Basins(task.space),
            Refinement(task),
        )
        self.is_refining, self.refinements = False, 0
        self.budget, self.spent, self.out = task.budget, 0, 0
        self.began = self.scouts = self.scouted = 0
        self.failure_rate = 0.0
        nearest = task.space.measurable(task.space.start)
        self._limits_moves = task.space.limits_steps or nearest[0] is not task.space.lower
        self.verdict = [False, np.inf, 0.0, []]

    @property
    def _active(self) -> Method:
        return self.refinement if self.is_refining else self.search

    @property
    def _pairs_left(self) -> float:
        return np.inf if self.budget is None else (self.budget - self.spent) // 2

    def restore(self, state: Mapping[str, Any], prefix: str = "") -> None:
        if is_format_1(state, prefix):
            state, prefix = stages_of_format_1(state, prefix, self.state()), ""
        super().restore(state, prefix)

    def extend(self, budget: int | None) -> None:
        self.budget = budget

    def propose(self, draw: Draw) -> Probe:
        self.out += 1
        if not self.scouts:
            return self._active.propose(draw)
        self.scouts -= 1
        points = self.basins.scouts(self.search.belief, self.search.pending[:, 1:], draw)
        return self.search.hand_out(points, draw)

    def propose_at(self, theta: Vector, draw: Draw) -> Probe:
        self.out += 1
        return self._active.propose_at(theta, draw)

    def forget(self, probe: Probe) -> None:
        self.out -= 1
        self._active.forget(probe)

    def learn(self, probe: Probe, result: Result) -> None:
        self._learn(probe, as_rows(probe, result), result)

    def learn_failure(self, probe: Probe, outcome: Observations) -> None:
        self._learn(probe, outcome, None)

    def _learn(self, probe: Probe, outcome: Observations, result: Result | None) -> None:
        self.out -= 1
        self.spent += 2 if result else int(np.isfinite(outcome.values).sum())
        if self.is_refining:
            self._refine(probe, outcome, result)
        else:
            self.search.learn_failure(probe, outcome)
            if (model := self.search.belief.model()) and self._has_stalled():
                self._end_descent(model)
        self.centre = self._active.centre

    # From the search

    def _has_stalled(self) -> bool:
        search, p = self.search, self.space.size
        if self.scouts or search.told < self.began:
            return False
        patience = 4 + min(p, 20) * 1
        if self.basins.best and search.trust.bar == self.basins.best[1]:
            patience = 2 + min(p, 20) / 2
        return search.trust.stalls >= patience or search.told - self.began >= _LONGEST_DESCENT

    def _end_descent(self, model: Surrogate) -> None:
        search, p = self.search, self.space.size
        if self.task.measured and p <= _MOST_GUARDED:
            return
        loss = report.estimate(model, search.best).value
        if self._is_delicate(model) or np.isnan(loss) or p > _MOST_EXPLORED:
            if self.basins.best is None or self._is_home(loss):
                self._hand_over(model)
                return
        self.basins.record(search.belief, search.best, loss)
        if self._may_explore(model):
            if self.scouted and (start := self.basins.next_start(search.belief)) is not None:
                self._descend(start, 0.1, is_away=True)
                return
            if not self.scouted or len(self.basins.losses) > self.scouted:
                horizon = self.budget or 100 * p
                self.scouts = int(min(max(p + 2, 0.04 * horizon / 2), 24))
                self.scouted += 1
                self.began = search.told + self.out + self.scouts
                search.trust.stalls = 100
                return
        assert self.basins.best is not None
        if self.basins.best[1] < loss:
            self._descend(self.basins.best[0], 0.05, is_away=False)
            model = search.belief.model() or model
        self._hand_over(model)

    def _is_home(self, loss: float) -> bool:
        return self.basins.best is None or not self.basins.best[1] < loss

    def _is_delicate(self, model: Surrogate) -> bool:
        return bool(self.task.measured) or model.is_hazardous or self._limits_moves

    def _may_explore(self, model: Surrogate) -> bool:
        p, horizon = self.space.size, self.budget or 200 * self.space.size
        share = 0.5 if self.refinements == 0 else 0.8
        return (
            not self._is_delicate(model)
            and not self.task.crn
            and p <= _MOST_EXPLORED
            and self.basins.returns < 2 + self.scouted
            and self._pairs_left >= 5 * p + 15
            and self.spent < share * horizon
            and self.search.told < _MOST_EXPLORING * (1 + self.refinements) ** 0.5
        )

    def _descend(self, start: Vector, radius: float, is_away: bool) -> None:
        search, best = self.search, self.basins.best
        search.centre = search.best = start
        if is_away and best:
            search.trust.restart(start, radius, best[1], 0.1)
        else:
            search.trust.restart(start, radius, None)
        search.update(np.empty((0, self.space.size)))
        self.began = search.told

    def _hand_over(self, model: Surrogate) -> None:
        """The refinement needs some stages to pay, and pairs that do not fail."""
        search = self.search
        if self._pairs_left < 3 * (self.space.size + 2):
            return
        if (widths := self._first_widths(model)) is None:
            search.trust.stalls, self.began = 0, search.told
            return
        has_signal = report.has_signal(model)
        stays = has_signal or self._limits_moves or self.refinements
        centre = search.recommendation if stays else self.space.start
        self.refinement.begin(centre, widths, self.out)
        if 1:
            rows = search.belief.rows
            near = (
                (np.abs(rows.points - centre) <= 3 * widths).all(axis=1)
                & (rows.values < model.explosion)
                & (rows.borrowed == 0)
            )
            self.refinement.remember(list(as_pairs(rows.where(near).observations())))
        if has_signal:
            self.refinement.challenge(search.recommendation)
        accidents = model.failures.accident_rate if model.failures else 0.0
        self.verdict = [
            has_signal,
            model.explosion,
            1 - (1 - accidents) ** 2,
            list(report.warnings(model, centre))[: model.outliers > 1],
        ]
        self.is_refining, self.refinements, self.failure_rate = True, self.refinements + 1, 0.0

    def _first_widths(self, model: Surrogate) -> Vector | None:
        """The widest pairs that are safe and no worse than the start. None if none is safe."""
        search, space = self.search, self.space
        best, region = search.recommendation, search.region(model)
        stretch = model.scaling.stretch(best)
        local = region.half_widths * stretch
        if self.refinements:
            widest = local * 0.4
        else:
            widest = (
                WidthLimits(space, self.task.crn).first
                * (region.half_widths / search.trust.radius) ** 0.5
            )
        directions = np.random.default_rng(0).standard_normal((32, space.size))
        level = model.loss.posterior.mean(model.offsets(best[None]))
        start = model.loss.posterior.mean(model.offsets(space.start[None]))
        allowed = max((start - level)[0], 6 * np.sqrt(model.noise))
        for widths in widest * 0.7 ** np.arange(16)[:, None]:
            u = model.offsets((best + widths * directions).clip(space.lower, space.upper))
            is_safe = not model.is_hazardous or np.mean(model.risk(u, ANSWER)[0] > 0) < 0.05
            is_narrow = (widths <= 0.2 * local).all()
            if is_safe and (
                is_narrow or np.median(model.loss.posterior.mean(u)) - level <= allowed
            ):
                return widths
            if is_narrow:
                break
        return None

    # From the refinement

    def _refine(self, probe: Probe, outcome: Observations, result: Result | None) -> None:
        _, explosion, accidents, _ = self.verdict
        self.search.belief.note(outcome)
        has_failed = result is None or (outcome.values > explosion).any()
        if result is None or has_failed:
            self.refinement.forget(probe)
        else:
            self.refinement.learn(probe, result)
        if not self._pairs_left:
            self.refinement.conclude()
        self.failure_rate += (has_failed - self.failure_rate) / 16
        usual = accidents + 0.02
        is_failing = self.failure_rate > usual + 3.5 * np.sqrt(usual * max(1 - usual, 0) / 31)
        if is_failing or self.refinement.rival.has_won:
            self._hand_back()

    def _hand_back(self) -> None:
        search, refinement = self.search, self.refinement
        search.out, search.pending, self.is_refining = self.out, search.pending[:0], False
        start = refinement.centre if self._limits_moves else refinement.recommendation
        self.basins.losses, self.basins.bottoms = self.basins.losses[:0], self.basins.bottoms[:0]
        self._descend(start, 0.03, is_away=False)

    # Other measurements

    def add(self, observations: Observations) -> None:
        if self.is_refining:
            self.search.belief.note(observations)
            self.refinement.add(observations)
        else:
            self.search.add(observations)
        self.centre = self._active.centre

    def guide(self, observations: Observations) -> None:
        self.search.guide(observations)

    def relearn(self, history: Observations, centre: Vector, waiting: Sequence[Probe]) -> None:
        self.search.relearn(history, centre, waiting)
        is_told = np.isfinite(history.values) | np.isfinite(history.differences)
        self.spent, self.out = int((is_told & (history.pairs >= 0)).sum()), len(waiting)
        model = self.search.belief.model()
        if model and self.search.told > 2 * _LONGEST_DESCENT and not self._is_delicate(model):
            self.refinement.relearn(history, centre, waiting)
            self.refinement.challenge(self.search.recommendation)
            self.verdict = [report.has_signal(model), model.explosion, 0.0, []]
            self.is_refining, self.refinements = True, 1
        self.began, self.centre = self.search.told, self._active.centre

    # Looking

    @property
    def recommendation(self) -> Vector:
        """While the search is away, the best basin's bottom stands until it is beaten."""
        if (
            not self.is_refining
            and (best := self.basins.best)
            and (model := self.search.belief.model())
        ):
            here = report.estimate(model, self.search.best)
            is_away = np.abs(model.scaling.offsets(self.search.best, best[0])).max() > 0.08
            if is_away and here.value + here.stderr > best[1]:
                return best[0]
        return self._active.recommendation

    def predict(self, theta: Vector) -> Estimate | None:
        direct = self.refinement.predict(theta) if self.is_refining else None
        return direct or self.search.predict(theta)

    def possible_gain(self) -> float | None:
        return self._active.possible_gain()

    def insight(self) -> Insight:
        if not self.is_refining:
            return self.search.insight()
        insight = self.refinement.insight()
        if insight.noise is None and self.search.belief.model():
            return self.search.insight()
        return replace(
            insight,
            iterations=self.search.told + insight.iterations,
            no_signal=insight.no_signal and not self.verdict[0],
            warnings=tuple(self.verdict[3]),
        )

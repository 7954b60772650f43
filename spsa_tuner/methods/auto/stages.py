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
_MOST_EXPLORED = 30  # parameters; among more, scouts find nothing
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
        *(
            "budget",
            "spent",
            "out",
            "began",
            "scouts",
            "scouted",
            "failure_rate",
            "verdict",
            "trial",
            "has_tried",
        ),
    )

    def __init__(self, task: Task) -> None:
        super().__init__(task)
        self.search, self.basins, self.refinement = (
            Search(task),
            Basins(task.space),
            Refinement(task),
        )
        self.is_refining, self.refinements, self.has_tried = False, 0, False
        self.budget, self.spent, self.out = task.budget, 0, 0
        self.trial = self.began = self.scouts = self.scouted = 0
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
            model = self.search.belief.model()
            if model and self._suits_narrow_pairs(model):
                self.refinement.begin(self.space.start, None, self.out)
                self.is_refining, self.refinements = True, 1
            elif model and self._has_stalled():
                self._end_descent(model)
        self.centre = self._active.centre

    # From the search

    def _suits_narrow_pairs(self, model: Surrogate) -> bool:
        """Common random numbers cancel in a narrow pair, so a tame loss needs no long search."""
        p = self.space.size
        is_long = self.budget is not None and self._pairs_left >= max(20 * p, 50)
        is_tame = not self._is_delicate(model) and not model.is_capped
        return self.task.crn and self.search.told == p + 2 and is_long and is_tame

    def _has_stalled(self) -> bool:
        search, p = self.search, self.space.size
        if self.scouts or search.told < self.began:
            return False
        patience = 4 + min(p, 20) * 1
        if search.told < min(3 * p + 6, 30) and not report.lacks_signal(self.search.belief.model()):
            return False
        if self.basins.best and search.trust.bar == self.basins.best[1]:
            patience = 2 + min(p, 20) / 2
        return search.trust.stalls >= patience or search.told - self.began >= _LONGEST_DESCENT

    def _end_descent(self, model: Surrogate) -> None:
        search, p = self.search, self.space.size
        if self.task.measured and p <= _MOST_GUARDED:
            return
        loss, stderr, _ = report.estimate(model, search.best)
        basins = self.basins
        if np.isnan(loss):  # only differences are known, so basins cannot be compared
            self._hand_over(model)
            return
        basins.record(search.belief, search.best, loss, 2 * stderr)
        if self._may_explore(model):
            start = (
                basins.survey(search.belief, report.noise(model, search.best))
                if self.scouted
                else None
            )
            if search.belief.is_rugged and not self.has_tried and self._pairs_left > 10 * p:
                self._go_home(loss)
                self._hand_over(model, trial=int(min(0.4 * self._pairs_left, 30 * (p + 2))))
                return
            was_scouting = search.trust.stalls >= 100
            if (
                start is not None
                and (basins.returns < 5 or search.belief.is_rugged)
                and (was_scouting or not search.belief.is_rugged)
            ):
                self._descend(start, 0.05 if search.belief.is_rugged else 0.1, is_away=True)
                return
            if (
                not self.scouted
                or search.belief.is_rugged
                or (not report.has_signal(model) and self.scouted < 3)
                or len(basins.losses) > self.scouted
            ):
                horizon = self.budget or 100 * p
                self.scouts = int(min(max(min(p, 10) + 2, 0.04 * horizon / 2), 24))
                self.scouted += 1
                search.due = self.began = search.told + self.out + self.scouts
                search.trust.stalls = 100
                return
        self._go_home(loss)
        self._hand_over(search.belief.model() or model)

    def _go_home(self, loss: float) -> None:
        assert self.basins.best is not None
        if self.search.belief.is_rugged:
            self._descend(self.space.project(self.search.belief.lowest()[0]), 0.02, is_away=False)
        elif self.basins.best[1] < loss:
            self._descend(self.basins.best[0], 0.05, is_away=False)

    def _is_delicate(self, model: Surrogate) -> bool:
        return bool(self.task.measured) or model.is_hazardous or self._limits_moves

    def _may_explore(self, model: Surrogate) -> bool:
        p, horizon = self.space.size, self.budget or 200 * self.space.size
        is_blind = not report.has_signal(model) and self.scouted < 3
        share = 0.85 if self.search.belief.is_rugged else 0.5
        return (
            not self._is_delicate(model)
            and not self.task.crn
            and p <= _MOST_EXPLORED
            and (is_blind or self.search.belief.is_rugged or self.basins.returns < 5)
            and self._pairs_left >= (p + 6 if is_blind else 5 * p + 15)
            and (np.abs(model.scaling.to_unit(self.search.best)) <= 1).all()
            and self.spent < share * horizon
            and self.search.told < _MOST_EXPLORING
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

    def _hand_over(self, model: Surrogate, trial: int = 0) -> None:
        """The refinement needs some stages to pay, and pairs that do not fail."""
        search = self.search
        is_lost = (
            search.belief.is_rugged
            and not trial
            and search.told + self._pairs_left < 1.3 * _MOST_EXPLORING
        )
        if is_lost or self._pairs_left < 3 * (self.space.size + 2):
            search.trust.stalls, self.began = 0, search.told
            return
        self.trial, self.has_tried = trial, self.has_tried or trial > 0
        widths = WidthLimits(self.space, False).first if trial else self._first_widths(model)
        if widths is None:
            search.trust.stalls, self.began = 0, search.told
            return
        has_signal = (
            report.has_signal(model, 2) or search.belief.is_rugged or bool(self.task.measured)
        )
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
        if has_signal and not trial:
            self.refinement.defend(centre, report.noise(model, centre))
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
            widest = np.maximum(widest, 0.5 * local)
        directions = np.random.default_rng(0).standard_normal((32, space.size))
        undo = model.loss.warp.undo
        level, start = undo(model.loss.posterior.mean(model.offsets(np.array([best, space.start]))))
        allowed = level + max(2 * (start - level), 6 * report.noise(model, best))
        narrowest, rows = 0.2 * local, search.belief.rows
        for widths in widest * 0.7 ** np.arange(16)[:, None]:
            u = model.offsets((best + widths * directions).clip(space.lower, space.upper))
            is_safe = not model.is_hazardous or np.mean(model.risk(u, ANSWER)[0] > 0) < 0.05
            is_narrow = (widths <= narrowest).all()
            apart = np.sqrt((((rows.points - best) / widths) ** 2).mean(axis=1))
            there = rows.values[(apart > 0.5) & (apart < 1.3)]
            if is_safe and (is_narrow or 2 * (there > allowed).sum() <= len(there)):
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
        self.trial -= self.trial > 1
        if self.trial == 1:
            self.refinement.conclude()
            self._hand_back()
        elif is_failing:
            self._hand_back()
        elif self.refinement.champion.has_won and not self.trial and self._may_search():
            noise = self.refinement.insight().noise or 0.0
            if noise > 2.5 * self.refinement.champion.noise and self._may_be_rugged:
                self.search.belief.is_rugged = True
            self._hand_back()

    @property
    def _may_be_rugged(self) -> bool:
        is_plain = not (self.task.measured or self.task.crn or self._limits_moves)
        return is_plain and self.search.belief.may_be_rugged

    def _may_search(self) -> bool:
        """The search is slow, so its share of a long run is limited."""
        is_tried = self.refinement.asked >= 3 * (self.space.size + 2)
        return is_tried and self.search.told < _MOST_EXPLORING + self.spent / 100

    def _hand_back(self) -> None:
        search, refinement = self.search, self.refinement
        search.out, search.pending, self.is_refining = self.out, search.pending[:0], False
        start = refinement.centre if self._limits_moves else refinement.recommendation
        if self.trial:
            start = refinement.inner.recommendation
        self._descend(start, 0.05, is_away=False)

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
            self.refinement.defend(self.search.recommendation, report.noise(model, centre))
            self.verdict = [report.has_signal(model), model.explosion, 0.0, []]
            self.is_refining, self.refinements = True, 1
        self.began, self.centre = self.search.told, self._active.centre

    # Looking

    @property
    def recommendation(self) -> Vector:
        """While the search is away, the best basin's bottom stands until it is beaten."""
        if self.search.belief.is_rugged and (self.trial or not self.is_refining):
            return self.space.project(self.search.belief.lowest()[0])
        if (
            not self.is_refining
            and (best := self.basins.best)
            and (model := self.search.belief.model())
        ):
            here = report.estimate(model, self.search.best)
            is_away = np.abs(model.scaling.offsets(self.search.best, best[0])).max() > 0.08
            if here.value + (1 if is_away else -2) * here.stderr > best[1]:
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

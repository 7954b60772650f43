"""Which part of the default method is in charge, and when it hands over.

The search comes first. When it stalls, the exploration may send it to other basins. Then the
refinement takes over, and hands back if its runs begin to fail or a measured point beats it.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from spsa_tuner.arrays import Vector
from spsa_tuner.draw import Draw
from spsa_tuner.methods.auto.exploration.policy import MOST_SEARCHED, Exploration
from spsa_tuner.methods.auto.handover import Lookout, first_widths, pairs_near, usual_widths
from spsa_tuner.methods.auto.migration import is_format_1, stages_of_format_1
from spsa_tuner.methods.auto.observations import as_rows
from spsa_tuner.methods.auto.refinement import Refinement
from spsa_tuner.methods.auto.search import report
from spsa_tuner.methods.auto.search.method import Search
from spsa_tuner.methods.auto.search.surrogate import Surrogate
from spsa_tuner.methods.method import Estimate, Insight, Method, Observations, Probe, Result, Task

_MOST_GUARDED = 30  # parameters up to which the search keeps a study with measured constraints
_FAIR_TRIAL = 3  # the refinement needs this many times p + 2 pairs to show its worth
_LONG_HISTORY = 160  # pairs; a longer history is relearnt by the refinement
_RUGGED_NOISE = 2.5  # the loss is rugged if wide pairs scatter this many times more than repeats


class Stages(Method):
    """Every result goes to the part that is in charge, whichever part proposed its pair.

    Attributes:
        is_refining: The refinement is in charge, and not the search.
        refinements: How often it has taken over.
        smoothing: For how many more pairs it follows the trend of a rugged loss; otherwise 0.
        spent: The measurements that were told.
    """

    stored = (
        *("search", "exploration", "refinement", "lookout"),
        *("is_refining", "refinements", "smoothing", "budget", "spent", "out"),
    )

    def __init__(self, task: Task) -> None:
        super().__init__(task)
        self.search = Search(task)
        self.exploration = Exploration(self.search)
        self.refinement, self.lookout = Refinement(task), Lookout()
        self.is_refining, self.refinements, self.smoothing = False, 0, 0
        self.budget, self.spent, self.out = task.budget, 0, 0
        self._fair_trial = _FAIR_TRIAL * (task.space.size + 2)

    def restore(self, state: Mapping[str, Any], prefix: str = "") -> None:
        if is_format_1(state, prefix):
            state, prefix = stages_of_format_1(state, prefix, self.state()), ""
        super().restore(state, prefix)

    def extend(self, budget: int | None) -> None:
        self.budget = budget

    @property
    def _active(self) -> Method:
        return self.refinement if self.is_refining else self.search

    @property
    def _pairs_left(self) -> float:
        return np.inf if self.budget is None else (self.budget - self.spent) // 2

    # Asking and learning

    def propose(self, draw: Draw) -> Probe:
        self.out += 1
        return self.exploration.scout(draw) or self._active.propose(draw)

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
            if model := self.search.belief.model():
                self._review_search(model)
        self.centre = self._active.centre

    def add(self, observations: Observations) -> None:
        if self.is_refining:
            self.search.belief.note(observations)
            self.refinement.add(observations)
        else:
            self.search.add(observations)
        self.centre = self._active.centre

    def guide(self, observations: Observations) -> None:
        self.search.guide(observations)
        self.centre = self.search.centre

    def relearn(self, history: Observations, centre: Vector, waiting: Sequence[Probe]) -> None:
        search = self.search
        search.relearn(history, centre, waiting)
        is_told = np.isfinite(history.values) | np.isfinite(history.differences)
        self.spent, self.out = int((is_told & (history.pairs >= 0)).sum()), len(waiting)
        model = search.belief.model()
        if model and search.told > _LONG_HISTORY and not (self.task.measured or model.is_hazardous):
            self.refinement.relearn(history, centre, waiting)
            self._begin_refining(model)
        self.centre = self._active.centre

    # From the search to the refinement

    def _review_search(self, model: Surrogate) -> None:
        search, exploration = self.search, self.exploration
        if self.task.measured and self.space.size <= _MOST_GUARDED:
            return
        if self._suits_narrow_pairs(model):
            start = self.space.start
            self.refinement.begin(start, usual_widths(search, start), self.out)
            self.refinement.challenge(search.best)
            self._begin_refining(model)
        elif exploration.is_due(model):
            plan = exploration.plan(model, self.spent, self.budget, self._pairs_left)
            if plan == "smooth":
                self.smoothing = exploration.smoothing_pairs(self._pairs_left)
                self.refinement.begin(search.best, usual_widths(search, search.best), self.out)
                self._begin_refining(model)
            elif plan == "refine":
                self._hand_over(search.belief.model() or model)

    def _suits_narrow_pairs(self, model: Surrogate) -> bool:
        """Common random numbers cancel in a narrow pair, so they need no long search."""
        is_screened = self.search.told == self.space.size + 2 and not self.refinements
        is_long = self.budget is not None and self._pairs_left >= 6 * self._fair_trial
        return self.task.crn and is_screened and is_long and not self.search.is_delicate(model)

    def _hand_over(self, model: Surrogate) -> None:
        """The refinement needs enough pairs to pay, and room for pairs that do not fail."""
        search = self.search
        can_finish = search.belief.is_rugged and search.told + self._pairs_left < MOST_SEARCHED
        is_worth_it = self._pairs_left >= self._fair_trial and not can_finish
        widths = first_widths(search, model, self.refinements > 0) if is_worth_it else None
        if widths is None:
            search.go_on()
            return
        # What pure noise has led the search to is no better than the start.
        is_earned = report.has_signal(model, sureness=2) or search.belief.is_rugged
        stays = is_earned or search.is_delicate(model) or self.refinements > 0
        centre = search.recommendation if stays else self.space.start
        self.refinement.begin(centre, widths, self.out)
        if stays:
            self.refinement.remember(pairs_near(search, model, centre, widths))
            self.refinement.defend(centre, report.noise(model, centre))
        self._begin_refining(model)

    def _begin_refining(self, model: Surrogate) -> None:
        self.lookout = Lookout(model)
        self.is_refining, self.refinements = True, self.refinements + 1

    # From the refinement to the search

    def _refine(self, probe: Probe, outcome: Observations, result: Result | None) -> None:
        refinement, belief = self.refinement, self.search.belief
        belief.note(outcome)
        if self.lookout.accepts(result):
            assert result is not None
            refinement.learn(probe, result)
        else:
            refinement.forget(probe)
        if not self._pairs_left or self.smoothing == 1:
            refinement.conclude()
        if self.smoothing == 1:
            self._hand_back(refinement.inner.recommendation)
        elif self.lookout.is_failing:
            self._hand_back(refinement.recommendation)
        elif self.smoothing:
            self.smoothing -= 1
        elif refinement.champion.has_won and self._may_search():
            if (refinement.insight().noise or 0.0) > _RUGGED_NOISE * refinement.champion.noise:
                self.search.call_rugged()
            self._hand_back(refinement.recommendation)

    def _may_search(self) -> bool:
        """The search is slow, so it gets no more than a small share of a long run."""
        has_had_its_trial = self.refinement.asked >= self._fair_trial
        return has_had_its_trial and self.search.told < MOST_SEARCHED + self.spent / 100

    def _hand_back(self, start: Vector) -> None:
        self.is_refining, self.smoothing = False, 0
        self.search.take_over(
            self.refinement.centre if self.space.limits_steps else start, self.out
        )

    # Looking

    @property
    def recommendation(self) -> Vector:
        if self.is_refining and not self.smoothing:
            return self.refinement.recommendation
        if self.task.crn and self.refinement.champion.has_won:
            # Exact comparisons have refuted a smooth model, so trust only a measured point.
            return self.search.centre
        return self.exploration.recommendation

    def predict(self, theta: Vector) -> Estimate | None:
        direct = self.refinement.predict(theta) if self.is_refining else None
        return direct or self.search.predict(theta)

    def possible_gain(self) -> float | None:
        return None if self.smoothing or self.exploration.is_away else self._active.possible_gain()

    def insight(self) -> Insight:
        insight = self.refinement.insight() if self.is_refining else None
        has_search = self.search.belief.model() is not None
        if insight is None or (has_search and (insight.noise is None or self.smoothing)):
            return self.search.insight()
        return replace(
            insight,
            iterations=self.search.told + insight.iterations,
            no_signal=insight.no_signal and not self.lookout.saw_signal,
            warnings=tuple(report.outlier_warning(self.lookout.outliers)),
        )

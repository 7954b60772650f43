"""What comes after a descent: scouts, another descent, or the refinement."""

from typing import Literal

import numpy as np

from spsa_tuner.arrays import Vector
from spsa_tuner.draw import Draw
from spsa_tuner.methods.auto.exploration.basins import SAME_BASIN, Basins, is_rugged
from spsa_tuner.methods.auto.exploration.scouts import scouts
from spsa_tuner.methods.auto.search import report
from spsa_tuner.methods.auto.search.method import Search
from spsa_tuner.methods.auto.search.surrogate import Surrogate
from spsa_tuner.methods.method import Probe
from spsa_tuner.methods.state import Stateful

MOST_SEARCHED = 280  # pairs; each costs the search some twenty times what it costs the refinement
_MOST_EXPLORED = 30  # parameters; among more, scouts find nothing
_HORIZON = 200  # measurements a parameter, to plan with where there is no budget
_SHARE, _RUGGED_SHARE = 0.5, 0.85  # of the budget, after which it looks no further
_SCOUT_SHARE, _MOST_SCOUTS = 0.02, 24  # pairs in a round: for each measurement of the budget; most
_BLIND_ROUNDS = 3  # of scouts, while nothing depends on the parameters
_MOST_MISSES = 5  # see `Basins.misses`
_SMOOTHING_SHARE, _SMOOTHING_STAGES = 0.4, 30  # of the pairs left; times p + 2 pairs at most
_SURPRISE = 4  # standard deviations below every bottom
_MAD_TO_DEVIATION = 1.48  # for normal noise
_RADIUS, _RUGGED_RADIUS, _HOME_RADIUS = 0.1, 0.05, 0.03  # of the trust region in a new descent


class Exploration(Stateful):
    """Steers the search between basins.

    Attributes:
        rounds: How many rounds of scouts it has sent.
        unsent: The pairs of the present round that are yet to be asked for.
        back_at: The search's count of pairs when that round is in, or 0 once it has been looked at.
        has_smoothed: The refinement has already followed the trend of a rugged loss.
    """

    stored = ("basins", "rounds", "unsent", "back_at", "has_smoothed")

    def __init__(self, search: Search) -> None:
        self._search, self._size = search, search.space.size
        self.basins = Basins(search.belief.scaling, self._size)
        self.rounds = self.unsent = self.back_at = 0
        self.has_smoothed = False

    def scout(self, draw: Draw) -> Probe | None:
        """The next pair of scouts, if any is due. The first failure calls the rest off."""
        search = self._search
        if self.unsent and search.belief.rows.failed.any():
            self.unsent, self.back_at = 0, search.told
        if not self.unsent:
            return None
        self.unsent -= 1
        return search.hand_out(scouts(search, self._home(), draw.generator), draw.number)

    def is_due(self, model: Surrogate) -> bool:
        """Whether to plan: no scout is out, and the search has stalled or has missed their find."""
        search = self._search
        if self.unsent > 0 or search.told < self.back_at:
            return False
        find = self._find(model) if self.back_at else None
        is_missed = find is not None and self.basins.are_apart(find, search.centre)
        return bool(is_missed) or search.has_stalled(model)

    def _find(self, model: Surrogate) -> Vector | None:
        """A point that measured far below every bottom. The model may take it for noise."""
        belief = self._search.belief
        values = belief.rows.values[np.isfinite(belief.rows.values)]
        scatter = _MAD_TO_DEVIATION * np.median(np.abs(values - np.median(values)))
        noise = min(
            report.noise(model, self._search.best), np.inf if belief.is_counted else scatter
        )
        lowest, value = belief.lowest()
        is_surprise = value < self.basins.best[1] - _SURPRISE * noise
        return lowest if is_surprise and self.basins.is_new(lowest) else None

    @property
    def is_away(self) -> bool:
        """The search is in another basin than the best."""
        return bool(self.rounds and self.basins.are_apart(self._search.best, self._home()))

    def plan(
        self, model: Surrogate, spent: int, budget: int | None, pairs_left: float
    ) -> Literal["search", "smooth", "refine"]:
        """The search has stalled. Send it on, or bring it home for the refinement."""
        search, horizon = self._search, budget or _HORIZON * self._size
        may_explore = self._may_explore(model, spent / horizon, pairs_left)
        if not may_explore and not self.rounds:
            return "refine"
        loss, stderr, _ = report.estimate(model, search.best)
        self.basins.note_bottom(search.best, loss, 2 * stderr)
        if may_explore or (self.back_at and not search.is_delicate(model)):
            start, were_out, self.back_at = self._next_start(model), self.back_at > 0, 0
            if search.belief.is_rugged and not self.has_smoothed and pairs_left > 10 * self._size:
                self.has_smoothed = True
                self._go_home(loss)
                return "smooth"
            if start is not None and (were_out or not search.belief.is_rugged):
                self.basins.note_start(start)
                radius = _RUGGED_RADIUS if search.belief.is_rugged else _RADIUS
                search.restart(search.space.project(start), radius, bar=self.basins.best[1])
                return "search"
            if may_explore and self._needs_scouts(model):
                self._send_scouts(0 if self._is_blind(model) else horizon)
                return "search"
        self._go_home(loss)
        return "refine"

    def smoothing_pairs(self, pairs_left: float) -> int:
        return int(min(_SMOOTHING_SHARE * pairs_left, _SMOOTHING_STAGES * (self._size + 2)))

    def _may_explore(self, model: Surrogate, share: float, pairs_left: float) -> bool:
        search, p = self._search, self._size
        is_comparable = not search.task.crn and not model.rows.is_difference.any()
        is_within_range = (np.abs(model.scaling.to_unit(search.best)) <= 1).all()
        if (
            search.is_delicate(model)
            or p > _MOST_EXPLORED
            or not (is_comparable and is_within_range)
        ):
            return False
        # A round of scouts, and after a descent that has paid, enough to refine what they find.
        needed = p + 6 if self._is_blind(model) else 5 * p + 15
        most = _RUGGED_SHARE if search.belief.is_rugged else _SHARE
        return pairs_left >= needed and share < most and search.told < MOST_SEARCHED

    def _is_blind(self, model: Surrogate) -> bool:
        return self.rounds < _BLIND_ROUNDS and not report.has_signal(model, sureness=2)

    def _next_start(self, model: Surrogate) -> Vector | None:
        if not self.rounds:
            return None
        search, basins = self._search, self.basins
        survey, noise = search.belief.survey(SAME_BASIN / 2), report.noise(model, search.best)
        if is_rugged(survey, noise):
            search.call_rugged()
        if basins.misses >= _MOST_MISSES and not search.belief.is_rugged:
            return None
        if (find := self._find(model)) is not None:
            if not search.belief.is_rugged:
                search.belief.start_afresh()
            return find
        if search.belief.is_rugged:
            return basins.lowest_new_point(survey)
        return None if report.lacks_signal(model) else basins.point_beyond_a_hill(survey)

    def _needs_scouts(self, model: Surrogate) -> bool:
        """One round in any case, and one more for each basin that has turned up."""
        is_promising = len(self.basins.losses) > self.rounds and self.basins.misses < _MOST_MISSES
        return is_promising or self._search.belief.is_rugged or self._is_blind(model)

    def _send_scouts(self, horizon: int) -> None:
        search, fewest = self._search, min(self._size, 10) + 2
        self.unsent = int(min(max(fewest, _SCOUT_SHARE * horizon), _MOST_SCOUTS))
        self.rounds, self.back_at = self.rounds + 1, search.told + search.out + self.unsent
        search.due = self.back_at

    def _home(self) -> Vector:
        search = self._search
        if search.belief.is_rugged:
            return search.space.project(search.belief.lowest()[0])
        return self.basins.best[0]

    def _go_home(self, loss: float) -> None:
        if self._search.belief.is_rugged or self.basins.best[1] < loss:
            self._search.restart(self._home(), _HOME_RADIUS)

    @property
    def recommendation(self) -> Vector:
        """The best bottom stands until the search has beaten it.

        On a rugged loss no model can be trusted between the points, so it is the lowest of those.
        """
        search, model = self._search, self._search.belief.model()
        if search.belief.is_rugged:
            return self._home()
        if model and not search.is_delicate(model) and report.lacks_signal(model):
            return search.space.start
        if model and self.rounds:
            here, (bottom, loss) = report.estimate(model, search.best), self.basins.best
            if here.value + (1 if self.is_away else -2) * here.stderr > loss:
                return bottom
        return search.recommendation

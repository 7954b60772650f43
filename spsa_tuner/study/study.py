"""A study's state, and the rules of its life: when it may go on, and when it ends.

The calls on a study are functions in the modules beside this one: `asking`, `telling`, `adding`,
`editing` and `status`. Each either raises a TunerError and changes nothing, or succeeds in full.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from spsa_tuner import checks, limits
from spsa_tuner.arrays import Matrix, Vector
from spsa_tuner.errors import ConflictError, InputError
from spsa_tuner.methods.state import Stateful
from spsa_tuner.space.space import Space
from spsa_tuner.study.building import build_space, guide_by_prior, new_method
from spsa_tuner.study.confirmation import ConfirmationRun
from spsa_tuner.study.fingerprints import Fingerprints
from spsa_tuner.study.goal import Goal
from spsa_tuner.study.history import Change, Log, completed, pairs_per_kept_point
from spsa_tuner.study.seeds import Seeds
from spsa_tuner.study.settings import Settings
from spsa_tuner.study.waiting import WaitingPairs

MAX_FAILURES_IN_A_ROW = 20
_EXTENSIONS_KEPT = 50


class Revision(NamedTuple):
    """Settings that a study had, and the change that ended them."""

    settings: Settings
    change: Change


class Study(Stateful):
    """All that a study holds but its history, which goes to the `log`."""

    stored = (
        *("method", "confirmation", "goal", "budget", "extensions", "paused", "note"),
        *("next_id", "measurements", "rows", "failed", "failures_in_a_row", "last_failure"),
        *("added", "added_before", "guesses", "guessed_before", "metrics", "edits", "unused"),
    )

    def __init__(self, settings: Settings, log: Log, earlier: Sequence[Revision] = ()) -> None:
        """A study with nothing learnt: `begin` it, or `restore` it."""
        assert settings.seed is not None
        self.log, self.seed, self.seeds = log, settings.seed, Seeds(settings.seed)
        first = earlier[0].settings if earlier else settings
        self.configure(settings, earlier, build_space(settings, first))
        self.method = new_method(settings, self.space)
        self.confirmation, self.goal, self.waiting = ConfirmationRun(), Goal(), WaitingPairs()

        self.budget, self.paused = settings.budget, False
        self.extensions: list[int] = []  # the latest budgets that it was extended to
        self.note = ""  # why the last worker left it unfinished

        self.next_id = self.measurements = self.rows = 0
        self.failed, self.failures_in_a_row, self.last_failure = 0, 0, ""

        self.added, self.added_before = 0, Fingerprints()
        self.guesses: Matrix | None = None  # enqueued points, in the user's units
        self.guessed_before = Fingerprints()
        self.metrics: list[str] = []
        self.edits = 0  # corrections, discards and changes
        self.unused: list[str] = []  # what it has recorded and the method could not use

    @classmethod
    def begin(cls, settings: Settings, log: Log) -> "Study":
        study = cls(settings, log)
        guide_by_prior(study.method, settings, study.start)
        return study

    def configure(self, settings: Settings, earlier: Sequence[Revision], space: Space) -> None:
        """Take up these settings, and all that follows from them but the method."""
        self.settings, self.earlier, self.space = settings, tuple(earlier), space
        self.start = settings.parameters.start  # as first given: a change may move the settings'
        for revision in reversed(earlier):
            self.start = completed(revision.settings.parameters.start, self.start)
        size = len(settings.parameters)
        self.points_per_pair = settings.method.points
        self.max_waiting = min(limits.MAX_WAITING_PAIRS, limits.MAX_WAITING_VALUES // size)
        self.pairs_per_kept_point = pairs_per_kept_point(size)
        self.has_goal = settings.target is not None or settings.tolerance is not None

    @property
    def x(self) -> Vector:
        return self.space.to_user(self.method.recommendation).copy()

    @property
    def centre(self) -> Vector:
        return self.space.to_user(self.method.centre).copy()

    @property
    def can_relearn(self) -> bool:
        return "observations" in self.settings.method.supports

    @property
    def changes_by_position(self) -> dict[int, str]:
        found: dict[int, list[str]] = {}
        for _, change in self.earlier:
            found.setdefault(change.position, []).append(change.description)
        return {position: "; ".join(texts) for position, texts in found.items()}

    @property
    def done(self) -> bool:
        return not self.waiting.by_id and not self.has_more()

    def has_more(self) -> bool:
        """Whether a new pair may be made."""
        if self.failures_in_a_row >= MAX_FAILURES_IN_A_ROW:
            return False
        if self.confirmation.unasked:
            return True
        if self.method.stop_reason or self.goal.reason:
            return False
        needed = self.measurements + self.waiting.reserved + self.points_per_pair
        return self.budget is None or needed <= self.budget

    def review_goal(self) -> None:
        if self.has_goal:
            self.goal.review(self.settings, self.method, self.measurements + self.added)

    def check_metrics(self, names: Iterable[str]) -> None:
        limits.check_limit("metrics of a study", len({*self.metrics, *names}), limits.MAX_METRICS)

    def note_metrics(self, names: Iterable[str]) -> None:
        self.metrics = list(dict.fromkeys([*self.metrics, *names]))

    def note_unused(self, what: str) -> None:
        if what not in self.unused:
            self.unused = [*self.unused, what]

    # Running

    def adopt(self, given: Settings) -> None:
        """Accept a script's settings if the study has or ever had them, or a larger budget."""
        differences = "; ".join(self.settings.differences(given))
        if differences and all(any(each.settings.differences(given)) for each in self.earlier):
            raise ConflictError(
                f"a study of this name is stored with other settings: {differences}. "
                "Give the stored settings, or another name; to alter bounds, use change()"
            )
        if given.budget not in (self.settings.budget, self.budget):
            self.extend(given.budget)

    def extend(self, budget: int | None) -> None:
        """An extension that was made before is accepted again, so that a script can be rerun."""
        if budget == self.budget or budget in self.extensions:
            return
        if budget is not None and (self.budget is None or budget < self.budget):
            now = "unlimited (None)" if self.budget is None else self.budget
            raise ConflictError(f"budget: the study's is {now} and can only grow, got {budget}")
        self.method.extend(budget)
        self.goal.lift()
        self.budget, self.note = budget, ""
        if budget is not None:
            self.extensions = [*self.extensions, budget][-_EXTENSIONS_KEPT:]

    def pause(self) -> None:
        self.paused = True

    def resume(self) -> None:
        """Lift what holds the study up. To end a pause alone does not give up the goal."""
        if not self.paused or self.done:
            self.goal.lift()
        self.paused, self.failures_in_a_row, self.note = False, 0, ""

    def note_stop(self, reason: str) -> None:
        self.note = checks.reason(reason)

    def confirm(self, pairs: int) -> None:
        """Begin a confirmation run, unless this same one is under way or has just ended."""
        checks.whole_number("pairs", pairs, 2)
        run = self.confirmation
        if pairs == run.planned and (run.is_under_way or run.after == self.measurements):
            return
        if run.is_under_way:
            raise ConflictError(f"pairs: a confirmation run of {run.planned} is under way")
        start = self.space.start
        if self.earlier:
            if why := self.space.violation(self.start):
                raise InputError(
                    f"a confirmation run measures the start, which is ruled out: {why}"
                )
            start = self.space.enter(self.start)
        if name := self.too_far_from_centre(self.start):
            raise InputError(
                f'max_distance of "{name}": a confirmation run '
                "measures the start, which is now further than that from the centre"
            )
        points = np.array([self.method.recommendation, start])
        self.confirmation = ConfirmationRun(points, self.measurements, pairs)

    def too_far_from_centre(self, x: Vector) -> str | None:
        """The name of a parameter whose `max_distance` rules the point out, if any does."""
        parameters = self.settings.parameters
        distance, around = np.abs(x - self.centre), parameters.periodic
        period = parameters.upper[around] - parameters.lower[around]
        distance[around] = np.minimum(distance[around], period - distance[around])
        far = distance > parameters.max_distance * (1 + 1e-9)
        return parameters.names[far.argmax()] if far.any() else None

"""The tuning of one search space, kept in step with the trials of Optuna's study."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from optuna import Study
from optuna.trial import FrozenTrial

from spsa_tuner.integrations.optuna.distributions import Numeric, contains, from_optuna, to_optuna
from spsa_tuner.integrations.optuna.results import Result, result_of
from spsa_tuner.integrations.optuna.study_data import POINT, all_trials, set_trial_attribute
from spsa_tuner.limits import MAX_ADDED_ROWS
from spsa_tuner.study.answers import Failed
from spsa_tuner.study.pairs import Point
from spsa_tuner.tuner.tuner import Tuner


class Run:
    """Hands its tuner's points to trials, and tells it of every trial that ends.

    A trial that took no point of this run is added as an earlier measurement. Such are the first
    trials, enqueued ones, and those of another process that has a run of its own.

    Args:
        label: Marks the trials that took a point. Processes that share a tuner share its label.
        first: The number of the first trial that the tuner may not know yet.
    """

    def __init__(self, space: dict[str, Numeric], tuner: Tuner, label: str, first: int = 0) -> None:
        self.space, self._tuner, self._label = space, tuner, label
        self._settings = tuner.settings
        self._pair_of: dict[int, int] = {}  # by the number of a running trial
        self._shared: dict[int, int] = {}  # the point that a trial of another run will answer
        self._untuned: dict[int, dict[str, Any]] = {}  # by pair
        self._unread_from = first  # every trial before this number has been recorded,
        self._recorded: set[int] = set()  # and so have these later ones

    @property
    def recommendation(self) -> dict[str, float]:
        return self._for_optuna(self._tuner.values)

    def ask(self, study: Study, trial: FrozenTrial) -> dict[str, float]:
        """The next point; or the recommendation, if none is free or the trial has set values."""
        self._catch_up(all_trials(study))
        if self._tuner.progress().state == "failed":
            self._tuner.resume()  # when to give up is for Optuna's user to say
        given = {*trial.params, *trial.system_attrs.get("fixed_params", ())}  # retried or enqueued
        if given & self.space.keys() or not (point := self._next_point(study)):
            return self.recommendation
        set_trial_attribute(study, trial, POINT, [self._label, trial.number, point.id])
        self._pair_of[trial.number] = point.pair
        return self._for_optuna(point.values)

    def _next_point(self, study: Study) -> Point | None:
        """One that no trial of another run is measuring.

        Runs with the same data may well choose the same point. That trial's result will then
        answer both, and this run chooses a further point.
        """
        while points := self._tuner.ask_points(1):
            values = self._for_optuna(points[0].values).items()
            twin = next((t for t in self._rivals(study) if values <= t.params.items()), None)
            if twin is None:
                return points[0]
            self._shared[twin.number] = points[0].id
        return None

    def _rivals(self, study: Study) -> Iterator[FrozenTrial]:
        """The trials that took a point of another run, and that this run has not yet learnt of."""
        for trial in all_trials(study)[self._unread_from :]:
            label = trial.system_attrs.get(POINT, [self._label])[0]
            is_new = trial.number not in self._recorded and trial.number not in self._shared
            if label != self._label and is_new:
                yield trial

    def untuned_values(self, trial: FrozenTrial) -> dict[str, Any]:
        """The place for the values of untuned parameters, which both sides of a pair share."""
        pair = self._pair_of.get(trial.number)
        return {} if pair is None else self._untuned.setdefault(pair, {})

    def record(self, trial: FrozenTrial, trials: Sequence[FrozenTrial]) -> None:
        """Learn from a trial that is just ending in this process."""
        waiting = self._waiting()
        if not self._tell(trial, trials, waiting):
            self._add([trial], trials)
        self._recorded.add(trial.number)
        self._pair_of.pop(trial.number, None)
        open_pairs = {point // 2 for point in waiting}
        self._untuned = {pair: self._untuned[pair] for pair in self._untuned.keys() & open_pairs}

    def _catch_up(self, trials: Sequence[FrozenTrial]) -> None:
        """Learn from the trials that ended elsewhere, or that Optuna failed as stale."""
        ended = [
            trial
            for trial in trials[self._unread_from :]
            if trial.state.is_finished() and trial.number not in self._recorded
        ]
        waiting = self._waiting() if ended else set()
        for trial in ended:
            self._tell(trial, trials, waiting)
        self._add([trial for trial in ended if self._point_of(trial) is None], trials)
        self._recorded.update(trial.number for trial in ended)
        while self._unread_from in self._recorded:
            self._recorded.remove(self._unread_from)
            self._unread_from += 1

    def _tell(self, trial: FrozenTrial, trials: Sequence[FrozenTrial], waiting: set[int]) -> bool:
        """Answer the trial's point and strike it from `waiting`. False if it is not among them."""
        point = self._point_of(trial)
        if point is None or point not in waiting:
            return False
        y, measured, metrics = self._result(trial, trials)
        if not isinstance(y, Failed) and not self._has_the_space(trial):
            y = Failed(f"trial {trial.number} used other parameters")
        self._tuner.tell_one(y, point=point, measured=measured, metrics=metrics)
        waiting.remove(point)
        return True

    def _add(self, new: Sequence[FrozenTrial], trials: Sequence[FrozenTrial]) -> None:
        rows = []
        for trial in filter(self._has_the_space, new[-MAX_ADDED_ROWS:]):
            y, measured, metrics = self._result(trial, trials)
            x = {name: from_optuna(each, trial.params[name]) for name, each in self.space.items()}
            outcome = {"failure": y.reason} if isinstance(y, Failed) else {"y": y}
            rows.append({"x": x, **outcome, "measured": measured or {}, "metrics": metrics or {}})
        if rows and not self._tuner.done:  # once the budget is spent, the answer stays as it is
            self._tuner.add_many(rows)

    def _result(self, trial: FrozenTrial, trials: Sequence[FrozenTrial]) -> Result:
        names = [limit.name for limit in self._settings.measured]
        return result_of(trial, trials, names, self._settings.maximize)

    def _has_the_space(self, trial: FrozenTrial) -> bool:
        return all(
            trial.distributions.get(name) == each and contains(each, trial.params[name])
            for name, each in self.space.items()
        )

    def _point_of(self, trial: FrozenTrial) -> int | None:
        """The id of the point that a trial took. A retry inherits the mark, but not the point."""
        if trial.number in self._shared:
            return self._shared[trial.number]
        label, number, point = trial.system_attrs.get(POINT, (None, None, None))
        return point if (label, number) == (self._label, trial.number) else None

    def _waiting(self) -> set[int]:
        return {hold.point for hold in self._tuner.waiting()}

    def _for_optuna(self, values: Mapping[str, float]) -> dict[str, float]:
        return {name: to_optuna(self.space[name], value) for name, value in values.items()}

"""A sampler for Optuna: each trial measures one point of a study."""

from __future__ import annotations

import itertools
import os
import threading
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from spsa_tuner import checks
from spsa_tuner.errors import InputError, NothingToAskError
from spsa_tuner.extras import needs_extra
from spsa_tuner.limits import MAX_MEASURED_VALUE, MAX_NAME_LENGTH
from spsa_tuner.methods.method import MethodSettings
from spsa_tuner.space.parameters import Parameter
from spsa_tuner.study.pairs import Point
from spsa_tuner.study.settings import Keywords, read_settings
from spsa_tuner.tuner.studies import open_storage
from spsa_tuner.tuner.tuner import Tuner

with needs_extra("optuna", "OptunaSampler"):
    from optuna import Study
    from optuna.distributions import BaseDistribution
    from optuna.samplers import BaseSampler, TPESampler
    from optuna.search_space import IntersectionSearchSpace
    from optuna.study import StudyDirection
    from optuna.trial import FrozenTrial, TrialState

    from spsa_tuner.integrations.distributions import Numeric, parameter, suggestion

_RECOMMENDATION = "spsa_tuner:x"  # a system attribute of Optuna's study


@dataclass
class _Run:
    """The tuning of one search space."""

    space: dict[str, Numeric]
    tuner: Tuner
    points: dict[int, Point] = field(default_factory=dict)  # by the number of the running trial
    others: dict[int, dict[str, Any]] = field(default_factory=dict)  # untuned values, by pair

    def suggestions(self, values: Mapping[str, float]) -> dict[str, float]:
        return {name: suggestion(self.space[name], value) for name, value in values.items()}


class OptunaSampler(BaseSampler):
    """Tunes the floats and integers that every completed trial has (extra: optuna).

        study = optuna.create_study(sampler=OptunaSampler())
        study.optimize(objective, n_trials=400)
        print(study.sampler.recommendation(study))

    Categorical and conditional parameters go to `independent_sampler`, with a warning, and are
    held the same on both sides of a pair. A trial that fails or is pruned fails its pair.

    Args:
        x0: Start values by name. One that is left out starts in the middle of its range.
        budget: How many trials to tune with, if known. Later ones measure the recommendation.
        method, seed: As for `Tuner`.
        storage: As for `Tuner`. A reloaded study then resumes exactly, processes share one run,
            and the dashboard can show it. Without it, a reloaded study starts afresh from its
            last recommendation.
        independent_sampler: For the other parameters; by default Optuna's `TPESampler`.
    """

    def __init__(
        self,
        x0: Mapping[str, float] | None = None,
        *,
        budget: int | None = None,
        method: str | MethodSettings | Mapping[str, Any] | None = None,
        seed: int | None = None,
        storage: str | os.PathLike[str] | None = None,
        independent_sampler: BaseSampler | None = None,
    ) -> None:
        if not isinstance(x0, Mapping | None):
            raise checks.refusal("x0", "a dict from names to start values", x0)
        self._x0 = {k: checks.number(f'start of "{k}"', v) for k, v in (x0 or {}).items()}
        self._keywords = Keywords(budget=budget, method=method, seed=seed)
        read_settings([0.0], self._keywords)  # refuse them now, not inside the second trial
        self._storage = storage
        self._independent = independent_sampler or TPESampler(
            seed=seed and seed % 2**32, multivariate=False
        )
        self._lock = threading.RLock()
        self._follow(None)

    def _follow(self, study_name: str | None) -> None:
        self._study_name, self._intersection = study_name, IntersectionSearchSpace()
        self._run: _Run | None = None
        self._warned: set[str] = set()

    def recommendation(self, study: Study) -> dict[str, float]:
        """The tuned values. Under noise, `study.best_params` is only the luckiest trial."""
        return dict(study._storage.get_study_system_attrs(study._study_id).get(_RECOMMENDATION, {}))

    def infer_relative_search_space(
        self, study: Study, trial: FrozenTrial
    ) -> dict[str, BaseDistribution]:
        if len(study.directions) > 1:
            raise InputError(f"directions: expected one objective, got {len(study.directions)}")
        with self._lock:
            if study.study_name != self._study_name:
                self._follow(study.study_name)
            shared = self._intersection.calculate(study)
        return {k: d for k, d in shared.items() if isinstance(d, Numeric) and not d.single()}

    def sample_relative(
        self, study: Study, trial: FrozenTrial, search_space: dict[str, BaseDistribution]
    ) -> dict[str, Any]:
        space = {k: d for k, d in search_space.items() if isinstance(d, Numeric)}
        if not space:
            return {}
        with self._lock:
            if self._run is None or self._run.space != space:
                self._run = _Run(space, self._open(study, self._parameters(study, space)))
            run = self._run
            if run.tuner._backend.progress().state == "failed":
                run.tuner.resume()  # when to give up is for Optuna's user to say
            if not space.keys() & trial.system_attrs.get("fixed_params", ()):  # by enqueue_trial
                try:
                    point = run.points[trial.number] = run.tuner.ask_one()
                    return run.suggestions(point.values)
                except NothingToAskError:
                    pass
            return run.suggestions(run.tuner.values)

    def sample_independent(
        self,
        study: Study,
        trial: FrozenTrial,
        param_name: str,
        param_distribution: BaseDistribution,
    ) -> Any:
        """The start, until a trial has shown what the parameters are; then the untuned ones."""
        with self._lock:
            run = self._run
            ended = (TrialState.COMPLETE, TrialState.FAIL, TrialState.PRUNED)
            if isinstance(param_distribution, Numeric) and not (
                run or study.get_trials(deepcopy=False, states=ended)
            ):
                given = self._parameter(param_name, param_distribution, None)
                return suggestion(param_distribution, given.start)
            if run and run.space.get(param_name) == param_distribution:  # begun before the run was
                return run.suggestions(run.tuner.values)[param_name]
            if run and param_name not in self._warned:
                self._warned.add(param_name)
                warnings.warn(
                    f'"{param_name}" is not a float or integer with one range in every trial, '
                    f"so it is not tuned: {self._independent} chooses it",
                    stacklevel=2,
                )
            point = run and run.points.get(trial.number)
            chosen = run.others.setdefault(point.pair, {}) if run and point else {}
            key = f"{param_name} {param_distribution}"
            if key not in chosen:
                chosen[key] = self._independent.sample_independent(
                    study, trial, param_name, param_distribution
                )
            return chosen[key]

    def after_trial(
        self, study: Study, trial: FrozenTrial, state: TrialState, values: Sequence[float] | None
    ) -> None:
        self._independent.after_trial(study, trial, state, values)
        with self._lock:
            if not (run := self._run) or not (point := run.points.pop(trial.number, None)):
                return
            if state != TrialState.COMPLETE or not values:
                ending = "was pruned" if state == TrialState.PRUNED else "failed"
                run.tuner.fail(point, f"trial {trial.number} {ending}")
            elif abs(values[0]) > MAX_MEASURED_VALUE:
                run.tuner.fail(point, f"trial {trial.number} returned {values[0]}")
            elif not run.suggestions(point.values).items() <= trial.params.items():
                run.tuner.fail(point, f"trial {trial.number} used other parameters")
            else:
                run.tuner.tell_one(values[0], point=point)
            if run.others:
                waiting = {hold.pair for hold in run.tuner.waiting()}
                run.others = {pair: run.others[pair] for pair in run.others.keys() & waiting}
            best = run.suggestions(run.tuner.values)
            study._storage.set_study_system_attr(study._study_id, _RECOMMENDATION, best)

    def before_trial(self, study: Study, trial: FrozenTrial) -> None:
        self._independent.before_trial(study, trial)

    def reseed_rng(self) -> None:
        self._independent.reseed_rng()

    def _parameters(self, study: Study, space: dict[str, Numeric]) -> dict[str, Parameter]:
        """Starting at the last recommendation; else at `x0`; else at the best trial so far."""
        trials = study.get_trials(deepcopy=False, states=[TrialState.COMPLETE])
        sign = -1 if study.direction == StudyDirection.MAXIMIZE else 1
        best = min(trials, key=lambda trial: sign * trial.values[0])
        checks.known("parameter in x0", self._x0, {name for t in trials for name in t.params})
        last = self.recommendation(study)
        return {
            name: parameter(d, last[name])
            if name in last
            else self._parameter(name, d, min(max(best.params[name], d.low), d.high))
            for name, d in space.items()
        }

    def _parameter(self, name: str, distribution: Numeric, otherwise: float | None) -> Parameter:
        start, low, high = self._x0.get(name, otherwise), distribution.low, distribution.high
        if start is not None and not low <= start <= high:
            raise checks.refusal(f'start of "{name}"', f"a value from {low} to {high}", start)
        return parameter(distribution, start)

    def _open(self, study: Study, x0: dict[str, Parameter]) -> Tuner:
        """A stored study is named after Optuna's, with a number for each later search space."""
        keywords = self._keywords | Keywords(maximize=study.direction == StudyDirection.MAXIMIZE)
        if self._storage is None:
            return Tuner(x0, **keywords)
        studies = open_storage(self._storage)
        wanted = [(name, p.lower, p.upper) for name, p in x0.items()]
        for number in itertools.count(1):
            name = study.study_name[: MAX_NAME_LENGTH - 10] + f" ({number})" * (number > 1)
            if name not in studies.list():
                break
            stored = studies.open(name).status()
            if list(zip(stored.names, stored.lower, stored.upper, strict=True)) == wanted:
                starts = zip(stored.names, stored.start, strict=True)
                x0 = {key: replace(x0[key], start=start) for key, start in starts}
                break
        return studies.create(name, x0, **keywords)

    def __getstate__(self) -> dict[str, Any]:
        """Optuna's users copy and pickle samplers. The copy goes on as on a reloaded study."""
        return {**vars(self), "_lock": None, "_run": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _lock=threading.RLock())

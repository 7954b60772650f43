"""The sampler: which of Optuna's parameters are tuned, from where, and in which run."""

from __future__ import annotations

import copy
import os
import threading
import warnings
import zlib
from collections import defaultdict
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from optuna import Study
from optuna.distributions import BaseDistribution
from optuna.samplers import BaseSampler, TPESampler
from optuna.search_space import IntersectionSearchSpace
from optuna.study import StudyDirection
from optuna.trial import FrozenTrial, TrialState

from spsa_tuner import checks
from spsa_tuner.errors import InputError
from spsa_tuner.integrations.optuna.distributions import Numeric, near_start, parameter, to_optuna
from spsa_tuner.integrations.optuna.results import constraints_of
from spsa_tuner.integrations.optuna.run import Run
from spsa_tuner.integrations.optuna.stored_runs import first_unknown_trial, stored_tuner
from spsa_tuner.integrations.optuna.study_data import (
    RECOMMENDATION,
    all_trials,
    completed_trials,
    first_trial,
    set_study_attribute,
    study_attributes,
)
from spsa_tuner.methods.method import MethodSettings
from spsa_tuner.space.constraints import MeasuredConstraint
from spsa_tuner.space.parameters import Parameter
from spsa_tuner.study.settings import Keywords, read_settings
from spsa_tuner.tuner.tuner import Tuner

_NEAR = 0.1  # the share of a range over which trials spread that begin before any has ended


@dataclass
class _StudyState:
    """What one process keeps about one of Optuna's studies."""

    shared_space: IntersectionSearchSpace = field(default_factory=IntersectionSearchSpace)
    run: Run | None = None
    warned: set[str] = field(default_factory=set)


class OptunaSampler(BaseSampler):
    """Tunes the floats and integers that every completed trial has (extra: optuna).

        study = optuna.create_study(sampler=OptunaSampler())
        study.optimize(objective, n_trials=100)
        print(study.sampler.recommendation(study))

    Categorical and conditional parameters go to `independent_sampler`, with a warning, and are
    held the same on both sides of a pair. A failed trial fails its own point only. A pruned trial
    counts with the value that it was heading for. Trials that the sampler did not choose, such as
    enqueued ones, are used as earlier measurements.

    Args:
        x0: Start values by name. One that is left out starts in the middle of its range.
        budget: How many trials to tune with, if known. Later ones measure the recommendation.
        method, seed: As for `Tuner`.
        storage: As for `Tuner`. A reloaded study then resumes exactly, processes share one run,
            and the dashboard can show it. Without it, each process has a run of its own, which
            starts from the last recommendation and is given all the trials of the others.
        independent_sampler: For the other parameters; by default Optuna's `TPESampler`.

    Raises:
        InputError: An argument is refused, or the study has several objectives.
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
        self._keywords = Keywords(budget=budget, method=method)
        # Refuse bad settings now, not inside the second trial.
        self._keywords["seed"] = seed = read_settings([0.0], {**self._keywords, "seed": seed}).seed
        self._storage = storage
        self._independent = independent_sampler or TPESampler(
            seed=seed and seed % 2**32, multivariate=False
        )
        self._lock = threading.RLock()
        self._states: dict[Hashable, _StudyState] = defaultdict(_StudyState)

    def recommendation(self, study: Study) -> dict[str, float]:
        """The tuned values. Under noise, `study.best_params` is only the luckiest trial."""
        return dict(study_attributes(study).get(RECOMMENDATION, {}))

    # Optuna's calls, in the order of a trial

    def before_trial(self, study: Study, trial: FrozenTrial) -> None:
        self._independent.before_trial(study, trial)

    def infer_relative_search_space(
        self, study: Study, trial: FrozenTrial
    ) -> dict[str, BaseDistribution]:
        if len(study.directions) > 1:
            raise InputError(f"directions: expected one objective, got {len(study.directions)}")
        with self._lock:
            shared = self._state(study).shared_space.calculate(study)
        return {k: d for k, d in shared.items() if isinstance(d, Numeric) and not d.single()}

    def sample_relative(
        self, study: Study, trial: FrozenTrial, search_space: dict[str, BaseDistribution]
    ) -> dict[str, Any]:
        space = {k: d for k, d in search_space.items() if isinstance(d, Numeric)}
        if not space:
            return {}
        with self._lock:
            state = self._state(study)
            if state.run is None or state.run.space != space:
                state.run = self._open_run(study, trial, space)
            return state.run.ask(study, trial)

    def sample_independent(
        self,
        study: Study,
        trial: FrozenTrial,
        param_name: str,
        param_distribution: BaseDistribution,
    ) -> Any:
        with self._lock:
            if isinstance(param_distribution, Numeric) and (
                not completed_trials(study)
                or self.infer_relative_search_space(study, trial).get(param_name)
                == param_distribution
            ):
                return self._first_value(study, trial, param_name, param_distribution)
            state = self._state(study)
            if state.run and param_name not in state.warned:
                state.warned.add(param_name)
                warnings.warn(
                    f'"{param_name}" is not a float or integer with one range in every trial, '
                    f"so it is not tuned: {self._independent} chooses it",
                    stacklevel=2,
                )
            chosen = state.run.untuned_values(trial) if state.run else {}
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
        ended = copy.copy(trial)
        ended.state, ended.values = state, values
        with self._lock:
            if run := self._state(study).run:
                run.record(ended, all_trials(study))
                set_study_attribute(study, RECOMMENDATION, run.recommendation)

    def reseed_rng(self) -> None:
        self._independent.reseed_rng()

    # Where to start

    def _first_value(
        self, study: Study, trial: FrozenTrial, name: str, distribution: Numeric
    ) -> float:
        """For a trial that began before any had completed, and so before there was a run.

        The first trial measures the start, and those that run beside it measure points nearby.
        Once one has failed, the whole range is searched for a point that works.
        """
        given = self._parameter(name, distribution, None)
        if trial.number == 0:
            return to_optuna(distribution, given.start)
        has_failed = any(t.state in (TrialState.FAIL, TrialState.PRUNED) for t in all_trials(study))
        seed = self._keywords["seed"]
        entropy = None if seed is None else [seed, trial.number, zlib.crc32(name.encode())]
        value = near_start(given, 1.0 if has_failed else _NEAR, np.random.default_rng(entropy))
        return to_optuna(distribution, value)

    def _parameters(self, study: Study, space: dict[str, Numeric]) -> dict[str, Parameter]:
        """They start at the last recommendation; else at `x0`; else at the best trial so far."""
        trials = completed_trials(study)
        sign = -1 if study.direction == StudyDirection.MAXIMIZE else 1
        best = min(
            trials, key=lambda t: (max([0, *constraints_of(t).values()]), sign * t.values[0])
        )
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

    # Which run

    def _state(self, study: Study) -> _StudyState:
        """Names are reused, so a study is also known by when its first trial began.

        A forked process must not go on with its parent's run, or both would ask the same points.
        """
        return self._states[study.study_name, first_trial(study).datetime_start, os.getpid()]

    def _open_run(self, study: Study, trial: FrozenTrial, space: dict[str, Numeric]) -> Run:
        x0, keywords = self._parameters(study, space), self._keywords.copy()
        keywords["maximize"] = study.direction == StudyDirection.MAXIMIZE
        limited = set.intersection(*({*constraints_of(t)} for t in completed_trials(study)))
        keywords["constraints"] = [MeasuredConstraint(name, upper=0) for name in sorted(limited)]
        if self._storage is not None:
            tuner = stored_tuner(self._storage, study, x0, keywords)
            # A point is its trial's until Optuna ends that trial, in whichever process.
            return Run(space, tuner.as_worker(tuner.worker), tuner.name, first_unknown_trial(study))
        if (seed := keywords["seed"]) is not None:  # no two processes open a run in the same trial
            keywords["seed"] = (seed + trial.number - 1) % 2**63
        return Run(space, Tuner(x0, **keywords), label=os.urandom(8).hex())

    def __getstate__(self) -> dict[str, Any]:
        """Optuna's users copy and pickle samplers. The copy goes on as on a reloaded study."""
        return {**vars(self), "_lock": None, "_states": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _lock=threading.RLock(), _states=defaultdict(_StudyState))

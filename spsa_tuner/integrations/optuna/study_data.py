"""What the sampler reads from Optuna's storage, and what it writes there.

Like Optuna's own samplers, it goes through the study's private storage. There is no public way to
write a system attribute, and under Hyperband `study.trials` holds the trials of one bracket only.
"""

from typing import Any

from optuna import Study
from optuna.trial import FrozenTrial, TrialState

# The keys of the system attributes.
RECOMMENDATION = "spsa_tuner:x"  # of a study: the tuned values by name
FIRST_RUN = "spsa_tuner:first_run"  # of a study: the number in the name of its first stored run
POINT = "spsa_tuner:point"  # of a trial: the run's label, the trial's number and the point's id


def all_trials(study: Study) -> list[FrozenTrial]:
    """Every trial, in the order of their numbers. They must not be changed."""
    return study._storage.get_all_trials(study._study_id, deepcopy=False)


def completed_trials(study: Study) -> list[FrozenTrial]:
    return [trial for trial in all_trials(study) if trial.state == TrialState.COMPLETE]


def first_trial(study: Study) -> FrozenTrial:
    storage = study._storage
    return storage.get_trial(storage.get_trial_id_from_study_id_trial_number(study._study_id, 0))


def study_attributes(study: Study) -> dict[str, Any]:
    return study._storage.get_study_system_attrs(study._study_id)


def set_study_attribute(study: Study, key: str, value: Any) -> None:
    study._storage.set_study_system_attr(study._study_id, key, value)


def set_trial_attribute(study: Study, trial: FrozenTrial, key: str, value: Any) -> None:
    study._storage.set_trial_system_attr(trial._trial_id, key, value)

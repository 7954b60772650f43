"""What an ended trial tells a study: its value, an estimate if it was pruned, or a failure."""

from collections.abc import Iterable, Sequence
from itertools import islice
from typing import NamedTuple

import numpy as np
from optuna.trial import FrozenTrial, TrialState

from spsa_tuner.limits import MAX_MEASURED_VALUE
from spsa_tuner.study.answers import Failed

_COMPARED_TRIALS = 50  # the latest ones, which resemble a new trial most
_LEAST_FOR_A_SLOPE = 4


class Result(NamedTuple):
    """The arguments of `Tuner.tell_one`."""

    y: float | Failed
    measured: dict[str, float] | None = None
    metrics: dict[str, float] | None = None


def constraints_of(trial: FrozenTrial) -> dict[str, float]:
    """What the objective gave to `set_constraint`, which Optuna has had since version 5."""
    return dict(getattr(trial, "constraints", {}))


def result_of(
    trial: FrozenTrial, trials: Sequence[FrozenTrial], constraints: Iterable[str], maximize: bool
) -> Result:
    """The result of an ended trial, among all the `trials` of its study."""
    metrics = None
    if trial.state == TrialState.COMPLETE and trial.value is not None:
        y, ending = trial.value, f"returned {trial.value}"
    elif trial.state == TrialState.PRUNED and (step := trial.last_step) is not None:
        y, ending = _projected(trial, step, trials, maximize), "was pruned"
        metrics = {"pruned_at_step": float(step)}
    else:
        y, ending = np.nan, "was pruned" if trial.state == TrialState.PRUNED else "failed"
    if not _usable(y):
        return Result(Failed(f"trial {trial.number} {ending}"))
    given = constraints_of(trial)
    measured = {name: given.get(name, np.nan) for name in constraints}
    for name, level in measured.items():
        if not _usable(level):
            return Result(Failed(f'trial {trial.number} has no finite constraint "{name}"'))
    return Result(y, measured or None, metrics)


def _projected(
    pruned: FrozenTrial, step: int, trials: Sequence[FrozenTrial], maximize: bool
) -> float:
    """The value that a trial pruned at this step was heading for, or NaN if that is unknown.

    A pruner stops about half of all trials, and often the worse side of a pair. To count these
    as failures would leave the tuner without slopes. But an early report is not comparable with
    a final value either. So the reports of the completed trials at that step are mapped onto
    their final values, by matching the medians and the spreads, and that map is applied.
    """
    report = pruned.intermediate_values[step]
    completed = (
        (trial.intermediate_values[step], trial.value)
        for trial in reversed(trials)
        if trial.state == TrialState.COMPLETE
        and _usable(trial.value)
        and _usable(trial.intermediate_values.get(step))
    )
    known = np.array(list(islice(completed, _COMPARED_TRIALS)))
    if not (len(known) and _usable(report)):
        return np.nan
    median = np.median(known, axis=0)
    spread = np.abs(known - median).mean(axis=0)
    slope = spread[1] / spread[0] if len(known) >= _LEAST_FOR_A_SLOPE and spread.all() else 1.0
    estimate = float(median[1]) + float(slope) * (report - float(median[0]))
    finals = known[:, 1].tolist()  # an estimate must not beat the values that were measured
    return float(min(estimate, max(finals)) if maximize else max(estimate, min(finals)))


def _usable(value: float | None) -> bool:
    return value is not None and abs(value) <= MAX_MEASURED_VALUE

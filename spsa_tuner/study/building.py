"""From a study's settings to its space, and to a method at its start."""

from collections import Counter
from dataclasses import replace

import numpy as np

from spsa_tuner.arrays import Vector
from spsa_tuner.methods import build_method
from spsa_tuner.methods.method import Method, Observations, Task
from spsa_tuner.space.space import Space
from spsa_tuner.study.history import completed
from spsa_tuner.study.settings import Settings
from spsa_tuner.study.translation import to_answer, usable_observations


def build_space(settings: Settings, first: Settings) -> Space:
    """`first` are the settings that the study began with.

    A method that cannot relearn keeps its state through a change. Its gains count in units of
    the scale, so that must not follow the new bounds.
    """
    parameters = settings.parameters
    if settings is not first and "observations" not in settings.method.supports:
        space = Space(first.parameters, first.constraints)
        scale = space.coordinates.with_fixed(space.scale)
        scale[parameters.log] = np.expm1(scale[parameters.log]) * parameters.start[parameters.log]
        parameters = replace(parameters, scale=np.where(scale > 0, scale, np.inf))
    return Space(parameters, settings.constraints)


def new_method(settings: Settings, space: Space) -> Method:
    task = Task(space, settings.budget, settings.crn)
    return build_method(settings.method, task, settings.measured)


def guide_by_prior(method: Method, settings: Settings, start: Vector) -> None:
    if settings.prior and len((rows := _prior_rows(settings, method.space, start)).points):
        method.guide(rows)


def _prior_rows(settings: Settings, space: Space, start: Vector) -> Observations:
    """A prior is only a guide, so a row counts whatever it held a fixed parameter at."""
    x = np.array([completed(row.x, start) for row in settings.prior])
    x = np.where(np.isnan(x), start, x)
    x = np.where(space.coordinates.free, x, settings.parameters.start)
    failures = Counter(row.pair for row in settings.prior if row.failure is not None)
    failures[None] = 1
    blame = [0.0 if row.failure is None else 1 / failures[row.pair] for row in settings.prior]
    return usable_observations(x, list(map(to_answer, settings.prior)), blame, settings, space)

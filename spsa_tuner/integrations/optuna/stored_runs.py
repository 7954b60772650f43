"""Which stored study belongs to one of Optuna's studies and one of its search spaces.

It has the name of Optuna's study. Where that is taken, by an earlier search space or an earlier
study of that name, a number is added: "name (2)".
"""

import itertools
import os
from collections.abc import Collection
from contextlib import suppress
from dataclasses import replace

from optuna import Study

from spsa_tuner.errors import ConflictError
from spsa_tuner.integrations.optuna.study_data import (
    FIRST_RUN,
    POINT,
    RECOMMENDATION,
    all_trials,
    set_study_attribute,
    study_attributes,
)
from spsa_tuner.limits import MAX_NAME_LENGTH
from spsa_tuner.space.parameters import Parameter
from spsa_tuner.study.settings import Keywords
from spsa_tuner.tuner.studies import open_storage
from spsa_tuner.tuner.tuner import Tuner


def stored_tuner(
    storage: str | os.PathLike[str], study: Study, x0: dict[str, Parameter], keywords: Keywords
) -> Tuner:
    """Open the run with these parameters and bounds, or make it."""
    studies = open_storage(storage)
    wanted = [(key, given.lower, given.upper) for key, given in x0.items()]
    for number in itertools.count(_first_number(study, studies.list())):
        name = _name(study, number)
        if name not in studies.list():
            with suppress(ConflictError):  # another process has just made it, from another start
                return studies.create(name, x0, **keywords)
        stored = studies.open(name).settings
        found = stored.parameters
        if list(zip(found.names, found.lower, found.upper, strict=True)) == wanted:
            break
    starts = zip(found.names, found.start, strict=True)
    x0 = {key: replace(x0[key], start=start) for key, start in starts}
    return studies.create(name, x0, **keywords | Keywords(constraints=stored.constraints))


def first_unknown_trial(study: Study) -> int:
    """The number of the first trial that a stored run may lack.

    Version 0.1 did not mark the trials that it told, and they must not be counted again.
    """
    if FIRST_RUN in study_attributes(study):
        return 0
    trials = all_trials(study)
    return next((t.number for t in trials if POINT in t.system_attrs), len(trials))


def _first_number(study: Study, taken: Collection[str]) -> int:
    """The number of the study's first run. A new study claims the first that is not `taken`.

    A process claims its number before it makes the run. So another one, which lists the runs
    before it reads the claim, either sees that claim or picks the same number.
    """
    attributes = study_attributes(study)
    if FIRST_RUN in attributes or RECOMMENDATION in attributes:  # version 0.1 made no claim
        return int(attributes.get(FIRST_RUN, 1))
    number = next(number for number in itertools.count(1) if _name(study, number) not in taken)
    set_study_attribute(study, FIRST_RUN, number)
    return number


def _name(study: Study, number: int) -> str:
    return study.study_name[: MAX_NAME_LENGTH - 10] + f" ({number})" * (number > 1)

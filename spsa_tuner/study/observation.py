"""A single measurement in the user's units, as it comes from outside the study."""

from collections.abc import Collection, Mapping
from typing import NamedTuple

import numpy as np

from spsa_tuner import checks
from spsa_tuner.arrays import Vector
from spsa_tuner.errors import InputError
from spsa_tuner.limits import MAX_MEASURED_VALUE


class Observation(NamedTuple):
    """A row that is added to a study, or a row of a prior.

    `x` is in the order of the study's parameters. NaN, or an early end, leaves a value out.
    """

    x: Vector
    y: float | None = None
    stderr: float | None = None
    measured: Mapping[str, float] = {}
    metrics: Mapping[str, float] = {}
    failure: str | None = None
    pair: int | None = None  # the id of its pair, if it comes from a study
    difference: float | None = None  # in a prior: its value less its partner's, in place of y


def check_observation(row: Observation, parameters: int, constrained: Collection[str]) -> None:
    """Refuse a row that is not finite, or does not have exactly one result."""
    if row.x.ndim != 1 or len(row.x) > parameters:
        raise InputError(f"x: got {row.x.size} values for {parameters} parameters")
    if (np.abs(row.x) > MAX_MEASURED_VALUE).any():
        raise checks.refusal("x", "finite numbers", row.x)
    if [row.y, row.failure, row.difference].count(None) != 2:
        raise InputError("y: expected either a value or a failure")
    for field, value in (("y", row.y), ("difference", row.difference)):
        if value is not None:
            checks.number(field, value)
    if row.stderr is not None:
        check_stderr("stderr", row.stderr)
    checks.known("measured constraint", row.measured, constrained)
    for name, value in row.measured.items():
        checks.number(f'measured "{name}"', value)
    for name, value in row.metrics.items():
        checks.number(f'metric "{checks.name("metrics", name)}"', value)


def check_stderr(field: str, value: object) -> float:
    if (stderr := checks.number(field, value)) < 0:
        raise checks.refusal(field, "a number that is 0 or more", value)
    return stderr

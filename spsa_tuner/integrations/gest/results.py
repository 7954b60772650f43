"""One of the results that a generator ingests, checked and read."""

import math
from collections.abc import Mapping
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
from gest_api.vocs import VOCS

from spsa_tuner import checks
from spsa_tuner.errors import InputError
from spsa_tuner.limits import MAX_MEASURED_VALUE


class Result(NamedTuple):
    id: int | None  # None for earlier data
    x: dict[str, float]  # with an id, the variables may be left out
    y: float | None
    failure: str | None
    measured: dict[str, float]
    metrics: dict[str, float]


def read_result(vocs: VOCS, row: Any) -> Result:
    """A result whose objective or constraint is NaN, infinite or None is a failed run."""
    if not isinstance(row, Mapping):
        raise checks.refusal("results", "a list of dicts", row)
    id = None if _is_unset(row.get("_id")) else checks.whole_number("_id", row["_id"])
    crashed = row.get("xopt_error") in (True,)  # then Xopt gives no outputs at all
    outputs = [] if crashed else [*vocs.objectives, *vocs.constraints]
    for name in [*(vocs.variables if id is None else ()), *outputs]:
        if name not in row:
            raise InputError(f'results: "{name}" is missing from one that has {list(row)}')
    x = {name: checks.number(f'"{name}"', row[name]) for name in vocs.variables if name in row}
    read = {name: _output(name, row[name]) for name in outputs}
    usable = {name: value for name, value in read.items() if abs(value) <= MAX_MEASURED_VALUE}
    failure = next((f'"{name}" was {row[name]}' for name in read if name not in usable), None)
    if crashed:
        failure = str(row.get("xopt_error_str", "the evaluation raised an error"))
    measured = {name: usable[name] for name in vocs.constraints if name in usable}
    metrics = {
        name: float(row[name])
        for name in vocs.observables
        if name not in read and _is_finite_number(row.get(name))
    }
    y = None if failure else usable[vocs.objective_names[0]]
    return Result(id, x, y, failure, measured, metrics)


def _is_unset(id: Any) -> bool:
    """In a table that mixes earlier data with new, the column of ids has -1 or NaN for it."""
    return id is None or (isinstance(id, Real) and (id == -1 or math.isnan(id)))


def _output(name: str, value: Any) -> float:
    array = checks.numbers(f'"{name}"', math.nan if value is None else value, "one number")
    if array.size != 1:
        raise checks.refusal(f'"{name}"', "one number", value)
    return float(array.item())


def _is_finite_number(value: Any) -> bool:
    return isinstance(value, Real | np.bool_) and abs(float(value)) <= MAX_MEASURED_VALUE

"""A VOCS (variables, objectives, constraints and other settings) as a study's definition."""

import math
from collections.abc import Mapping
from dataclasses import asdict
from numbers import Real
from typing import Any

import numpy as np
from gest_api import vocs as gest

from spsa_tuner import checks
from spsa_tuner.errors import InputError
from spsa_tuner.space.constraints import MeasuredConstraint
from spsa_tuner.space.parameters import Parameter


def objective(vocs: gest.VOCS) -> tuple[str, bool]:
    """The name of the one objective, and whether it is maximised."""
    if len(vocs.objectives) != 1:
        raise checks.refusal("objectives", "exactly one", list(vocs.objectives))
    [(name, aim)] = vocs.objectives.items()
    if not isinstance(aim, gest.MinimizeObjective | gest.MaximizeObjective):
        raise checks.refusal(f'objective "{name}"', "MINIMIZE or MAXIMIZE", type(aim).__name__)
    _scalar_type(f'objective "{name}"', aim)
    return name, isinstance(aim, gest.MaximizeObjective)


def measured_constraints(vocs: gest.VOCS) -> list[MeasuredConstraint]:
    found = []
    for name, limit in vocs.constraints.items():
        _scalar_type(f'constraint "{name}"', limit)
        if isinstance(limit, gest.LessThanConstraint):
            ends = -math.inf, limit.value
        elif isinstance(limit, gest.GreaterThanConstraint):
            ends = limit.value, math.inf
        elif isinstance(limit, gest.BoundsConstraint):
            ends = limit.range
        else:
            raise checks.refusal(f'constraint "{name}"', "LESS_THAN, GREATER_THAN or BOUNDS", limit)
        found.append(
            MeasuredConstraint(name, *(end if math.isfinite(end) else None for end in ends))
        )
    return found


def parameters(vocs: gest.VOCS, x0: Mapping[str, Any]) -> dict[str, dict[str, Any]]:
    """The fields of each `Parameter`. In `x0` a variable may have a start, or further fields."""
    checks.known("variable in x0", x0, vocs.variables)
    return {name: _fields(name, each, x0.get(name)) for name, each in vocs.variables.items()}


def _fields(name: str, variable: gest.BaseVariable, given: Any) -> dict[str, Any]:
    fixed = _allowed_values(name, variable)
    if isinstance(given, Parameter):
        given = {k: v for k, v in asdict(given).items() if v is not None and v is not False}
    elif not isinstance(given, Mapping):
        given = {"start": variable.default_value if given is None else given}
    for field in given.keys() & {"lower", "upper", "values"}:
        if not np.array_equal(given[field], fixed.get(field, ())):
            raise InputError(
                f'{field} of "{name}": the VOCS sets the domain, so leave it out of x0'
            )
    fields = {"start": variable.default_value, **given, **fixed}
    if fields["start"] is None:
        fields["start"] = _middle(name, fields)
    return fields


def _allowed_values(name: str, variable: gest.BaseVariable) -> dict[str, Any]:
    where = f'variable "{name}"'
    kind = _scalar_type(where, variable).kind
    if isinstance(variable, gest.ContextualVariable):
        raise InputError(f"{where}: a contextual variable is not supported; make it an observable")
    if isinstance(variable, gest.DiscreteVariable):
        if not all(isinstance(value, Real | np.bool_) for value in variable.values):
            wanted = "numbers, since a search needs their order"
            raise checks.refusal(f"values of {where}", wanted, variable.values)
        values = sorted(map(float, variable.values))
        return {"values": values} if len(values) > 1 else {"lower": values[0], "upper": values[0]}
    if not isinstance(variable, gest.ContinuousVariable):
        raise checks.refusal(where, "a continuous or a discrete variable", variable)
    lower, upper = variable.domain
    if kind == "f":
        return {"lower": lower, "upper": upper}
    return {"lower": np.ceil(lower), "upper": np.floor(upper), "integer": True}


def _middle(name: str, fields: Mapping[str, Any]) -> float:
    if values := fields.get("values"):
        return float(values[(len(values) - 1) // 2])
    lower, upper = fields["lower"], fields["upper"]
    if not math.isfinite(upper - lower):
        raise InputError(f'variable "{name}": an open domain needs a default_value to start from')
    middle = lower**0.5 * upper**0.5 if fields.get("log") and lower > 0 else lower / 2 + upper / 2
    step = fields.get("step") or float(fields.get("integer", False))
    return float(lower + (middle - lower) // step * step if step else middle)


def _scalar_type(where: str, field: gest.BaseField) -> np.dtype[Any]:
    try:
        dtype: np.dtype[Any] = np.dtype(field.dtype)  # None stands for float
        if dtype.kind in "biuf":
            return dtype
    except (TypeError, ValueError):
        pass
    raise checks.refusal(f"dtype of {where}", "that of a single number", field.dtype)


def inputs(vocs: gest.VOCS, values: Mapping[str, float]) -> dict[str, Any]:
    """A point as a simulator gets it: discrete values as the VOCS has them, and the constants."""
    point: dict[str, Any] = {}
    for name, variable in vocs.variables.items():
        point[name] = values[name]
        if isinstance(variable, gest.DiscreteVariable):
            point[name] = next(each for each in variable.values if float(each) == values[name])
    return point | {name: constant.value for name, constant in vocs.constants.items()}

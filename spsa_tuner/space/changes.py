"""New parameters from old ones, for a study whose settings are changed while it runs."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np

from spsa_tuner import checks
from spsa_tuner.arrays import Vector
from spsa_tuner.errors import InputError
from spsa_tuner.space.constraints import Ball, Constraint, LinearConstraint, Projection, Simplex
from spsa_tuner.space.coordinates import Coordinates
from spsa_tuner.space.feasible_set import FeasibleSet
from spsa_tuner.space.grid import Grid
from spsa_tuner.space.parameters import (
    FIELDS,
    NOT_GIVEN,
    Parameter,
    Parameters,
    read_fields,
    read_parameters,
)

Changes: TypeAlias = dict[str, dict[str, Any]]  # by parameter and field; None takes a field away


def read_changes(changes: Any) -> Changes:
    """A user's changes as plain data. A `Parameter` sets every field, a mapping those it names."""
    if not isinstance(changes, Mapping) or not changes:
        raise checks.refusal("changes", 'a mapping such as {"kp": {"upper": 40}}', changes)
    for name, given in changes.items():
        checks.name("parameter name", name)
        if not isinstance(given, Parameter | Mapping):
            wanted = 'a Parameter, or a mapping such as {"upper": 40}'
            raise checks.refusal(f'change of "{name}"', wanted, given)
    return {name: read_fields(name, given) for name, given in changes.items()}


def apply_changes(
    parameters: Parameters, constraints: Sequence[Constraint], changes: Any
) -> tuple[Parameters, tuple[Constraint, ...]]:
    """The changed parameters, with new ones at the end, and the constraints over them.

    A start that is no longer feasible moves to the nearest point that is.
    """
    changes, names = read_changes(changes), list(parameters.names)
    checks.known("parameter", [name for name, c in changes.items() if "start" not in c], names)
    columns: dict[str, Any] = {key: list(getattr(parameters, key)) for key in FIELDS}
    position = {name: i for i, name in enumerate(names)}
    for name, change in changes.items():
        i = position.get(name, len(names))
        row = read_parameters(
            {name: change if i == len(names) else _changed(parameters, i, change)}
        )
        names[i : i + 1] = [name]
        for key, column in columns.items():
            column[i : i + 1] = getattr(row, key)
    arrays = {key: np.array(column) for key, column in columns.items() if key != "values"}
    is_named = parameters.given_names or len(names) > len(parameters)
    new = Parameters(tuple(names) if is_named else (), values=tuple(columns["values"]), **arrays)
    extended = tuple(_extended(each, new, len(parameters)) for each in constraints)
    return replace(new, start=nearest_feasible(new, extended)), extended


def nearest_feasible(parameters: Parameters, constraints: Sequence[Constraint]) -> Vector:
    """The start if it keeps the constraints, and else the nearest point that does."""
    return FeasibleSet(Coordinates(parameters), constraints).nearest_to_start()


def _changed(parameters: Parameters, i: int, change: Mapping[str, Any]) -> dict[str, Any]:
    """The fields of an old parameter after a change, with a start that they allow."""
    old = parameters.row(i)
    fields = vars(old).copy()
    if old.values and change.get("values"):  # bounds that came from the old list go with it
        ends = {"lower": old.values[0], "upper": old.values[-1]}
        fields |= {key: None for key, end in ends.items() if fields[key] == end}
    fields |= change
    if "start" not in change:
        given = NOT_GIVEN | {key: value for key, value in fields.items() if value is not None}
        fields["start"] = _nearest_allowed(given)
    return fields


def _nearest_allowed(fields: Mapping[str, Any]) -> float:
    """To the start. Fields that make no sense leave it alone, and are refused afterwards."""
    start, lower, upper, step = (np.array([fields[k]]) for k in ("start", "lower", "upper", "step"))
    if not (lower <= upper and step > 0):
        return float(fields["start"])
    if fields["periodic"] and 0 < upper - lower < np.inf and not lower <= start <= upper:
        start = lower + (start - lower) % (upper - lower)
    grid = Grid(np.array([fields["integer"]]), step, lower, [fields["values"]])
    return float(grid.round(start).clip(*grid.narrow(lower, upper))[0])


def _extended(constraint: Constraint, parameters: Parameters, old_count: int) -> Constraint:
    """The constraint over the new parameters too, so that what was feasible still is."""
    added, names = parameters.start[old_count:], parameters.names[old_count:]
    if not len(added):
        return constraint
    if isinstance(constraint, LinearConstraint):
        A = np.pad(constraint.A, ((0, 0), (0, len(added))))
        return LinearConstraint(A, constraint.lower, constraint.upper)
    if isinstance(constraint, Ball):
        centre = np.broadcast_to(constraint.centre, old_count)
        return Ball(np.append(centre, added), constraint.radius)
    if isinstance(constraint, Simplex) and added.any():
        i = added.nonzero()[0][0]
        raise InputError(
            f'start of "{names[i]}": a new parameter joins the Simplex, whose sum the others '
            f"already make up, so it must start at 0; got {added[i]:.15g}"
        )
    if isinstance(constraint, Projection):
        raise InputError(
            f'changes: "{names[0]}" cannot be added, since the projection function is written '
            f"for {old_count} parameters"
        )
    return constraint

"""Constraints as a user states them, over all parameters in the user's units."""

import math
from collections.abc import Callable, Mapping
from typing import Annotated, Any, Literal, TypeAlias

import numpy as np
from pydantic import Field

from spsa_tuner import checks
from spsa_tuner.arrays import Vector
from spsa_tuner.errors import InputError
from spsa_tuner.model import Model, read_kind

End: TypeAlias = Annotated[float, Field(allow_inf_nan=True)]
Project: TypeAlias = Callable[[Vector], Any]


class LinearConstraint(Model):
    """lower ≤ A x ≤ upper, row by row. Equal ends make an equality; None leaves a side open."""

    kind: Literal["linear"] = "linear"
    A: tuple[tuple[float, ...], ...]
    lower: tuple[End, ...]
    upper: tuple[End, ...]

    def __init__(self, A: Any, lower: Any = None, upper: Any = None, **rest: Any) -> None:
        matrix = np.atleast_2d(checks.numbers("A of LinearConstraint", A))
        ends = {}
        for field, given, unset in (("lower", lower, -math.inf), ("upper", upper, math.inf)):
            where = f"{field} of LinearConstraint"
            listed = [unset if end is None else end for end in np.array(given, object).flat]
            column = checks.numbers(where, listed)
            if len(column) not in (1, len(matrix)) or np.isnan(column).any():
                raise checks.refusal(where, f"one number, or {len(matrix)} as A has rows", given)
            ends[field] = np.broadcast_to(column, len(matrix))
        if matrix.ndim != 2 or not matrix.size or not np.isfinite(matrix).all():
            raise checks.refusal("A of LinearConstraint", "a matrix of finite numbers", A)
        lower, upper = ends.values()
        for i in np.flatnonzero((lower > upper) | (lower == math.inf) | (upper == -math.inf)):
            raise InputError(
                f"row {i} of LinearConstraint: no value lies between lower ({lower[i]:g}) "
                f"and upper ({upper[i]:g})"
            )
        super().__init__(A=matrix, **ends, **rest)


class Ball(Model):
    """‖x − centre‖ ≤ radius. One number as the centre stands for all parameters."""

    kind: Literal["ball"] = "ball"
    centre: tuple[float, ...]
    radius: float = Field(gt=0)

    def __init__(self, centre: Any, radius: float, **rest: Any) -> None:
        centre = np.atleast_1d(checks.numbers("centre of Ball", centre))
        super().__init__(centre=centre, radius=radius, **rest)


class Simplex(Model):
    """Every parameter is 0 or more, and they add up to `total`."""

    kind: Literal["simplex"] = "simplex"
    total: float = Field(gt=0)

    def __init__(self, total: float = 1.0, **rest: Any) -> None:
        super().__init__(total=total, **rest)


class MeasuredConstraint(Model):
    """Bounds on a quantity that is measured with the loss, such as an overshoot.

    It is met in the long run, on average. Points on the way can violate it.
    """

    kind: Literal["measured"] = "measured"
    name: str
    lower: float | None = None
    upper: float | None = None

    def __init__(
        self, name: str, lower: float | None = None, upper: float | None = None, **rest: Any
    ) -> None:
        name = checks.name("name of MeasuredConstraint", name)
        super().__init__(name=name, lower=lower, upper=upper, **rest)
        if self.lower is None and self.upper is None:
            raise InputError(f'MeasuredConstraint "{name}": expected lower, upper or both')
        if self.lower is not None and self.upper is not None and self.lower > self.upper:
            raise InputError(
                f'MeasuredConstraint "{name}": lower ({lower:g}) is above upper ({upper:g})'
            )


class Projection(Model):
    """A user's function from any point to the nearest feasible one. It is never stored."""

    kind: Literal["projection"] = "projection"
    function: Project | None = Field(default=None, exclude=True)


Constraint: TypeAlias = LinearConstraint | Ball | Simplex | MeasuredConstraint | Projection

CONSTRAINTS: dict[str, type[Constraint]] = {
    "linear": LinearConstraint,
    "ball": Ball,
    "simplex": Simplex,
    "measured": MeasuredConstraint,
    "projection": Projection,
}


def read_constraints(given: Any) -> tuple[Constraint, ...]:
    """Check `Tuner`'s `constraints`: none, one, or a list."""
    if given is None:
        return ()
    return tuple(map(_read_one, given if isinstance(given, list | tuple) else [given]))


def _read_one(given: Any) -> Constraint:
    if all(hasattr(given, field) for field in ("A", "lb", "ub")):  # SciPy's LinearConstraint
        dense = given.A.toarray() if hasattr(given.A, "toarray") else given.A
        return LinearConstraint(dense, given.lb, given.ub)
    if callable(given) and not isinstance(given, type):
        return Projection(function=given)
    if not isinstance(given, Model | Mapping):
        wanted = "LinearConstraint, Ball, Simplex, MeasuredConstraint or a projection function"
        raise checks.refusal("constraints", wanted, given)
    try:
        return read_kind("constraint", given, CONSTRAINTS)
    except TypeError as error:  # a dict that lacks one of the positional arguments
        raise checks.refusal("constraints", f"every field of its kind ({error})", given) from None

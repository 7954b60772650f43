"""Constraints as a user states them, over all parameters in the user's units."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Annotated, Any, Literal, TypeAlias

import numpy as np
from pydantic import Field

from spsa_tuner import checks
from spsa_tuner.arrays import Vector
from spsa_tuner.errors import InputError
from spsa_tuner.model import Model, read_kind
from spsa_tuner.space.labels import Labels, labels_of, positions

End: TypeAlias = Annotated[float, Field(allow_inf_nan=True)]
Project: TypeAlias = Callable[[Vector], Any]


class LinearConstraint(Model):
    """Every point keeps lower ≤ A x ≤ upper, row by row.

    ```python
    LinearConstraint([[1, 1, 0]], upper=10)  # the first two parameters add up to 10 at most
    ```

    It holds together with `integer`, `step` and `values`. A study refuses it with an `InputError`
    if the start breaks it, or if it mentions a parameter that is periodic or on a log scale.

    Args:
        A: One row for each constraint and one column for each parameter, in the user's units.
            The columns of a DataFrame are matched to the parameters by name.
        lower: One number, or one for each row. None leaves that side open.
        upper: Likewise. Equal ends make an equality.
    """

    kind: Literal["linear"] = "linear"
    A: tuple[tuple[float, ...], ...]
    lower: tuple[End, ...]
    upper: tuple[End, ...]
    _labels: Labels = ()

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
        self._labels = labels_of(A, "columns")


class Ball(Model):
    """Every point keeps ‖x − centre‖ ≤ radius, as in `Ball([1, 2], radius=0.5)`.

    A study refuses it with an `InputError` unless all free parameters are real numbers on a linear
    scale, and the start lies within it.

    Args:
        centre: One number for each parameter, or one for all.
        radius: The largest Euclidean distance, in the user's units.
    """

    kind: Literal["ball"] = "ball"
    centre: tuple[float, ...]
    radius: float = Field(gt=0)
    _labels: Labels = ()

    def __init__(self, centre: Any, radius: float, **rest: Any) -> None:
        numbers = np.atleast_1d(checks.numbers("centre of Ball", centre))
        super().__init__(centre=numbers, radius=radius, **rest)
        self._labels = labels_of(centre)


class Simplex(Model):
    """Every parameter is 0 or more, and they add up to `total`, as the shares of a mixture do.

    ```python
    Tuner([0.5, 0.3, 0.2], constraints=Simplex())
    ```

    It holds together with `integer`, `step` and `values`. A study refuses it with an `InputError`
    if the start breaks it.

    Args:
        total: The sum, which is above 0.
    """

    kind: Literal["simplex"] = "simplex"
    total: float = Field(gt=0)

    def __init__(self, total: float = 1.0, **rest: Any) -> None:
        super().__init__(total=total, **rest)


class MeasuredConstraint(Model):
    """Bounds on a quantity that is measured with the loss, such as an overshoot.

    ```python
    opt = Tuner([1.0], constraints=MeasuredConstraint("overshoot", upper=5))
    x_plus, x_minus = opt.ask()
    opt.tell(3.2, 3.5, measured={"overshoot": (4.1, 3.0)})
    ```

    The default method models the quantity, and steps with care; the classical methods meet the
    bounds in the long run. Either way a point can violate them, so they are no safety device.

    Args:
        name: The key under which the quantity is told.
        lower: The least that it may be, in its own units.
        upper: The most. At least one of the two must be given, or an `InputError` is raised.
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


def read_constraints(given: Any, names: Sequence[str] = ()) -> tuple[Constraint, ...]:
    """Check `Tuner`'s `constraints`: none, one, or a list. `names` are those that x0 gave."""
    if given is None:
        return ()
    listed = given if isinstance(given, list | tuple) else [given]
    return tuple(_read_one(_in_order(each, names)) for each in listed)


def _in_order(given: Any, names: Sequence[str]) -> Any:
    """A constraint that was made from labelled numbers, with those in the order of the names."""
    if isinstance(given, LinearConstraint) and given._labels:
        order = positions("A of LinearConstraint", given._labels, names)
        return LinearConstraint(np.array(given.A)[:, order], given.lower, given.upper)
    if isinstance(given, Ball) and given._labels:
        order = positions("centre of Ball", given._labels, names)
        return Ball(np.array(given.centre)[order], given.radius)
    return given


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

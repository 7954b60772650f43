"""What is tuned: the parameters as a user gives them, checked and held as columns."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import MISSING, dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np

from spsa_tuner import checks
from spsa_tuner.arrays import Mask, Vector
from spsa_tuner.errors import InputError
from spsa_tuner.limits import MAX_PARAMETERS, check_limit


@dataclass(frozen=True)
class Parameter:
    """One named parameter, as in `{"kp": Parameter(2, lower=0.1, upper=20, log=True)}`.

    Attributes:
        start: The value to start from.
        lower, upper: Bounds that no point crosses; None leaves a side open.
        scale: The size of a meaningful change from the start.
        integer: Hand out whole numbers only.
        log: Tune the logarithm, for a positive value that spans orders of magnitude.
        max_distance: How far any point may lie from the current centre.
        max_step: How far the centre may move at once.
    """

    start: float
    lower: float | None = None
    upper: float | None = None
    scale: float | None = None
    integer: bool = False
    log: bool = False
    max_distance: float | None = None
    max_step: float | None = None


_FIELDS = {field.name: field.default for field in fields(Parameter)}
# What stands in a column of numbers where the user gave None.
UNSET = {
    "lower": -math.inf,
    "upper": math.inf,
    "scale": math.inf,
    "max_distance": math.inf,
    "max_step": math.inf,
}


@dataclass(frozen=True, eq=False)
class Parameters:
    """Every field of `Parameter` as a column, in the user's units. Infinity means not given."""

    given_names: tuple[str, ...]  # empty when the start was a plain list
    start: Vector
    lower: Vector
    upper: Vector
    scale: Vector
    integer: Mask
    log: Mask
    max_distance: Vector
    max_step: Vector

    def __len__(self) -> int:
        return len(self.start)

    @cached_property
    def names(self) -> tuple[str, ...]:
        return self.given_names or tuple(f"x{i}" for i in range(len(self)))

    def by_name(self, x: Vector) -> dict[str, float]:
        """The values of x under their names, with Python integers for integer parameters."""
        rows = zip(self.names, x.tolist(), self.integer.tolist(), strict=True)
        return {name: int(value) if whole else value for name, value, whole in rows}

    def columns(self) -> dict[str, Any]:
        return {field: getattr(self, field) for field in _FIELDS}

    def __post_init__(self) -> None:
        check_limit("number of parameters", len(self), MAX_PARAMETERS)
        if not len(self):
            raise InputError("x0: expected at least one parameter, got none")
        for field, column in {**self.columns(), "names": self.given_names or self.start}.items():
            if len(column) != len(self):
                raise InputError(f"{field}: got {len(column)} values for {len(self)} parameters")
        if len({checks.name("parameter name", n) for n in self.given_names}) < len(
            self.given_names
        ):
            raise InputError("x0: two parameters have the same name")
        start, lower, upper = self.start, self.lower, self.upper
        self._refuse(~np.isfinite(start), "start", "expected a finite number, got {start}")
        self._refuse(
            np.isnan(lower) | np.isnan(upper), "bounds", "expected numbers, got ({lower}, {upper})"
        )
        self._refuse(lower > upper, "bounds", "lower ({lower}) is above upper ({upper})")
        self._refuse(
            (start < lower) | (start > upper),
            "start",
            "{start} lies outside its bounds ({lower}, {upper})",
        )
        for field in ("scale", "max_distance", "max_step"):
            positive = getattr(self, field) > 0
            self._refuse(~positive, field, f"expected a positive number, got {{{field}}}")
        self._refuse(self.log & (start <= 0), "start", "a log scale needs it above 0, got {start}")
        self._refuse(
            self.log & (lower < 0) & np.isfinite(lower),
            "bounds",
            "a log scale needs lower to be 0 or more, got {lower}",
        )
        self._refuse(
            self.integer & (start != np.rint(start)),
            "start",
            "an integer parameter needs a whole number, got {start}",
        )
        self._refuse(
            self.integer & (self.max_distance < 1),
            "max_distance",
            "an integer parameter needs at least 1, got {max_distance}",
        )

    def _refuse(self, wrong: Mask, field: str, message: str) -> None:
        if wrong.any():
            i = int(wrong.argmax())
            values = {key: f"{column[i]:.15g}" for key, column in self.columns().items()}
            raise InputError(f'{field} of "{self.names[i]}": {message.format(**values)}')


def read_parameters(x0: Any, bounds: Any = None, **for_all: Any) -> Parameters:
    """Check `Tuner`'s arguments. `for_all` holds fields given as keywords, such as `scale`."""
    if isinstance(x0, Mapping):
        check_limit("number of parameters", len(x0), MAX_PARAMETERS)
        names = tuple(x0)
        rows = [_read_row(name, given) for name, given in x0.items()]
        columns = {field: np.array([row[field] for row in rows]) for field in _FIELDS}
    else:
        names, start = (), np.atleast_1d(checks.numbers("x0", x0))
        if start.ndim != 1:
            raise InputError(f"x0: expected a flat list of numbers, got shape {start.shape}")
        columns = {field: np.full(len(start), UNSET.get(field, False)) for field in _FIELDS}
        columns["start"] = start
    count = len(columns["start"])
    if bounds is not None:
        for_all["lower"], for_all["upper"] = _split_bounds(bounds, count)
    for field, value in for_all.items():
        if value is None:
            continue
        keyword = "bounds" if field in ("lower", "upper") else field
        column = _read_column(keyword, value, count, UNSET[field])
        twice = np.isfinite(columns[field]) & np.isfinite(column) & (columns[field] != column)
        if twice.any():
            name = names[twice.argmax()]
            raise InputError(f'{keyword} of "{name}": given both in x0 and as a keyword; keep one')
        columns[field] = np.where(columns[field] == UNSET[field], column, columns[field])
    return Parameters(names, **columns)


def _read_row(name: object, given: Any) -> dict[str, Any]:
    if isinstance(given, Parameter):
        given = vars(given)
    elif not isinstance(given, Mapping):
        given = {"start": given}
    checks.known(f'field of "{name}"', given, _FIELDS)
    row: dict[str, Any] = {}
    for field, default in _FIELDS.items():
        value, where = given.get(field, default), f'{field} of "{name}"'
        if value is MISSING:
            raise InputError(f"{where}: a value is required")
        if isinstance(default, bool):
            row[field] = checks.flag(where, value)
        elif value is None and field in UNSET:
            row[field] = UNSET[field]
        elif (array := checks.numbers(where, value, "one number")).size == 1:
            row[field] = array.item()
        else:
            raise checks.refusal(where, "one number", value)
    return row


def _split_bounds(bounds: Any, count: int) -> tuple[Any, Any]:
    if hasattr(bounds, "lb") and hasattr(bounds, "ub"):  # SciPy's Bounds
        return np.squeeze(bounds.lb), np.squeeze(bounds.ub)
    wanted = "one (low, high), or one for each parameter"
    try:
        table = np.array(list(bounds), dtype=object)
    except (TypeError, ValueError):
        raise checks.refusal("bounds", wanted, bounds) from None
    if table.shape == (2,) and np.ndim(table[0]) == np.ndim(table[1]) == 0:
        return table[0], table[1]
    if table.ndim != 2 or table.shape[1] != 2:
        raise checks.refusal("bounds", wanted, bounds)
    if len(table) != count:
        raise InputError(f"bounds: got {len(table)} (low, high) for {count} parameters")
    return list(table[:, 0]), list(table[:, 1])


def _read_column(field: str, value: Any, count: int, unset: float) -> Vector:
    if isinstance(value, Sequence) and not isinstance(value, str):
        value = [unset if item is None else item for item in value]
    column = checks.numbers(field, value)
    if column.ndim == 0:
        return np.full(count, column)
    if column.shape != (count,):
        raise InputError(f"{field}: got {column.size} values for {count} parameters")
    return column

"""What is tuned: the parameters as a user gives them, checked and held as columns."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import Any

import numpy as np

from spsa_tuner import checks
from spsa_tuner.arrays import Box, Mask, Vector
from spsa_tuner.errors import InputError
from spsa_tuner.limits import MAX_PARAMETERS, check_limit
from spsa_tuner.space.grid import Grid
from spsa_tuner.space.labels import in_order, labels_of
from spsa_tuner.space.validation import check_fields

MAX_LISTED_VALUES = 100_000  # of one parameter


@dataclass(frozen=True)
class Parameter:
    """One named parameter. All of its numbers are in the parameter's own units.

    ```python
    Tuner({
        "kp": Parameter(2, lower=0.1, upper=20, log=True),
        "valve": Parameter(0.5, lower=0, upper=1, step=0.05),
        "resistor": Parameter(4.7, values=[1, 2.2, 4.7, 10], log=True),
        "phase": Parameter(170, lower=-180, upper=180, periodic=True),
    })
    ```

    The fields are checked when a study is made, and an `InputError` names the one that is wrong.

    Attributes:
        start: The value to start from. It must be one that the other fields allow.
        lower: No point lies below it. None leaves that side open.
        upper: No point lies above it. Equal bounds hold the parameter fixed.
        scale: The size of a meaningful change. Left out, it is a tenth of the range, or else the
            size of the start.
        integer: Hand out whole numbers only.
        log: Tune the logarithm, for a positive value that spans orders of magnitude.
        max_distance: How far any point may lie from the current centre.
        max_step: How far the centre may move at once.
        step: The resolution of a knob: hand out only `lower` (or 0) plus a multiple of this.
        values: Hand out only these numbers, which are given in order.
        periodic: The two bounds are one point, as for an angle, and the search passes through it.
    """

    start: float
    lower: float | None = None
    upper: float | None = None
    scale: float | None = None
    integer: bool = False
    log: bool = False
    max_distance: float | None = None
    max_step: float | None = None
    step: float | None = None
    values: Sequence[float] | None = None
    periodic: bool = False


FIELDS = tuple(each.name for each in fields(Parameter))
# What stands in a column where the user left the field out.
NOT_GIVEN: dict[str, Any] = {
    "lower": -math.inf,
    "upper": math.inf,
    "scale": math.inf,
    "integer": False,
    "log": False,
    "max_distance": math.inf,
    "max_step": math.inf,
    "step": math.inf,
    "values": (),
    "periodic": False,
}


@dataclass(frozen=True, eq=False)
class Parameters:
    """Every field of `Parameter` as a column, in the user's units. See `NOT_GIVEN`.

    The last three columns may be left out, as they are in a study of format 1.
    """

    given_names: tuple[str, ...]  # empty when the start was a plain list
    start: Vector
    lower: Vector
    upper: Vector
    scale: Vector
    integer: Mask
    log: Mask
    max_distance: Vector
    max_step: Vector
    step: Vector = field(default_factory=lambda: np.zeros(0))
    values: tuple[tuple[float, ...], ...] = ()
    periodic: Mask = field(default_factory=lambda: np.zeros(0, bool))

    def __len__(self) -> int:
        return len(self.start)

    @cached_property
    def names(self) -> tuple[str, ...]:
        return self.given_names or tuple(f"x{i}" for i in range(len(self)))

    @cached_property
    def grid(self) -> Grid:
        return Grid(self.integer, self.step, self.lower, self.values)

    @property
    def discrete(self) -> Mask:
        """Which parameters are integers, or have a step or a list of values."""
        return self.grid.discrete

    def by_name(self, x: Vector) -> dict[str, float]:
        """The values of x under their names, as Python integers where the grid is whole numbers."""
        rows = zip(self.names, x.tolist(), self.whole.tolist(), strict=True)
        return {name: int(v) if whole and v.is_integer() else v for name, v, whole in rows}

    @cached_property
    def whole(self) -> Mask:
        """Which parameters take whole numbers only."""
        first, second = (self.grid.value(np.full(len(self), index)) for index in (0.0, 1.0))
        whole: Mask = self.discrete & (first == np.rint(first)) & (second == np.rint(second))
        for i in np.flatnonzero(self.grid.listed):
            whole[i] = all(value.is_integer() for value in self.values[i])
        return whole

    def row(self, i: int) -> Parameter:
        """One parameter, as a user would give it."""
        cells = {name: self._cell(name, i) for name in FIELDS}
        return Parameter(**{k: v for k, v in cells.items() if v != NOT_GIVEN.get(k)})

    def columns(self) -> dict[str, Any]:
        """The columns by field. Of `step`, `values` and `periodic`, only those that are in use."""
        in_use = {
            "step": np.isfinite(self.step).any(),
            "values": any(self.values),
            "periodic": self.periodic.any(),
        }
        return {name: getattr(self, name) for name in FIELDS if in_use.get(name, True)}

    def differences(self, other: Parameters) -> Iterator[tuple[str, Any, Any]]:
        """For each field in which as many others differ: where it first does, and both values."""
        labels = {"lower": "bounds: lower", "upper": "bounds: upper", "start": "x0: start"}
        for name in FIELDS:
            ours, theirs = getattr(self, name), getattr(other, name)
            differs = list(map(tuple.__ne__, ours, theirs)) if name == "values" else ours != theirs
            for i in np.flatnonzero(differs)[:1].tolist():
                what = f'{labels.get(name, name)} of "{self.names[i]}"'
                yield what, self._cell(name, i), other._cell(name, i)

    def violation(self, x: Vector) -> str | None:
        """How a point breaks the bounds or misses the grid; None if it does neither."""
        faults = {
            "outside its bounds ({:.15g}, {:.15g})": ~((self.lower <= x) & (x <= self.upper)),
            "and a log scale needs it above 0": self.log & (x <= 0),
            "which is not an allowed value": ~self.grid.holds(np.nan_to_num(x)),
        }
        for fault, wrong in faults.items():
            for i in np.flatnonzero(wrong):
                bounds = self.lower[i], self.upper[i]
                return f'"{self.names[i]}" is {x[i]:.15g}, {fault.format(*bounds)}'
        return None

    def _cell(self, name: str, i: int) -> Any:
        return self.values[i] if name == "values" else getattr(self, name).item(i)

    def __post_init__(self) -> None:
        self._check_counts()
        self._read_lists()
        check_fields(self)
        if self.discrete.any():  # a start of 0.1 + 0.05 becomes 0.15
            self._set("start", self.grid.round(self.start).clip(self.lower, self.upper))

    def _set(self, name: str, column: Any) -> None:
        object.__setattr__(self, name, column)  # the class is frozen

    def _check_counts(self) -> None:
        count, names = len(self), self.given_names
        check_limit("number of parameters", count, MAX_PARAMETERS)
        if not count:
            raise InputError("x0: expected at least one parameter, got none")
        for name in ("step", "values", "periodic"):
            if not len(getattr(self, name)):
                self._set(name, _column(name, [NOT_GIVEN[name]] * count))
        columns = {name: getattr(self, name) for name in FIELDS} | {"names": names or self.start}
        for name, column in columns.items():
            if len(column) != count:
                raise InputError(f"{name}: got {len(column)} values for {count} parameters")
        if len({checks.name("parameter name", name) for name in names}) < len(names):
            raise InputError("x0: two parameters have the same name")

    def _read_lists(self) -> None:
        """Put each list of values in rising order, and take the open bounds from its ends."""
        values, lower, upper = list(map(tuple, self.values)), self.lower.copy(), self.upper.copy()
        for i, given in enumerate(values):
            if given:
                values[i] = listed = read_values(f'values of "{self.names[i]}"', given)
                lower[i] = listed[0] if lower[i] == -math.inf else lower[i]
                upper[i] = listed[-1] if upper[i] == math.inf else upper[i]
        for name, column in (("values", tuple(values)), ("lower", lower), ("upper", upper)):
            self._set(name, column)


def read_values(where: str, given: Any) -> tuple[float, ...]:
    """A list of allowed numbers, in rising order. One out of order is most likely mistyped."""
    values = checks.numbers(where, given, "a list of numbers")
    if values.ndim != 1 or not values.size or not np.isfinite(values).all():
        raise checks.refusal(where, "a list of finite numbers", given)
    check_limit(where, len(values), MAX_LISTED_VALUES)
    direction = -1 if values[0] > values[-1] else 1
    for i in np.flatnonzero(direction * np.diff(values) <= 0):
        raise InputError(
            f"{where}: expected each number once and in order, "
            f"got {values[i + 1]:.15g} after {values[i]:.15g}"
        )
    return tuple(values[::direction].tolist())


def _column(name: str, cells: list[Any]) -> Any:
    return tuple(cells) if name == "values" else np.array(cells)


def read_parameters(x0: Any, bounds: Any = None, **for_all: Any) -> Parameters:
    """Check `Tuner`'s arguments. `for_all` holds fields given as keywords, such as `scale`."""
    if isinstance(x0, Mapping):
        check_limit("number of parameters", len(x0), MAX_PARAMETERS)
        names = tuple(x0)
        rows = [_read_row(name, given) for name, given in x0.items()]
        columns = {key: _column(key, [row[key] for row in rows]) for key in FIELDS}
    else:
        names, start = (), np.atleast_1d(checks.numbers("x0", x0))
        if start.ndim != 1:
            raise InputError(f"x0: expected a flat list of numbers, got shape {start.shape}")
        columns = {k: np.full(len(start), v) for k, v in NOT_GIVEN.items() if k != "values"}
        columns["start"] = start
    count = len(columns["start"])
    # A plain list has no labels, but labelled keywords must still agree with each other.
    is_one_pair = len(labels_of(bounds)) == 2 and np.ndim(next(iter(dict(bounds).values()))) == 0
    labelled = [x0, *([] if is_one_pair else [bounds]), *for_all.values()]
    labels = next(filter(None, map(labels_of, labelled)), ())
    for_all = {key: in_order(key, value, labels) for key, value in for_all.items()}
    if bounds is not None:
        bounds = bounds if is_one_pair else in_order("bounds", bounds, labels)
        for_all["lower"], for_all["upper"] = read_bounds(bounds, count)
    for key, value in for_all.items():
        if value is None:
            continue
        keyword = "bounds" if key in ("lower", "upper") else key
        column = _read_column(keyword, value, count, NOT_GIVEN[key])
        twice = np.isfinite(columns[key]) & np.isfinite(column) & (columns[key] != column)
        if twice.any():
            name = names[twice.argmax()]
            raise InputError(f'{keyword} of "{name}": given both in x0 and as a keyword; keep one')
        columns[key] = np.where(columns[key] == NOT_GIVEN[key], column, columns[key])
    return Parameters(names, **columns)


def read_fields(name: object, given: Parameter | Mapping[str, Any]) -> dict[str, Any]:
    """The fields that are given for one parameter, as plain data of the right types."""
    given = vars(given) if isinstance(given, Parameter) else given
    checks.known(f'field of "{name}"', given, FIELDS)
    return {key: _read_cell(key, f'{key} of "{name}"', value) for key, value in given.items()}


def _read_cell(key: str, where: str, value: Any) -> Any:
    if NOT_GIVEN.get(key) is False:
        return checks.flag(where, value)
    if value is None and key in NOT_GIVEN:
        return None
    if key == "values":
        return list(read_values(where, value))
    if (array := checks.numbers(where, value, "one number")).size != 1:
        raise checks.refusal(where, "one number", value)
    return array.item()


def _read_row(name: object, given: Any) -> dict[str, Any]:
    row = read_fields(name, given if isinstance(given, Parameter | Mapping) else {"start": given})
    if "start" not in row:
        raise InputError(f'start of "{name}": a value is required')
    return NOT_GIVEN | {key: value for key, value in row.items() if value is not None}


def read_bounds(bounds: Any, count: int) -> Box:
    """The lower and upper ends of so many parameters. An open side is infinite."""
    lower, upper = _split_bounds(bounds, count)
    return _read_column("bounds", lower, count, -math.inf), _read_column(
        "bounds", upper, count, math.inf
    )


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


def _read_column(key: str, value: Any, count: int, unset: float) -> Vector:
    if isinstance(value, Sequence) and not isinstance(value, str):
        value = [unset if item is None else item for item in value]
    column = checks.numbers(key, unset if value is None else value)
    if column.ndim == 0:
        return np.full(count, column)
    if column.shape != (count,):
        raise InputError(f"{key}: got {column.size} values for {count} parameters")
    return column

"""From the rows that users bring to `add` and `add_many` to observations."""

import difflib
import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sized
from dataclasses import fields
from functools import partial
from numbers import Real
from typing import Any

import numpy as np

from spsa_tuner import checks
from spsa_tuner.errors import InputError, RowError
from spsa_tuner.limits import check_added
from spsa_tuner.study.answers import Failed, check_loss
from spsa_tuner.study.history import Measurement
from spsa_tuner.study.observation import Observation, check_stderr
from spsa_tuner.study.settings import Settings
from spsa_tuner.study.telling import WITHDRAWN
from spsa_tuner.tuner.arguments import read_answers, read_point
from spsa_tuner.tuner.history import History

_READ = frozenset({"y", "stderr", "failure", "discarded"})
_EXPORTED = frozenset(field.name for field in fields(Measurement))
_NESTED = ("x", "measured", "metrics")
_LIKELY_MISSPELT = 0.85  # the similarity of two names, as difflib counts it
_MOST_PAIRS = 2**53  # a DataFrame holds ids as floats
_FLOATS = (float, np.floating)


def read_observation(
    settings: Settings, x: Any, y: Any, measured: Any, stderr: Any, metrics: Any
) -> Observation:
    """From the arguments of `add`."""
    y = y if isinstance(y, Failed) else check_loss("y", y)
    (told,) = read_answers(settings, 0, 0, [y], measured, stderr, metrics)
    return Observation(
        read_point(x, settings),
        told.values[0] if told.values else None,
        told.stderr[0] if told.stderr else None,
        {name: value for name, (value,) in (told.measured or {}).items()},
        {name: value for name, (value,) in (told.metrics or {}).items()},
        told.failure,
    )


def read_rows(settings: Settings, rows: Any) -> dict[int, Observation]:
    """From the argument of `add_many`, by place. Rows that were struck out are left out."""
    size, reader, read = len(settings.parameters), _RowReader(settings), {}
    if isinstance(rows, Mapping | str | bytes) or not isinstance(rows, Iterable):
        raise checks.refusal("rows", "a DataFrame, a History, or a list of mappings", rows)
    if isinstance(rows, Sized):
        check_added(len(rows), size)
    for i, row in enumerate(_as_mappings(rows, settings)):
        check_added(i + 1, size)
        if not isinstance(row, Mapping):
            wanted = 'a mapping with the parameters\' names and "y"'
            raise RowError(i, None, str(checks.refusal("rows", wanted, row)))
        if (observation := reader.read(i, row)) is not None:
            read[i] = observation
    return read


def _as_mappings(rows: Any, settings: Settings) -> Iterator[Any]:
    if hasattr(rows, "itertuples"):  # a DataFrame
        if twice := list(rows.columns[rows.columns.duplicated()]):
            raise InputError(f"rows: two columns are named {twice[0]!r}")
        cells, columns = rows.astype(object).where(rows.notna(), None), list(rows.columns)
        for values in cells.itertuples(index=False, name=None):
            yield dict(zip(columns, values, strict=True))
        return
    names = rows.names if isinstance(rows, History) else settings.parameters.names
    for row in rows:
        if isinstance(row, Measurement):
            x = () if row.x is None else row.x.tolist()
            yield vars(row) | {"x": dict(zip(names, x, strict=False))}
        else:
            yield row


class _RowReader:
    """Takes each cell for what its column's name says: a parameter, a result, or else a metric."""

    def __init__(self, settings: Settings) -> None:
        self._settings, self._names = settings, settings.parameters.names
        self._declared = {*self._names, *settings.measured_names}
        self._checked: set[str] = set()  # names of metrics

    def read(self, place: int, row: Mapping[Any, Any]) -> Observation | None:
        own, cells = self._split(place, row)
        number = partial(_number, place)
        y, failure = own.get("y"), own.get("failure")
        if own.get("discarded") or failure == WITHDRAWN:
            return None
        if isinstance(y, Failed):
            failure, y = y.reason, None
        if y is None and not failure:
            hint = "a difference cannot be added" if own.get("difference") is not None else None
            raise RowError(place, "y", hint or 'a loss is required, or a reason under "failure"')
        if y is not None and failure:
            raise RowError(place, "failure", "the row has a loss too; keep one of the two")
        x = [number(name, cells.pop(name)) if name in cells else math.nan for name in self._names]
        cells |= _filled(own.get("metrics")) | _filled(own.get("measured"))  # may share a name
        measured = {n: number(n, cells.pop(n)) for n in self._settings.measured_names if n in cells}
        metrics = {n: number(n, value) for n, value in cells.items() if _is_number(value)}
        for name in sorted(metrics.keys() - self._checked):
            unset = [n for n, value in zip(self._names, x, strict=True) if math.isnan(value)]
            unset += [n for n in self._settings.measured_names if n not in measured]
            self._check_metric(place, name, [n for n in unset if n not in row])
        stderr = own.get("stderr") if y is not None else None
        return Observation(
            np.array(x),
            None if y is None else number("y", y),
            None if stderr is None else number("stderr", stderr, check_stderr),
            measured,
            metrics,
            checks.reason(failure) if failure else None,
            _pair_id(own.get("pair")),
        )

    def _split(self, place: int, row: Mapping[Any, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
        """The filled cells of the history's own columns, and those of the user's.

        Where a user's name is also one of the history's, an export adds "_value" to it.
        """
        reserved = _EXPORTED if "pair" in row and "side" in row else _READ
        own, cells = {}, dict[str, Any]()
        for key, value in row.items():
            if key in _NESTED and isinstance(value, Mapping):
                own[key] = value
            elif key == "x" and np.ndim(value):
                try:
                    cells |= zip(self._names, read_point(value, self._settings), strict=False)
                except InputError as error:
                    raise RowError(place, "x", str(error).removeprefix("x: ")) from None
            elif _is_empty(value):
                continue
            elif key in reserved and not self._is_users(key, row):
                own[key] = value
            else:
                name = str(key)
                bare = name.removesuffix("_value")
                is_renamed = bare in row and bare in _EXPORTED and name not in self._declared
                cells[bare if is_renamed else name] = value
        return own, cells | _filled(own.get("x"))

    def _is_users(self, key: str, row: Mapping[Any, Any]) -> bool:
        is_nested = isinstance(row.get("x"), Mapping)
        return key in self._declared and key != "y" and f"{key}_value" not in row and not is_nested

    def _check_metric(self, place: int, name: str, absent: list[str]) -> None:
        """A misspelt column would otherwise pass for a metric, and its numbers go unused."""
        missing = {each.lower(): each for each in absent}
        for meant in difflib.get_close_matches(name.lower(), missing, 1, _LIKELY_MISSPELT):
            raise RowError(place, name, f'did you mean "{missing[meant]}"?')
        try:
            self._checked.add(checks.name("the name of a metric", name))
        except InputError as error:
            raise RowError(place, None, str(error)) from None


def _number(
    place: int, column: str, value: Any, check: Callable[[str, Any], float] = checks.number
) -> float:
    try:
        return check("", value)
    except InputError as error:
        raise RowError(place, column, str(error).removeprefix(": ")) from None


def _pair_id(cell: Any) -> int | None:
    return int(cell) if _is_number(cell) and 0 <= cell < _MOST_PAIRS else None


def _filled(nested: object) -> dict[str, Any]:
    items = nested.items() if isinstance(nested, Mapping) else ()
    return {str(name): cell for name, cell in items if not _is_empty(cell)}


def _is_empty(value: object) -> bool:
    return value is None or (isinstance(value, _FLOATS) and math.isnan(value))


def _is_number(value: object) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)

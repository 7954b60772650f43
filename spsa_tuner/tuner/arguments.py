"""From what a user passes to a call to plain numbers. The study checks what they mean."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from spsa_tuner import checks
from spsa_tuner.arrays import Vector
from spsa_tuner.errors import InputError
from spsa_tuner.study.answers import Answer, Failed, Named, check_loss
from spsa_tuner.study.pairs import SIDES, Pair, Point
from spsa_tuner.study.settings import Settings

Cells = list[float | None]  # by side; None where nothing was told


def pair_id(pair: Pair | int) -> int:
    if isinstance(pair, Pair):
        return pair.id
    if isinstance(pair, Point):
        raise checks.refusal("pair", "a Pair or its id (a Point goes to tell_one)", pair)
    return checks.whole_number("pair", pair)


def point_id(point: Point | int) -> int:
    return point.id if isinstance(point, Point) else checks.whole_number("point", point)


def read_seconds(field: str, value: Any, may_be_zero: bool = True) -> float:
    seconds = (
        math.inf if isinstance(value, float) and value == math.inf else checks.number(field, value)
    )
    if seconds < 0 or (seconds == 0 and not may_be_zero):
        raise checks.refusal(field, "a positive number of seconds", value)
    return seconds


def read_answers(
    settings: Settings,
    pair: int,
    side: int | None,
    told: Sequence[Any],
    measured: Any = None,
    stderr: Any = None,
    metrics: Any = None,
) -> list[Answer]:
    """One answer, or one for each side if they are not alike.

    `told` holds for each side a loss, a gradient if the method learns from those, or `Failed`.
    """
    is_bare = measured is None and stderr is None and metrics is None
    if is_bare and isinstance(told[0], float) and isinstance(told[-1], float):  # nothing to read
        return [Answer(pair, side, tuple(map(float, told)))]
    failed = [isinstance(each, Failed) for each in told]
    levels = _read_named("measured", measured, failed)
    further = _read_named("metrics", metrics, failed)
    parts = []
    for i, error in enumerate(_read_cells("stderr", stderr, failed)):
        own = Answer(pair, i if side is None else side)
        own = _with_result(own, f"y_{SIDES[i]}" if side is None else "y", told[i], settings)
        own_stderr = None if error is None or failed[i] else (error,)
        parts.append(
            own._replace(measured=_at(levels, i), stderr=own_stderr, metrics=_at(further, i))
        )
    return _joined_if_alike(*parts) if side is None else parts


def _with_result(answer: Answer, field: str, result: Any, settings: Settings) -> Answer:
    if isinstance(result, Failed):
        return answer._replace(failure=result.reason)
    if "gradients" in settings.feedback and (row := checks.numbers("gradient", result)).ndim:
        return answer._replace(gradients=(tuple(row.ravel().tolist()),))
    return answer._replace(values=(check_loss(field, result),))


def _joined_if_alike(plus: Answer, minus: Answer) -> list[Answer]:
    def form(answer: Answer) -> object:
        return [list(field) if isinstance(field, dict) else field is None for field in answer]

    if plus.failure or form(plus) != form(minus):
        return [plus, minus]
    more = minus.metrics or {}
    metrics = plus.metrics and {name: told + more[name] for name, told in plus.metrics.items()}
    return [plus.joined(minus)._replace(metrics=metrics)]


def read_difference(pair: int, d: Any, measured: Any, metrics: Any) -> Answer:
    def both(field: str, given: Any) -> Named | None:
        named = {
            name: tuple(checks.number(f'{field} "{name}"', cell) for cell in cells)
            for name, cells in _read_named(field, given, [False, False]).items()
        }
        return named or None

    levels, further = both("measured", measured), both("metrics", metrics)
    return Answer(pair, difference=checks.number("d", d), measured=levels, metrics=further)


def _at(named: Mapping[str, Cells], i: int) -> Named | None:
    told: Named = {n: (cell,) for n, cells in named.items() if (cell := cells[i]) is not None}
    return told or None


def _read_named(field: str, given: Any, failed: Sequence[bool]) -> dict[str, Cells]:
    if given is None:
        return {}
    if not isinstance(given, Mapping):
        raise checks.refusal(field, f"a dict from each name to {_wanted(failed)}", given)
    return {
        checks.name(field, name): _read_cells(f'{field} "{name}"', cells, failed)
        for name, cells in given.items()
    }


def _read_cells(field: str, given: Any, failed: Sequence[bool]) -> Cells:
    """A side that failed may well have no number, whatever stands in for that."""
    if given is None:
        return [None] * len(failed)
    if isinstance(given, list | tuple):
        items = list(given)
    elif isinstance(given, Failed):
        items = [given]
    else:
        items = checks.numbers(field, given, _wanted(failed)).ravel().tolist()
    if len(items) != len(failed):
        raise checks.refusal(field, _wanted(failed), given)
    return [
        None if item is None or (has_failed and _is_no_number(item)) else checks.number(field, item)
        for item, has_failed in zip(items, failed, strict=True)
    ]


def _is_no_number(item: object) -> bool:
    try:
        checks.number("", item)
    except InputError:
        return True
    return False


def _wanted(sides: Sequence[bool]) -> str:
    return "(plus, minus)" if len(sides) == 2 else "one number"


def read_numbers(field: str, given: Any) -> dict[str, float]:
    """Numbers by name, for one point."""
    return {
        n: cell for n, (cell,) in _read_named(field, given, [False]).items() if cell is not None
    }


def read_point(x: Any, settings: Settings) -> Vector:
    """From an array, or from values by name. NaN marks a name that was left out."""
    names = settings.parameters.names
    if hasattr(x, "keys") and (isinstance(x, Mapping) or any(isinstance(k, str) for k in x.keys())):  # noqa: SIM118
        by_name = dict(x.items())  # a pandas Series is read by its labels too
        checks.known("parameter", by_name, dict.fromkeys(names))
        return np.array(
            [checks.number(f'x: "{n}"', by_name[n]) if n in by_name else math.nan for n in names]
        )
    point = np.atleast_1d(checks.numbers("x", x, "an array, or values by name"))
    if point.ndim != 1 or not np.isfinite(point).all():
        raise checks.refusal("x", "a flat list of finite numbers", x)
    if len(point) > len(names) or (len(point) < len(names) and not settings.revision):
        raise InputError(f"x: got {len(point)} values for {len(names)} parameters")
    return point

"""Checks of single values from users, with messages that name the field."""

import difflib
import math
import operator
import reprlib
from collections.abc import Collection, Iterable
from itertools import islice
from typing import Any

import numpy as np

from spsa_tuner.arrays import Vector
from spsa_tuner.errors import InputError
from spsa_tuner.limits import MAX_MEASURED_VALUE, MAX_NAME_LENGTH, MAX_REASON_LENGTH, check_limit
from spsa_tuner.text import one_line

_MOST_CHOICES = 40  # that a message lists


def refusal(field: str, wanted: str, value: object) -> InputError:
    shown = value.tolist() if isinstance(value, np.ndarray | np.generic) else value
    return InputError(f"{field}: expected {wanted}, got {reprlib.repr(shown)}")


def numbers(field: str, value: Any, wanted: str = "numbers") -> Vector:
    """A new array of floats. Text and None are refused, although NumPy would convert them."""
    try:
        array = np.asarray(value)
        if array.dtype.kind in "biuf":
            return array.astype(float)
        if array.dtype.kind == "O" and not any(isinstance(v, str) for v in array.flat):
            return np.array([float(v) for v in array.flat]).reshape(array.shape)
    except (TypeError, ValueError, OverflowError):
        pass
    raise refusal(field, wanted, value)


def number(field: str, value: Any) -> float:
    """One finite number. NumPy scalars and arrays of one element count."""
    if not isinstance(value, float):
        array = numbers(field, value, "one number")
        if array.size != 1:
            raise refusal(field, "one number", value)
        value = array.item()
    if abs(value) <= MAX_MEASURED_VALUE:
        return float(value)
    limit = f" no larger than {MAX_MEASURED_VALUE:g}" if math.isfinite(value) else ""
    raise refusal(field, f"a finite number{limit}", value)


def whole_number(field: str, value: Any, least: int = 0) -> int:
    """An integer that fits in 64 bits. A float without a fraction, such as 1e4, counts."""
    try:
        whole = int(value) if isinstance(value, float) else operator.index(value)
        if whole == value and least <= whole < 2**63 and not isinstance(value, bool):
            return whole
    except (TypeError, ValueError, OverflowError):
        pass
    raise refusal(field, f"a whole number from {least} to 2**63 - 1", value)


def flag(field: str, value: object) -> bool:
    if isinstance(value, int | np.bool_ | np.integer) and value in (0, 1):
        return bool(value)
    raise refusal(field, "true or false", value)


def name(field: str, value: object) -> str:
    """Any printable text. Names are data: nothing downstream may need them to be tame."""
    if not isinstance(value, str) or not value or not value.isprintable():
        raise refusal(field, "printable text that is not empty", value)
    check_limit(f"length of {field}", len(value), MAX_NAME_LENGTH)
    return value


def reason(value: object) -> str:
    """Any value as text that can be stored and sent. A long one is cut, and never refused."""
    text = str(value).encode(errors="backslashreplace").decode()
    return text[:MAX_REASON_LENGTH] or "no reason was given"


def known(what: str, given: Iterable[object], valid: Collection[str]) -> None:
    """Refuse the first word that is not valid, and offer the nearest spelling."""
    for word in given:
        if not isinstance(word, str) or word not in valid:
            near = difflib.get_close_matches(str(word).lower(), valid, n=1)
            choices = ", ".join(islice(valid, _MOST_CHOICES)) + ", …" * (len(valid) > _MOST_CHOICES)
            hint = f'did you mean "{near[0]}"?' if near else f"choose from: {choices}"
            shown = one_line(str(word)[:MAX_NAME_LENGTH])
            raise InputError(f'unknown {what} "{shown}"; {hint if valid else "there are none"}')

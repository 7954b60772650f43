"""The rules among the fields of a parameter. Each refusal names the field and the parameter."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from spsa_tuner.arrays import Mask, Vector
from spsa_tuner.errors import InputError
from spsa_tuner.limits import MAX_MEASURED_VALUE

if TYPE_CHECKING:
    from spsa_tuner.space.parameters import Parameters

_NUMBERS = ("start", "lower", "upper", "scale", "max_distance", "max_step", "step")


def check_fields(given: Parameters) -> None:
    refuse = partial(_refuse, given)
    _check_numbers(given, refuse)
    if given.discrete.any():
        _check_grid(given, refuse)
    if given.periodic.any():
        _check_periodic(given, refuse)


def _check_numbers(given: Parameters, refuse: Callable[..., None]) -> None:
    start, lower, upper = given.start, given.lower, given.upper
    refuse(~np.isfinite(start), "start", "expected a finite number, got {start}")
    refuse(np.isnan(lower) | np.isnan(upper), "bounds", "expected numbers, got ({lower}, {upper})")
    refuse(lower > upper, "bounds", "lower ({lower}) is above upper ({upper})")
    refuse(
        (start < lower) | (start > upper),
        "start",
        "{start} lies outside its bounds ({lower}, {upper})",
    )
    for name in ("start", "scale", "step"):  # their squares must be finite
        sizes = np.abs(getattr(given, name))
        too_large = (sizes > MAX_MEASURED_VALUE) & np.isfinite(sizes) & ~given.log
        refuse(too_large, name, f"{{{name}}} is beyond the limit of {MAX_MEASURED_VALUE:g}")
    for name in ("scale", "max_distance", "max_step", "step"):
        positive = getattr(given, name) > 0
        refuse(~positive, name, f"expected a positive number, got {{{name}}}")
    refuse(given.log & (start <= 0), "start", "a log scale needs it above 0, got {start}")
    refuse(
        given.log & (lower < 0) & np.isfinite(lower),
        "bounds",
        "a log scale needs lower to be 0 or more, got {lower}",
    )
    refuse(
        np.isfinite(given.step) & (given.step < 1e-12 * np.maximum(np.abs(start), 1e-100)),
        "step",
        "{step} is too fine to count with beside a start of {start}; leave it out",
    )


def _check_grid(given: Parameters, refuse: Callable[..., None]) -> None:
    grid, start, stepped = given.grid, given.start, np.isfinite(given.step)
    refuse(stepped & grid.listed, "step", "give either step or values, not both")
    refuse(
        given.integer & (start != np.rint(start)),
        "start",
        "an integer parameter needs a whole number, got {start}",
    )
    refuse(
        given.integer & ~given.whole & stepped,
        "step",
        "an integer parameter needs a whole number, got {step}",
    )
    refuse(
        given.integer & ~given.whole,
        "values",
        "an integer parameter needs whole numbers",
    )
    refuse(
        given.integer & (given.max_distance < 1),
        "max_distance",
        "an integer parameter needs at least 1, got {max_distance}",
    )
    is_free = given.lower < given.upper
    refuse(
        stepped & is_free & (grid.last_index(given.upper) <= grid.first_index(given.lower)),
        "step",
        "{step} is wider than the bounds ({lower}, {upper}); equal bounds fix a parameter",
    )
    refuse(
        ~grid.holds(start),
        "start",
        "{start} is not an allowed value; the nearest that is allowed is {nearest}",
        nearest=grid.round(start).clip(*grid.narrow(given.lower, given.upper)),
    )
    widest = grid.widest_spacing(given.lower, given.upper)
    for name in ("max_distance", "max_step"):
        refuse(
            (stepped | grid.listed) & is_free & (getattr(given, name) < widest * (1 - 1e-9)),
            name,
            f"it takes {{widest}} to reach the next allowed value, got {{{name}}}",
            widest=widest,
        )


def _check_periodic(given: Parameters, refuse: Callable[..., None]) -> None:
    periodic, grid = given.periodic, given.grid
    refuse(periodic & given.log, "periodic", "it cannot be combined with a log scale")
    refuse(periodic & grid.listed, "periodic", "it takes a step, but no list of values")
    refuse(
        periodic & ~(np.isfinite(given.lower) & np.isfinite(given.upper)),
        "bounds",
        "a periodic parameter needs both ends, got ({lower}, {upper})",
    )
    ends = np.where(periodic, [given.lower, given.upper], given.start)
    refuse(
        periodic & ~grid.holds(ends).all(axis=0),
        "bounds",
        "the ends of a periodic parameter are one point, so both must be allowed values; "
        "got ({lower}, {upper})",
    )


def _refuse(given: Parameters, wrong: Mask, name: str, message: str, **further: Vector) -> None:
    """Refuse the first parameter that is wrong. The message may name any column."""
    if wrong.any():
        i = int(wrong.argmax())
        columns = {key: getattr(given, key) for key in _NUMBERS} | further
        shown = {key: f"{column[i]:.15g}" for key, column in columns.items()}
        raise InputError(f'{name} of "{given.names[i]}": {message.format(**shown)}')

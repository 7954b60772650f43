"""The values that discrete parameters may take: whole numbers, even steps, or a list."""

from __future__ import annotations

from collections.abc import Sequence
from decimal import Decimal
from functools import cached_property

import numpy as np

from spsa_tuner.arrays import Box, Mask, Matrix, Vector

_EXACT_INTEGERS = 2**53  # a double holds every whole number up to this
_EXACT_POWERS = 22  # and every power of ten up to this one


class Grid:
    """Numbers each parameter's allowed values in order, and converts to that index and back.

    All is in the user's units, for one point or for rows of points. A real parameter is its own
    index, and is never rounded.
    """

    def __init__(
        self, integer: Mask, step: Vector, lower: Vector, values: Sequence[Sequence[float]]
    ) -> None:
        self._definition = integer, step, lower, values
        stepped = np.isfinite(step)
        self._lists = {i: np.array(each) for i, each in enumerate(values) if each}
        self.listed = np.zeros(len(step), bool)
        self.listed[list(self._lists)] = True
        self.discrete: Mask = integer | stepped | self.listed
        origin = np.where(stepped & np.isfinite(lower), lower, 0.0)
        self._origin = np.where(integer, np.ceil(origin), origin)
        self._step = np.where(stepped, step, 1.0)

    @cached_property
    def _fractions(self) -> Matrix:
        """The numerators of the origin and of the step, and their denominator."""
        fractions = np.array([self._origin, self._step, np.ones(len(self._step))])
        for i in np.flatnonzero((self._step != 1) | (self._origin != 0)):
            fractions[:, i] = _decimal_fractions(self._origin.item(i), self._step.item(i))
        return fractions

    def only(self, chosen: Mask) -> Grid:
        """The grid of some of the parameters."""
        if chosen.all():
            return self
        integer, step, lower, values = self._definition
        listed = [values[i] for i in np.flatnonzero(chosen).tolist()]
        return Grid(integer[chosen], step[chosen], lower[chosen], listed)

    @np.errstate(over="ignore")  # an index too large for a double is as good as infinite
    def index(self, x: Vector) -> Vector:
        """It is whole on the grid, and linear in between."""
        index = (x - self._origin) / self._step
        for i, values in self._lists.items():
            index[..., i] = np.interp(x[..., i], values, np.arange(len(values)))
        return index

    @np.errstate(over="ignore")
    def value(self, index: Vector) -> Vector:
        """The value at a whole index. A list's ends stand for all that lies beyond them."""
        origin, step, denominator = self._fractions
        x: Vector = (origin + index * step) / denominator
        for i, values in self._lists.items():
            x[..., i] = values.take(index[..., i].astype(int), mode="clip")
        return x

    def round(self, x: Vector) -> Vector:
        return np.where(self.discrete, self.value(np.rint(self.index(x))), x)

    def floor(self, x: Vector) -> Vector:
        """The largest allowed value up to x."""
        return np.where(self.discrete, self.value(self.last_index(x)), x)

    def ceil(self, x: Vector) -> Vector:
        """The smallest allowed value from x on."""
        return np.where(self.discrete, self.value(self.first_index(x)), x)

    def narrow(self, lower: Vector, upper: Vector) -> Box:
        """The first and the last allowed value within these bounds."""
        return self.ceil(lower), self.floor(upper)

    def neighbours(self, x: Vector) -> Box:
        """The next allowed values below and above x, which is on the grid; else x itself."""
        index = np.rint(self.index(x))
        below, above = np.where(self.discrete, self.value(np.array([index - 1, index + 1])), x)
        return below, above

    def first_index(self, lower: Vector) -> Vector:
        return np.ceil(self.index(lower) - self._tolerance(lower))

    def last_index(self, upper: Vector) -> Vector:
        return np.floor(self.index(upper) + self._tolerance(upper))

    def holds(self, x: Vector) -> Mask:
        """Which values are allowed, but for rounding error, as 0.1 + 0.05 is in steps of 0.05."""
        unit = np.where(self.listed, np.abs(x), self._step)
        return np.abs(x - self.round(x)) <= self._tolerance(x) * unit

    def spacing(self, x: Vector) -> Vector:
        """The distance between the allowed values on either side of x; 0 for a real parameter."""
        spacing = self._step * self.discrete
        for i, values in self._lists.items():
            gaps = np.diff(values)
            spacing[i] = gaps.take(values.searchsorted(x[i]) - 1, mode="clip") if len(gaps) else 0
        return spacing

    def widest_spacing(self, lower: Vector, upper: Vector) -> Vector:
        """The largest `spacing` within these bounds."""
        spacing = self._step * self.discrete
        for i, values in self._lists.items():
            inside = values[(lower[i] <= values) & (values <= upper[i])]
            spacing[i] = np.diff(inside).max(initial=0.0)
        return spacing

    def _tolerance(self, x: Vector) -> Vector:
        """The rounding error to allow for in an index."""
        error = np.minimum(1e-15 * np.abs(x), 1e-3 * self._step) / self._step
        return np.where(self.listed, 1e-9, np.maximum(error, 1e-9))


def _decimal_fractions(origin: float, step: float) -> tuple[float, float, float]:
    """Both as whole numerators over one power of ten, or over 1 if they are no short decimals.

    One division of exact whole numbers gives the double that a user would type: 15 / 100 is 0.15,
    where 3 * 0.05 is 0.15000000000000002.
    """
    decimals = [Decimal(f"{number:.15g}") for number in (origin, step)]
    places = max(0, *(-int(number.as_tuple().exponent) for number in decimals))
    numerators = [int(number.scaleb(places)) for number in decimals]
    is_short = len(decimals[1].as_tuple().digits) < 15 and places <= _EXACT_POWERS
    if is_short and float(decimals[0]) == origin and max(map(abs, numerators)) < _EXACT_INTEGERS:
        return numerators[0], numerators[1], 10.0**places
    return origin, step, 1.0
